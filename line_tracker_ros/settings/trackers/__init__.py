"""The settings of each tracker. The old module `tracker_settings` forwards to these names."""

# ruff: noqa: F401

from line_tracker_ros.settings.trackers.cascade import CascadeSettings
from line_tracker_ros.settings.trackers.centertrack import CentertrackSettings
from line_tracker_ros.settings.trackers.ianet import IanetSettings
from line_tracker_ros.settings.trackers.key_lines import (
    CenterlineSettings,
    ClineSettings,
    FairlineSettings,
)
from line_tracker_ros.settings.trackers.mnt import MntSettings
from line_tracker_ros.settings.trackers.shared import MATCH, SHARE
from line_tracker_ros.settings.trackers.simpletrack import SimpletrackSettings
