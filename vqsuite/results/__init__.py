"""The result of a run, and the ways to write it."""
