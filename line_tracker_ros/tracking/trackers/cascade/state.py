"""What the cascade keeps for each track, and what it derives from a frame's detections."""

from dataclasses import dataclass

from line_tracker_ros.arrays import Array, Floats, Ints, Mask
from line_tracker_ros.tracking.array_table import Table
from line_tracker_ros.tracking.data import Detections


@dataclass
class TrackStates(Table):
    """A row per track, in the order of the Kalman filter's `Lines`. Most fields are (n,)."""

    ids: Ints
    """The tracks' keys."""
    confirmed: Mask
    """Whether the table of people held that the person exists, after the last frame."""
    labels: Array
    last_boxes: Floats
    """(n, 4): the last detection's box in pixels, moved with the camera since."""
    axes: Floats
    """(n, 2): its key line, as `Detections.axes` gives it."""
    scores: Floats
    """Of the last detection, as the detector gave it."""
    normalised_scores: Floats
    """The same, divided by the detector's score for a person in plain view."""
    mean_scores: Floats
    """The running mean of the normalised scores."""
    ages: Floats
    """Seconds since the first detection."""
    seen: Floats
    """Seconds for which it was detected."""
    unseen: Floats
    """Seconds since the last detection."""


@dataclass
class Measurements:
    """One frame's detections. The arrays cover the first m, which reach `cascade.low_score`."""

    detections: Detections
    normalised_scores: Floats
    """(m,) in 0-1, descending."""
    states: Floats
    """(m, 4): the boxes as Kalman states, in pixels."""
    noise: Floats
    """(m, 4): their variances, in squared body heights."""
    axes: Floats | None
    """`Detections.axes`; None from a detector without tops."""


Pairs = tuple[Ints, Ints]
"""Candidate matches: rows of the tracks, and rows of the measurements."""
