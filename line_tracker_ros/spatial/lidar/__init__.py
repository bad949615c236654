"""Readings from a 2D lidar: the scan, its clusters, and legs that are followed through them."""
