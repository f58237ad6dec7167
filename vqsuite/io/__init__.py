"""Files, CSV tables and the terminal, as every reader and writer of text needs them."""
