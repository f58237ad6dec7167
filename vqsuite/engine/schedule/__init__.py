"""Feeds pairs to the metrics of a plan, on all threads and in bounded memory."""
