"""Scoring, tuning and benchmarks."""
