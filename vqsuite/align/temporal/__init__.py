"""Which frame goes with which. Only ``timeline`` knows of clips; the rest works on thumbnails and times."""
