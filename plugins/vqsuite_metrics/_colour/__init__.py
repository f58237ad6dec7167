"""What the metrics that work in colour share."""
