"""A Kalman filter on each key line, in seconds, with noise in proportion to the body's height.

A state has four parts: the line's x, the y of a point on it (the anchor), the body's height,
which is twice the line's length, and its width. Each part has its own position and velocity.
The fitted constants are in `line_tracker_ros.settings.fitted`.
"""

import math
from dataclasses import dataclass

import numpy as np

from line_tracker_ros.arrays import Floats, Ints
from line_tracker_ros.settings.fitted import KalmanConstants
from line_tracker_ros.tracking.array_table import Table
from line_tracker_ros.tracking.data import Detections

_LOG_SCALE_LIMITS = (-2.0, 5.0)
"""Of the logarithm of the factor by which adaptation scales the scene's process noise."""
_ANCHOR_PERIOD = 0.12
"""Seconds between updates of the anchor."""
_LEAST_BOX = np.array([-np.inf, -np.inf, 1e-3, 1e-3])


@dataclass
class Lines(Table):
    """Kalman states, in pixels and seconds. The first five fields are (n, 4), a column per part."""

    means: Floats
    velocities: Floats
    position_variances: Floats
    covariances: Floats
    velocity_variances: Floats
    log_noise_scales: Floats
    """(n, 1): the logarithm of each line's process noise, relative to the scene's."""
    heights: Floats
    """(n, 1): as predicted for this frame, and above 0."""


