"""Where a person was last seen, and the log odds that they are now at another place.

A sighting is a row of numbers with the columns below. Odds are against a newcomer at that place.
"""

import numpy as np

from line_tracker_ros.arrays import Floats, Ints
from line_tracker_ros.settings import Settings
from line_tracker_ros.settings.fitted import IdentityConstants
from line_tracker_ros.tracking.assignment import nearby
from line_tracker_ros.tracking.association import Association
from line_tracker_ros.tracking.geometry import centers_of, warp_points

CENTER, SIZE, VELOCITY = slice(0, 2), slice(2, 4), slice(4, 6)
"""Pixels, and pixels per second. The velocity is without the camera's own motion."""
METRES = slice(6, 12)
RANGE, RANGE_VARIANCE, X, Y, DEVIATION, STATURE = range(6, 12)
"""As in `Detections.places`; NaN where they are not known."""

EDGE = 0.03
"""Body heights. A box this near to the image's side is cut by it."""
_BENT = 0.55
"""Width over height. A whole box that is broader shows someone bent or lying."""
_GATE = 8.0
"""Standard deviations of a hidden person's position, within which they are searched."""
_FLATNESS = 2.0
"""People move along the floor, so this many times as far across the image as up and down it."""
_TAIL = 4.0
"""The degrees of freedom of the Student distribution of a person's moves."""
_RUNNING = 5.0
"""In m/s. Nobody moves faster indoors."""
_CLOSING = 1.0
"""In m/s: the standard deviation of the rate at which a range changes, as in a slow walk."""
_MAX_RANGE_EVIDENCE = 6.0
"""Log odds. One depth reading in several hundred is another surface's."""
_SPOT = 0.4
"""Metres by which someone who stands still may shift. A less exact position says less."""
_STAY_TIME = 30.0
"""Seconds for which someone out of view tends to stay where they were."""
_STATURE_DEVIATION = 0.06
"""Metres between two measurements of one person's height."""
_MAX_STATURE_EVIDENCE = 4.0
"""Log odds. About one measurement in fifty is of a body that bends or is partly hidden."""


def sightings_of(association: Association, rows: Ints) -> Floats:
    """Return a sighting for each of these rows of the tracks, which were detected."""
    tracks, step, places = association.tracks, association.step, association.detections.places
    found, boxes = np.full((len(rows), METRES.stop), np.nan), tracks.boxes[rows]
    found[:, CENTER] = centers = centers_of(boxes)
    found[:, SIZE], found[:, VELOCITY] = boxes[:, 2:], tracks.velocities[rows, :2]
    if step.warp is not None and not association.restart:
        found[:, VELOCITY] -= (warp_points(centers, step.warp) - centers) / step.seconds
    if places is not None:
        found[:, METRES] = places[tracks.detections[rows]]
    if step.locate is not None:
        for sighting, place in zip(found, step.locate(tracks.take(rows)), strict=True):
            if place is not None:
                sighting[X:] = place.x, place.y, place.deviation, place.height
    return found


def warped(sightings: Floats, warp: Floats) -> Floats:
    """Return the sightings after the picture has moved, turned or changed its scale."""
    moved, linear = sightings.copy(), warp[:2, :2] / max(abs(warp[2, 2]), 1e-2)
    moved[:, CENTER] = warp_points(sightings[:, CENTER], warp)
    moved[:, SIZE] = np.sqrt(np.square(sightings[:, SIZE]).dot(np.square(linear).T)).clip(1e-3, 1e6)
    moved[:, VELOCITY] = sightings[:, VELOCITY].dot(linear.T)
    return moved


def at_side(sighting: Floats, size: tuple[int, int] | None) -> bool:
    """Return whether a box is cut by the left or right edge of an image, or is beyond it."""
    x, _, width, height = sighting[:4].tolist()
    return size is not None and min(x, size[0] - x) - width / 2 < EDGE * height


def is_bent(sighting: Floats, size: tuple[int, int] | None) -> bool:
    """Return whether a box has its whole height in the image, and shows someone bent or lying."""
    _, y, width, height = sighting[:4].tolist()
    cut = size is not None and min(y, size[1] - y) - height / 2 < EDGE * height
    return bool(width > _BENT * height and not cut)


def within_reach(
    before: Floats, seconds: Floats, now: Floats, settings: Settings
) -> list[tuple[int, int]]:
    """Return the pairs of an earlier and a present sighting that may be one hidden person's."""
    c = settings.fitted.identity
    reach = _GATE * (c.shift + c.speed * seconds) * before[:, SIZE].max(axis=1)
    reach += np.abs(before[:, VELOCITY]).sum(axis=1) * np.minimum(seconds, c.velocity_time)
    recent = np.flatnonzero(seconds <= settings.reid.max_hidden)
    rows, columns = nearby(before[recent], reach[recent], now)
    return list(zip(recent[rows].tolist(), columns.tolist(), strict=True))


def motion_odds(before: Floats, now: Floats, seconds: Floats, c: IdentityConstants) -> Floats:
    """Return the log odds of each pair of sightings, `seconds` apart, by the picture and range."""
    lengths = before[:, SIZE].max(axis=1), now[:, SIZE].max(axis=1)
    coasted = c.velocity_time * -np.expm1(-seconds / c.velocity_time)
    x, y = (now[:, CENTER] - before[:, CENTER] - before[:, VELOCITY] * coasted[:, None]).T
    spread, growth = 1 + seconds * (c.speed / c.shift), 1 + seconds * (c.growth_rate / c.growth)
    squares = (x * x + (_FLATNESS * y) ** 2) / (lengths[0] * lengths[1] * (c.shift * spread) ** 2)
    squares += (np.log(lengths[1] / lengths[0]) / (c.growth * growth)) ** 2
    odds: Floats = c.place_evidence - np.log(spread * spread * growth)
    odds -= (_TAIL + 3) / 2 * np.log1p(squares / _TAIL)
    return odds + range_odds(before[:, METRES], now[:, METRES], seconds)


def range_odds(before: Floats, now: Floats, seconds: Floats) -> Floats:
    """Return what two measured ranges say against each pair of places; 0 without them."""
    variances = before[:, 1] + now[:, 1] + (_CLOSING * seconds) ** 2
    squares = np.fmax(np.square(now[:, 0] - before[:, 0]) / variances, 0)
    odds: Floats = -np.minimum(squares / 2, _MAX_RANGE_EVIDENCE)
    return odds


def fixed_frame_odds(before: Floats, now: Floats, seconds: Floats, c: IdentityConstants) -> Floats:
    """Return what the places on the floor and the heights say about each pair; 0 without them."""
    moved = np.hypot(now[:, X] - before[:, X], now[:, Y] - before[:, Y])
    error = np.hypot(before[:, DEVIATION], now[:, DEVIATION])
    spread = np.maximum(error, _SPOT)
    stayed = np.exp(-np.square(moved / spread) / 2 - seconds / _STAY_TIME)
    odds: Floats = np.fmax(c.stay_evidence * stayed * np.minimum(2 * _SPOT / spread, 1), 0)
    squares = np.fmax(np.square((now[:, STATURE] - before[:, STATURE]) / _STATURE_DEVIATION), 0)
    odds -= np.minimum(squares / 2, _MAX_STATURE_EVIDENCE)
    odds[moved > _RUNNING * seconds + 3 * error + _SPOT] = -np.inf
    return odds
