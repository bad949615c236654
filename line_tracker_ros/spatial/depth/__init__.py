"""Depth images: whether they can be believed, and what they show of each body."""