class KeyLineKalmanFilter:
    """Steps all lines at once, and learns two things about the scene from its errors.

    One is the scale of the process noise. The other is which point of the body moves most
    steadily: the feet of a dancer, the head of someone behind a hedge. That point is the anchor.
    """

    def __init__(self, constants: KalmanConstants) -> None:
        self._constants = c = constants
        deviations = [
            [c.box_noise_x, c.box_noise_y, c.box_noise_height, c.box_noise_width],
            [
                c.position_noise_x,
                c.position_noise_y,
                c.position_noise_height,
                c.position_noise_width,
            ],
            [
                c.velocity_noise_x,
                c.velocity_noise_y,
                c.velocity_noise_height,
                c.velocity_noise_width,
            ],
            [c.start_speed_x, c.start_speed_y, c.start_speed_height, 0.0],
        ]
        self._box_noise, self._position_noise, self._velocity_noise, self._start_speed = np.square(
            deviations
        )
        self._track_gains = np.full((4, 1), c.track_gain)
        self._log_noise_scale: Floats = np.zeros(4)
        self._anchor_sums, self._anchor_age = (-0.5, 1.0), 0.0
        self._set_anchor(0.5)

    def _set_anchor(self, anchor: float) -> None:
        """The anchor runs from 0 at the top to 1 at the feet."""
        self._anchor = anchor
        self._to_states = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0.5, 0, 0, 1], [0, anchor, 1, 0]])
        self._to_boxes = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, -anchor, 0, 1], [-0.5, 0, 1, 0]])
        self._to_lines = np.array([[1, 0, 0], [0, 1, 0], [0, 0.5 - anchor, 0.5], [0, 0, 0]])

    def measure(self, boxes: Floats) -> Floats:
        """Return the states of boxes."""
        states: Floats = boxes.dot(self._to_states)
        return states

    def boxes(self, states: Floats) -> Floats:
        """Return the boxes of states."""
        boxes: Floats = np.maximum(states.dot(self._to_boxes), _LEAST_BOX)
        return boxes

    def line_velocities(self, lines: Lines) -> Floats:
        """Return (n, 3): the velocities of the key lines' centres and lengths."""
        velocities: Floats = lines.velocities.dot(self._to_lines)
        return velocities

    def box_noise(self, scores: Floats, scale: float) -> Floats:
        """Return each detection's (n, 4) variance, for a body of height 1."""
        slope = self._constants.low_score_noise
        noise: Floats = ((1 + slope - slope * scores) ** 2)[:, None] * (self._box_noise * scale**2)
        return noise

    def start(self, states: Floats, noise: Floats) -> Lines:
        """Return new lines, with zero velocity and a large velocity variance."""
        heights, count = states[:, 2:3].copy(), len(states)
        variances = noise * heights**2, np.zeros((count, 4)), self._start_speed * heights**2
        return Lines(states, np.zeros((count, 4)), *variances, np.zeros((count, 1)), heights)

    def start_on(self, detections: Detections) -> Lines:
        """Return new lines on the detections."""
        return self.start(self.measure(detections.boxes), self.box_noise(detections.scores, 1.0))

    def observe(self, lines: Lines, matches: Ints, detections: Detections, dt: float) -> None:
        """Correct each line by its row of the detections; -1 leaves it as predicted."""
        if len(detections):
            scores = np.maximum(detections.scores[matches], 1e-6) * (matches >= 0)
            errors = self.measure(detections.boxes[matches]) - lines.means
            self.correct(lines, errors, self.box_noise(scores, 1.0), scores[:, None], dt)

    def predict(self, lines: Lines, dt: float, scale: float, *, adaptive: bool) -> None:
        """Advance the lines by `dt` seconds. `scale` multiplies the process noise's deviations."""
        process_noise_scale = lines.heights**2 * (dt * scale**2)
        if adaptive:
            process_noise_scale = process_noise_scale * np.exp(
                lines.log_noise_scales + self._log_noise_scale
            )
            if not self._anchor_age:
                self._move_anchor(lines)
        velocity_noise, fading = (
            process_noise_scale * self._velocity_noise,
            math.exp(-dt / self._constants.growth_time),
        )
        decay = np.array([1, 1, fading, fading])
        carried = lines.covariances + dt * lines.velocity_variances
        lines.means += dt * lines.velocities
        lines.heights = np.maximum(lines.means[:, 2:3], 1e-3)
        lines.velocities *= decay
        lines.position_variances += dt * (lines.covariances + carried)
        lines.position_variances += process_noise_scale * (
            self._position_noise + self._velocity_noise * (dt * dt / 3)
        )
        lines.covariances = decay * carried + velocity_noise * (dt / 2)
        lines.velocity_variances = decay * decay * lines.velocity_variances + velocity_noise

    def correct(
        self, lines: Lines, errors: Floats, noise: Floats, scores: Floats, dt: float
    ) -> None:
        """Take in measurements that lie `errors` from the means, with `noise` as in `box_noise`.

        `scores` is (n, 1): the detection's score, or 0 for a line that has none.
        """
        c, seen, heights = self._constants, np.sign(scores), lines.heights
        noise = noise * (heights * heights)
        nis = errors * errors / (lines.position_variances + noise)
        # An outlier counts as a noisier measurement, so that one bad box moves a track little.
        weights = seen / (lines.position_variances + noise * (1 + nis / c.outlier_nis))
        gains = lines.position_variances * weights
        speed_gains = lines.covariances * weights * (0.5 + 0.5 * scores)
        lines.means += gains * errors
        lines.velocities += speed_gains * errors
        lines.velocity_variances -= speed_gains * lines.covariances
        kept = 1 - gains
        lines.covariances *= kept
        lines.position_variances *= kept
        self._adapt_noise(lines, (np.minimum(nis, c.max_nis) - c.target_nis) * seen, seen, dt)
        self._anchor_age += dt
        if self._anchor_age >= _ANCHOR_PERIOD:
            self._learn_anchor(errors[:, 1:3] * (seen / heights), self._anchor_age)
            self._anchor_age = 0.0

    def _adapt_noise(self, lines: Lines, excess: Floats, seen: Floats, dt: float) -> None:
        lines.log_noise_scales += (excess.dot(self._track_gains) - lines.log_noise_scales) * (
            seen * min(2 * dt, 1)
        )
        rate = self._constants.scene_rate * min(dt, 0.5) / (np.count_nonzero(seen) + 2)
        low, high = _LOG_SCALE_LIMITS
        self._log_noise_scale = np.minimum(
            np.maximum(self._log_noise_scale + rate * excess.sum(axis=0), low), high
        )

    def _learn_anchor(self, errors: Floats, dt: float) -> None:
        """Regress the top's error on the height's, with outliers weighted down."""
        height = errors[:, 1]
        top = errors[:, 0] - self._anchor * height
        weighted = height / (height * height + top * top + self._constants.anchor_error**2)
        kept = math.exp(-dt / self._constants.anchor_time)
        cross, square = self._anchor_sums
        self._anchor_sums = (
            kept * cross + float(weighted @ top) - 0.5 * (1 - kept),
            kept * square + float(weighted @ height) + (1 - kept),
        )

    def _move_anchor(self, lines: Lines) -> None:
        # The boxes' own noise pulls the regression towards the middle, so its answer is doubled.
        steadiest = -self._anchor_sums[0] / self._anchor_sums[1]
        change = min(max(2 * steadiest - 0.5, 0), 1) - self._anchor
        self._set_anchor(self._anchor + change)
        lines.means[:, 1] += change * lines.means[:, 2]
        lines.velocities[:, 1] += change * lines.velocities[:, 2]
