"""A pair of legs that is followed from scan to scan. A place is x + iy, in metres."""

import math
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from line_tracker_ros.arrays import Floats
from line_tracker_ros.spatial.lidar.sweeps import Sweep

_ACCELERATION = 0.9
"""In m/s per root second: how a walker's velocity wanders, as the robot sees it."""
_START_SPEED = 1.0
_SWING, _STRIDE = 0.17, 0.8
"""Metres: the standard deviation of a leg about the body's axis, and the longest step."""
_MIDDLE_NOISE = 0.06
"""Metres: the same for the middle of both legs."""
_LEG_WIDTH = 0.22
"""Metres. A wider cluster is both legs."""
_THIN = 0.07
"""Metres. A narrower cluster is more likely a leg of furniture."""
_GATE = 6.0
"""In squared deviations: 95% of a plane's normal distribution."""
_FOREIGN_COST, _FOREIGN_TIME = 4.0, 0.5
"""In squared deviations: the cost of a cluster that was there for so many seconds before them."""
_HALF_COST = 2.0
"""The same for one leg without the other."""
OWNED = -1.0
"""`Sweep.unowned` of somebody's leg. It stays theirs through a scan or two that miss it."""


@dataclass(eq=False)
class Legs:
    """A constant-velocity Kalman filter on the point between the legs, alike along x and y."""

    place: complex
    velocity: complex
    variances: tuple[float, float, float]
    """Of the place, of the place with the velocity, and of the velocity."""
    clusters: list[int]
    """Theirs in the last sweep."""
    unseen: float = 0.0
    """Seconds since a scan showed them."""
    resumed: bool = False
    """Whether the scan before the last one missed them, so that these may be other legs."""
    doubted: float = 0.0
    """Seconds for which the camera has shown their person elsewhere."""
    stature: float = math.nan
    """Their person's height in metres, by these legs' range."""
    anchor: complex = 0j
    """Where they were when they last moved."""
    odds: list[float] = field(default_factory=list)
    """For each of this frame's detections, the log odds that it stands on these legs."""
    ranges: list[float] = field(default_factory=list)
    """And how far from the camera they are along its bearing, in metres."""

    def predict(self, seconds: float) -> None:
        """Advance the filter."""
        (pp, pv, vv), power = self.variances, _ACCELERATION**2 * seconds
        self.place, self.unseen = self.place + self.velocity * seconds, self.unseen + seconds
        pp += seconds * (2 * pv + seconds * (vv + power / 3))
        self.variances = pp, pv + seconds * (vv + power / 2), vv + power

    def correct(self, place: complex, variance: float) -> None:
        """Take in a measured place."""
        (pp, pv, vv), miss = self.variances, place - self.place
        total = pp + variance
        self.place, self.velocity = (
            self.place + miss * pp / total,
            self.velocity + miss * pv / total,
        )
        self.variances = pp * variance / total, pv * variance / total, vv - pv * pv / total
        self.unseen = 0.0


def follow(everyone: list[Legs], sweep: Sweep) -> None:
    """Give each of the predicted legs up to two of the sweep's clusters, and correct them."""
    if not everyone:
        return
    places = np.array([legs.place for legs in everyone])
    spreads = np.array([legs.variances[0] + _SWING**2 for legs in everyone])
    costs = np.abs(sweep.centers - places[:, None]) ** 2 / spreads[:, None]
    costs += _FOREIGN_COST * np.clip(sweep.unowned / _FOREIGN_TIME, 0, 1)
    # A second leg gains less, so that nobody takes a neighbour's only one.
    gains = np.maximum(np.concatenate([_GATE - costs, (_GATE - costs) / 2]), 0)
    own: list[list[int]] = [[] for _ in everyone]
    for row, column in zip(*linear_sum_assignment(gains, maximize=True), strict=True):
        if gains[row, column] > 0:
            own[row % len(everyone)].append(int(column))
    for legs, columns in zip(everyone, own, strict=True):
        covariance = legs.variances[0], 0.0, legs.variances[0]
        legs.resumed = not legs.clusters
        _, legs.clusters, place, variance = _best(sweep, columns, legs.place, covariance)
        if legs.clusters:
            legs.correct(place, variance)
    for legs in everyone:
        sweep.unowned[legs.clusters] = OWNED


def find(
    sweep: Sweep, taken: list[int], place: complex, velocity: complex, covariance: Floats
) -> Legs | None:
    """Return the legs of someone whom the camera puts at `place`, with this (2, 2) covariance."""
    reach = 3 * math.sqrt(covariance.trace()) + _STRIDE
    near = (np.abs(sweep.centers - place) < reach) & ~sweep.behind & (sweep.widths > _THIN)
    near[taken] = False
    (xx, xy), (_, yy) = covariance.tolist()
    columns = sorted(np.flatnonzero(near).tolist(), key=lambda n: abs(sweep.centers[n] - place))
    cost, columns, found, variance = _best(sweep, columns[:12], place, (xx, xy, yy))
    if cost > _GATE:
        return None
    sweep.unowned[columns] = OWNED
    return Legs(found, velocity, (variance, 0.0, _START_SPEED**2), columns, anchor=found)


def _best(
    sweep: Sweep, columns: list[int], place: complex, covariance: tuple[float, float, float]
) -> tuple[float, list[int], complex, float]:
    """Return the cost, clusters, place and variance of the likeliest one or two clusters."""
    best: tuple[float, list[int], complex, float] = math.inf, [], place, 0.0
    centers = dict(zip(columns, sweep.centers[columns].tolist(), strict=True))
    for chosen in (*combinations(columns, 1), *combinations(columns, 2)):
        first, second = centers[chosen[0]], centers[chosen[-1]]
        half = len(chosen) == 1 and sweep.widths[chosen[0]] < _LEG_WIDTH
        middle, variance = (first + second) / 2, (_SWING if half else _MIDDLE_NOISE) ** 2
        xx, xy, yy = covariance[0] + variance, covariance[1], covariance[2] + variance
        x, y, determinant = (middle - place).real, (middle - place).imag, xx * yy - xy * xy
        cost = (yy * x * x - 2 * xy * x * y + xx * y * y) / determinant
        cost += _HALF_COST * half + (abs(first - second) / (2 * _SWING)) ** 2 / 2
        if cost < best[0] and abs(first - second) < _STRIDE:
            best = cost, list(chosen), middle, variance
    return best
