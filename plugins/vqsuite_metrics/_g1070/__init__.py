"""The video formula of ITU-T G.1070 and its planning command. No NumPy here: ``vqs --help`` imports this."""
