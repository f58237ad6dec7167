"""Programmes and deliveries of them whose truth is known, for trials of the alignment."""
