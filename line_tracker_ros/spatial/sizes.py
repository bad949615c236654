"""The room that each body takes up, once its range is known."""

import math

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.spatial import posture
from line_tracker_ros.spatial.fusion import (
    STANDING,
)
from line_tracker_ros.spatial.motion import (
    EYE_3,
)
from line_tracker_ros.spatial.outline import BODY_DEPTH
from line_tracker_ros.spatial.posture import Posture, View
from line_tracker_ros.spatial.ranges import RangeSource
from line_tracker_ros.spatial.state import FrameInputs, People

_GROUND_PLANE = int(RangeSource.GROUND_PLANE)
"""A plain integer, since NumPy is slow to compare with an enum's member."""


def update_sizes(
    people: People,
    view: View,
    distances: Floats,
    unusual: dict[int, bool],
    inputs: FrameInputs,
) -> None:
    """Set the sizes of the people who are seen at these ranges."""
    before, people.sizes = people.sizes, np.empty(people.sizes.shape)
    sizes, heights = (
        people.sizes.T,
        view.person_height / np.exp(people.biases.offsets[:, STANDING]),
    )
    sizes[0], sizes[1], sizes[2] = BODY_DEPTH, view.bodies.unit_width * distances, heights
    for row in view.unseen:
        people.sizes[row] = before[row]
    for row in unusual:
        _fit_shape(people, view, row, float(distances[row]), inputs)


def _fit_shape(people: People, view: View, row: int, distance: float, inputs: FrameInputs) -> None:
    """Set the size, the heading and the centre's ray of a body that may not be standing."""
    state: Posture = people.postures.states[row]
    if not people.postures.special[row]:
        people.postures.states[row] = None
        return
    before = state.shape
    if not view.camera_height and people.biases.sources[row] == _GROUND_PLANE:
        people.biases.sources[row] = RangeSource.HEIGHT_PRIOR  # That placed the floor.
    state.shape = shape = posture.fit_shape(state, distance, view)
    if before:
        # The centre moves as the shape changes, and that is not walking.
        change = max(abs(a - b) for a, b in zip(shape.size, before.size, strict=True))
        people.motions.covariances[row, :3, :3] += max(change - 0.02, 0) ** 2 * EYE_3
    people.sizes[row] = shape.size
    view.bodies.center[row, 1] = shape.center[1] / shape.center[2]
    if shape.axis:
        right = inputs.ego.pose[:3, 0].dot(inputs.frame.axes)
        ahead = math.atan2(right[0], -right[1])
        people.headings[row] = ahead + math.atan2(shape.axis[1], shape.axis[0])
