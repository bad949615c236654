"""The bodies' states as the positions, headings and covariances that are published."""

import math

import numpy as np

from line_tracker_ros.people.body import shapes
from line_tracker_ros.people.body.extent import UNKNOWN_HEADING
from line_tracker_ros.spatial.filtering.motion import EYE_3, outer
from line_tracker_ros.spatial.filtering.state import BodyStates
from line_tracker_ros.spatial.locator import Located
from line_tracker_ros.spatial.reframing import reframed
from line_tracker_ros.spatial.sensors import Scene

_BODY_VARIANCE = 0.1**2
"""Between what is measured (a surface, a box's middle) and the body's centre, in m^2."""
_HEADING_SPEED = 0.3
"""Below this speed in m/s, a person keeps their last heading."""
_HALF_VELOCITY_TRACE = np.diag([0, 0, 0, 0.5, 0.5, 0.5]).ravel()
_PLATFORM = 0.5
"""Metres. A whole, standing body that is further from the floor is on stairs or a platform."""


def report(states: BodyStates, scene: Scene) -> Located:
    """Return the filters' state, with the errors that the filters themselves leave out."""
    ego, motions, frame = scene.ego, states.motions, scene.frame
    values, up = motions.states.copy(), frame.axes[:, 2]
    positions, velocities = values[:, :3], values[:, 3:]
    # A wrong scale stretches the position and the velocity relative to the camera.
    relative = values - ego.state if ego.fixed else values
    covariances = (
        motions.covariances + outer(relative) * states.biases.scale_variances[:, None, None]
    )
    position_covariances = (
        covariances[:, :3, :3] + (_BODY_VARIANCE + states.doubts)[:, None, None] * EYE_3
    )
    positions += states.laps
    if ego.missing:
        positions += motions.misses
    elif np.count_nonzero(motions.misses):
        position_covariances += outer(motions.misses)
    floor_level = (
        float(ego.pose[2, 3]) * ego.fixed - scene.floor.height if scene.floor.height else math.nan
    )
    if scene.floor.height:
        gaps = positions.dot(up) - states.sizes[:, 2] / 2 - floor_level
        raised = shapes.RAISED[states.shapes] & (gaps > 0)
        raised |= (states.shapes == shapes.WHOLE) & (np.abs(gaps) > _PLATFORM)
        positions -= np.outer(gaps * ~raised, up)
        doubts = scene.floor.deviation**2 + scene.floor.tilt**2 * (relative[:, :3] ** 2).sum(axis=1)
        position_covariances += (doubts + gaps * gaps)[:, None, None] * np.outer(up, up)
    forward, leftward = velocities.dot(frame.axes[:, :2]).T
    squares, along_body = forward * forward + leftward * leftward, states.heading_variances > 0
    spread = covariances.reshape(-1, 36).dot(_HALF_VELOCITY_TRACE)
    heading_variances = spread / np.maximum(squares, spread / UNKNOWN_HEADING)
    walking = (squares > _HEADING_SPEED**2) & ~along_body
    np.copyto(states.headings, np.arctan2(leftward, forward), where=walking)
    halves = np.exp(states.headings * 0.5j).view(float).reshape(-1, 2)
    located = Located(
        sources=states.biases.sources.copy(),
        positions=positions,
        velocities=velocities,
        position_covariances=position_covariances,
        velocity_covariances=covariances[:, 3:, 3:],
        orientations=halves.dot(frame.quaternions),
        heading_variances=np.where(along_body, states.heading_variances, heading_variances),
        sizes=states.sizes.copy(),
        up=tuple(up.tolist()),
        floor_level=floor_level,
        head_offsets=states.heads.copy(),
    )
    if ego.missing:
        located.velocities -= ego.velocity
        return reframed(located, np.linalg.inv(ego.pose))
    return located
