"""A constant-velocity Kalman filter on each body's centre."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.spatial.transform import Rotation

from line_tracker_ros.arrays import Floats
from line_tracker_ros.spatial.poses import upright_frame
from line_tracker_ros.tracking.array_table import Table

EYE_3 = np.eye(3)
POSTURE_VARIANCE = 0.3**2
"""Of the jump of a body's centre when its posture is found to have changed, in m^2."""
_VERTICAL_NOISE_RATIO = 0.3
"""Vertical over horizontal acceleration noise."""
_RESTING_SPEED = 0.5
"""The standard deviation of a velocity that is taken to be zero, in m/s."""
_MIN_JUMP = 0.5
"""Metres. A smaller miss is never an outlier."""
_GATE = 5.0**2
"""The squared Mahalanobis distance beyond which a larger miss is one."""
_GAP, _GATE_AFTER_GAP = 0.35, 2.0**2
"""After so many seconds unseen, an ID may well be on another body, and the gate is narrower."""
_EYE_6, _SHIFT, _ONES = np.eye(6), np.eye(6, k=3), np.ones(3)
_SYMMETRIC = (np.eye(36) + np.eye(36).reshape(6, 6, 36).transpose(1, 0, 2).reshape(36, 36)) / 2
_STEP = np.array(
    [
        _SYMMETRIC.ravel(),
        (_SYMMETRIC @ (np.kron(_SHIFT, _EYE_6) + np.kron(_EYE_6, _SHIFT)).T).ravel(),
        (_SYMMETRIC @ np.kron(_SHIFT, _SHIFT).T).ravel(),
    ]
)
"""The terms in 1, dt and dt^2 of the map that predicts a flat covariance and keeps it symmetric."""
_COFACTORS = np.array(
    [
        [3 * ((i + a) % 3) + (j + b) % 3 for j in range(3) for i in range(3)]
        for a, b in ((1, 1), (2, 2), (1, 2), (2, 1))
    ]
)
_THIRDS = np.full(9, 1 / 3)


def _inverses(matrices: Floats) -> Floats:
    """Invert symmetric 3x3 matrices by their cofactors, in less time than LAPACK takes."""
    flat = matrices.reshape(-1, 9).T
    parts = flat.take(_COFACTORS, 0)
    cofactors = parts[0] * parts[1] - parts[2] * parts[3]
    inverses: Floats = (cofactors / _THIRDS.dot(cofactors * flat)).T.reshape(-1, 3, 3)
    return inverses


def outer(vectors: Floats) -> Floats:
    """Return each row's outer product with itself."""
    return vectors[:, :, None] * vectors[:, None]


@dataclass(frozen=True)
class FloorFrame:
    """The constants that depend on the floor's orientation in the filter's frame."""

    axes: Floats
    """The columns forward, left and up."""
    process_noise: Floats
    """(3, 36): the process noise for dt^3 / 3, dt^2 / 2 and dt, at an acceleration of 1."""
    quaternions: Floats
    """(2, 4): the orientations at headings of 0 and 180 degrees."""


