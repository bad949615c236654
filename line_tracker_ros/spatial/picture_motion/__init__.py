"""How the picture moves from frame to frame."""
