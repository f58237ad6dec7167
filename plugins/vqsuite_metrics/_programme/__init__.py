"""What the picture checks know of a programme: its thumbnails, its cuts, its parts and its held pictures."""
