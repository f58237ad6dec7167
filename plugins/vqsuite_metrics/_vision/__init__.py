"""What the older models of vision share: the viewing setup, contrast, and filters over space and time."""
