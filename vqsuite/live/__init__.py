"""Scores window by window, in constant memory, for sources that never end."""

from vqsuite.live.monitoring import monitor

__all__ = ["monitor"]
