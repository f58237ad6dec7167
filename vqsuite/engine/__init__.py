"""Plans a run, feeds the metrics and pools their records."""
