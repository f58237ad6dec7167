"""Anything that holds video, as Frames."""
