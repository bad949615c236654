"""One camera's estimate of a person, and how several are compared and fused."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from line_tracker_ros.arrays import Floats

_ACCELERATION = 0.3
"""How much a velocity changes in one second, in m/s. People mostly walk on between cameras."""
_VELOCITY_VARIANCE = 0.3**2
"""Added to a difference of velocities, since each camera's filter lags behind a turn."""
_SAME_PERSON = 3.0
"""The log odds of one person against two, at the same place, with deviations of 1 m."""
_MAX_ODDS = 4.6
"""However precise a pair is, it is two people outside the 99% bound of its covariance."""
_MAX_VALUE = 1e9
_EYE = np.eye(2)


@dataclass(frozen=True, eq=False)
class Sighting:
    """One track of one camera in one frame, in the fixed frame."""

    id: int
    stamp: float
    """The time of the estimate, in seconds."""
    means: Floats
    """(2, 3): the position in metres, and the velocity in m/s."""
    covariances: Floats
    """(2, 3, 3): of the position and of the velocity."""
    age: float = 0.0
    """Seconds since the first detection."""
    unseen: float = 0.0
    """Seconds since the last detection."""
    label: str = "person"
    source: Any = None
    """Whatever the caller wants back with the merged person, such as the track's message."""

    @property
    def is_valid(self) -> bool:
        """Whether the numbers are finite, and the covariances are covariances."""
        if not all(
            (np.abs(values) < _MAX_VALUE).all() for values in (self.means, self.covariances)
        ):
            return False
        symmetric = np.abs(self.covariances - self.covariances.transpose(0, 2, 1)).max() < 1e-4
        return bool(symmetric and np.linalg.eigvalsh(self.covariances).min() > -1e-9)

    def at(self, stamp: float) -> "Sighting":
        """Return the estimate for another time, at a constant velocity."""
        if not (seconds := stamp - self.stamp):
            return self
        means, covariances = self.means.copy(), self.covariances.copy()
        noise = _ACCELERATION**2 * abs(seconds) * _EYE
        means[0, :2] += seconds * means[1, :2]
        covariances[0, :2, :2] += seconds**2 * (covariances[1, :2, :2] + noise / 3)
        covariances[1, :2, :2] += noise
        return replace(self, stamp=stamp, means=means, covariances=covariances)


def log_odds(rows: Sequence[Sighting], columns: Sequence[Sighting], sigma: float) -> Floats:
    """Return (rows, columns) log odds that two sightings of the same time are one person.

    They are compared on the floor. `sigma` is each camera's error of alignment, in metres. A vague
    pair scores less than a precise one, and velocities can only count against a pair.
    """
    if not rows or not columns:
        return np.zeros((len(rows), len(columns)))
    means, others = (np.array([s.means[:, :2] for s in side]) for side in (rows, columns))
    own, theirs = (np.array([s.covariances[:, :2, :2] for s in side]) for side in (rows, columns))
    sums = own[:, None] + theirs + np.multiply.outer([2 * sigma**2, _VELOCITY_VARIANCE], _EYE)
    x, y = np.moveaxis(means[:, None] - others, -1, 0)
    a, b, d = sums[..., 0, 0], sums[..., 0, 1], sums[..., 1, 1]
    determinants = np.maximum(a * d - b * b, 1e-12)
    squares = np.abs(d * x * x - 2 * b * x * y + a * y * y) / determinants
    best = np.minimum(_SAME_PERSON - np.log(determinants[..., 0]) / 2, _MAX_ODDS)
    costs = squares[..., 0] + np.maximum(squares[..., 1] - 2, 0)
    alike = np.array([[row.label == column.label for column in columns] for row in rows])
    return np.where(alike, best - costs / 2, -np.inf)


def fuse_sightings(sightings: Sequence[Sighting]) -> Sighting:
    """Return the most precise of these sightings of one time, with the estimate of them all.

    Cameras share errors, such as that of the assumed height, so this is covariance intersection:
    two equal views are no more certain than one. Views that disagree widen the result.
    """
    if len(sightings) == 1:
        return sightings[0]
    means = np.array([s.means for s in sightings])
    covariances = np.array([s.covariances for s in sightings]) + 1e-6 * np.eye(3)
    weights = 1 / np.trace(covariances, axis1=2, axis2=3)
    weights /= weights.sum(axis=0)
    information = np.linalg.inv(covariances) * weights[..., None, None]
    fused = np.linalg.inv(information.sum(axis=0))
    offsets = means - means[0]
    shift = np.einsum("kij,nkjl,nkl->ki", fused, information, offsets)
    misses = offsets - shift
    disagreement = np.einsum("nki,nkij,nkj->k", misses, information, misses)
    fused *= np.maximum(disagreement, 1)[:, None, None]
    best = sightings[int(weights[:, 0].argmax())]
    return replace(best, means=means[0] + shift, covariances=(fused + fused.transpose(0, 2, 1)) / 2)
