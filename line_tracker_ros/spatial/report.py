"""The locator's filters as the positions, headings and covariances that are published."""

import math

import numpy as np

from line_tracker_ros.spatial.located import Located
from line_tracker_ros.spatial.motion import (
    EYE_3,
    outer,
)
from line_tracker_ros.spatial.state import FrameInputs, People

_BODY_COVARIANCE = 0.1**2 * EYE_3
"""Between what is measured (a surface, a box's middle) and the body's centre, in m^2."""
_HEADING_SPEED = 0.3
"""Below this speed in m/s, a person keeps their last heading."""
_UNKNOWN_HEADING = math.pi**2 / 3
_AXIS_VARIANCE = 0.35**2
"""Of the heading of a lying or bent body whose head is shown by the key line."""
_HALF_VELOCITY_TRACE = np.diag([0, 0, 0, 0.5, 0.5, 0.5]).ravel()
_TO_HEAD = np.array([0, 0, 0.5])


def report(people: People, inputs: FrameInputs) -> Located:
    """Return the filters' state, with the errors that the filters themselves leave out."""
    ego, motions, frame = inputs.ego, people.motions, inputs.frame
    states, origin = motions.states.copy(), ego.pose[:3, 3]
    positions, velocities = states[:, :3], states[:, 3:]
    # A wrong scale stretches the position and the velocity relative to the camera.
    relative = states - ego.state if ego.fixed else states
    scales = people.biases.scale_variances[:, None, None]
    covariances = motions.covariances + outer(relative) * scales
    position_covariances = covariances[:, :3, :3] + _BODY_COVARIANCE
    if ego.missing:
        positions += motions.misses
    elif np.count_nonzero(motions.misses):
        position_covariances += outer(motions.misses)
    along = velocities.dot(frame.axes)
    forward, leftward = along[:, 0], along[:, 1]
    speeds = np.hypot(forward, leftward)
    spread = covariances.reshape(-1, 36).dot(_HALF_VELOCITY_TRACE)
    heading_variances = spread / np.maximum(speeds * speeds, spread / _UNKNOWN_HEADING)
    walking, head_offsets = speeds > _HEADING_SPEED, people.sizes * _TO_HEAD
    for row in people.postures.special.nonzero()[0].tolist():
        shape = people.postures.states[row].shape
        head_offsets[row] = shape.head
        position_covariances[row] += shape.doubt**2 * EYE_3
        if shape.axis:
            walking[row] = False
            heading_variances[row] = _AXIS_VARIANCE if shape.head[0] else _UNKNOWN_HEADING
    np.copyto(people.headings, np.arctan2(leftward, forward), where=walking)
    halves = np.exp(people.headings * 0.5j).view(float).reshape(-1, 2)
    up, height = frame.axes[:, 2], inputs.camera_height
    return Located(
        sources=people.biases.sources.copy(),
        positions=positions,
        velocities=velocities,
        position_covariances=position_covariances,
        velocity_covariances=covariances[:, 3:, 3:],
        orientations=halves.dot(frame.quaternions),
        heading_variances=heading_variances,
        sizes=people.sizes.copy(),
        up=tuple(up.tolist()),
        floor_level=float(origin[2]) - height if height else math.nan,
        head_offsets=head_offsets,
    )
