"""The log listener, under the name by which ``headers`` imports it."""

from vqsuite.media.log import Listening

__all__ = ["Listening"]
