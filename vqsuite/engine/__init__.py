"""Four jobs: ``plan`` orders the metrics, ``schedule`` feeds them, ``record`` keeps the numbers, ``pool`` scores."""
