"""Work on tables of numbers: opinion scores, validation of metrics, and BD-rate."""
