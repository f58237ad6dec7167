"""The reduced-reference file: what goes into it, and how it is written, read and aligned against."""
