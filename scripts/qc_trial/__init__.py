"""Tries `vqs qc` on deliveries whose truth is known. See ``__main__``."""
