"""Limits and defaults that several trackers' settings share."""

SHARE = (0.0, 1.0)
MATCH = (0.01, 1.0)
FRAMES = (0, 1000), "frames"
SURE, START = 0.62, 0.75
"""A high score, and one that starts a track. LineNet's scores are probabilities, which are
higher than the heatmap peaks that the papers' thresholds were chosen for."""
