"""Labelled photos, and the crops and targets that are made from them."""

from line_tracker_ros.aliases import allow_old_modules

allow_old_modules()