@lru_cache(maxsize=4)
def floor_frame(up: tuple[float, float, float] | None) -> FloorFrame:
    """`up` is the vertical in the optical frame, or None for a fixed frame."""
    axes = np.eye(3) if up is None else upright_frame(np.array(up))
    shape = np.eye(3) - (1 - _VERTICAL_NOISE_RATIO**2) * np.outer(axes[:, 2], axes[:, 2])
    blocks = np.array([[[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]])
    process_noise = np.array([np.kron(block, shape).ravel() for block in blocks])
    x, y, z, w = Rotation.from_matrix(axes).as_quat()
    return FloorFrame(axes, process_noise, np.array([[x, y, z, w], [y, -x, w, -z]]))


@dataclass
class Motions(Table):
    """The filters' states, in metres and seconds."""

    states: Floats
    """(n, 6): position and velocity."""
    covariances: Floats
    misses: Floats
    """(n, 3): the last measurement minus the position if it was left out, else zero."""
    unmeasured: Floats
    """Seconds since the last measurement that was used."""

    @classmethod
    def unknown(cls, count: int, speed: float) -> "Motions":
        """Return filters that could be anywhere; `speed` is the velocity's standard deviation."""
        covariances = np.zeros((count, 6, 6)) + np.diag([1e4] * 3 + [speed**2] * 3)
        return cls(np.zeros((count, 6)), covariances, np.zeros((count, 3)), np.zeros(count))

    def predict(self, dt: float, acceleration: float, frame: FloorFrame) -> None:
        """Advance by `dt` seconds."""
        power = acceleration**2 * dt
        noise = np.array((power * dt * dt / 3, power * dt / 2, power)).dot(frame.process_noise)
        step = np.array((1, dt, dt * dt)).dot(_STEP).reshape(36, 36)
        self.states += self.states.dot(_SHIFT.T * dt)
        self.covariances = (self.covariances.reshape(-1, 36).dot(step) + noise).reshape(-1, 6, 6)
        self.unmeasured += dt

    def correct(
        self, measured: Floats, noise: Floats, skipped: list[int], outliers: list[int]
    ) -> list[int]:
        """Take in (n, 3) positions, but for the rows `skipped` and those known to be `outliers`.

        Return the rows of other bodies: with a second far miss in a row, or with one after a gap.
        """
        misses, covariances, lost = measured - self.states[:, :3], self.covariances, []
        inverses, outliers = _inverses(covariances[:, :3, :3] + noise), outliers.copy()
        for row, squared in enumerate((misses * misses).dot(_ONES).tolist()):
            if squared > _MIN_JUMP**2 and row not in skipped:
                miss, gap = misses[row], self.unmeasured[row] > _GAP
                if miss.dot(inverses[row]).dot(miss) > (_GATE_AFTER_GAP if gap else _GATE):
                    outliers.append(row)
                    if gap or self.misses[row].dot(miss) > miss.dot(miss) / 2:
                        lost.append(row)
        self.misses, unmeasured = np.zeros(misses.shape), np.zeros(len(misses))
        for row in skipped + outliers:
            inverses[row], unmeasured[row] = 0, self.unmeasured[row]
            self.misses[row] = misses[row] * (row in outliers)
        gain = covariances[:, :, :3] @ inverses
        self.states += (gain @ misses[:, :, None])[:, :, 0]
        covariances -= gain @ covariances[:, :3]
        self.unmeasured = unmeasured
        return lost

    def place(self, rows: list[int], positions: Floats, noise: Floats) -> None:
        """Start filters at their first measurement."""
        self.states[rows, :3], self.states[rows, 3:] = positions, 0
        self.covariances[rows, :3] = self.covariances[rows, :, :3] = 0
        self.covariances[rows, :3, :3], self.unmeasured[rows] = noise, 0

    def loosen(self, row: int, ray: Floats | None) -> None:
        """Let a centre jump as the posture changes. Undo the velocity that it made along `ray`."""
        covariance = self.covariances[row]
        covariance[:3, :3] += POSTURE_VARIANCE * EYE_3
        if ray is not None:
            self.states[row, 3:] -= ray * ray.dot(self.states[row, 3:])
            covariance[3:, 3:] += _RESTING_SPEED**2 * np.outer(ray, ray)
            covariance[:3, 3:] = covariance[3:, :3] = 0

    def halt(self, row: int, ray: Floats, variance: float) -> None:
        """Replace the velocity by a random step with this `variance`. `ray` is the line of sight.

        The position becomes as unsure across that line as along it. Otherwise a bearing that
        wanders would draw it to the camera, where all bearings meet.
        """
        variance += ray.dot(self.covariances[row, :3, :3]).dot(ray)
        self.states[row, 3:] = 0
        self.covariances[row] = np.diag([variance] * 3 + [_RESTING_SPEED**2] * 3)

    def rescale(self, scales: Floats, camera: Floats) -> None:
        """Scale the states about the camera's own (6,) position and velocity."""
        self.states = (self.states - camera) * scales[:, None] + camera

    def transform(self, pose: Floats) -> None:
        """Move to another frame, in which the present one has the (4, 4) `pose`."""
        both = np.kron(np.eye(2), pose[:3, :3])
        self.states = self.states.dot(both.T)
        self.states[:, :3] += pose[:3, 3]
        self.covariances = both @ self.covariances @ both.T
