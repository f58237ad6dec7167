"""Two streams of Frames to comparable pairs, and the events that say what it took."""
