"""MPQM takes its temporal responses from here."""

from vqsuite.kernels.temporal import target_gains

__all__ = ["target_gains"]
