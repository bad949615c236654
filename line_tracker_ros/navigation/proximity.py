"""How near people are to the robot, and how fast it may drive."""

import math
from typing import NamedTuple

import numpy as np

from line_tracker_ros.frames import Result
from line_tracker_ros.navigation.footprints import MAX_MARGIN, Footprint, floor_axes, footprints
from line_tracker_ros.navigation.sight import base_position, blind_cause
from line_tracker_ros.settings import ProximitySettings

_BODY_RADIUS = 0.25
"""Metres. Distances count to a standing body's axis, and to the axis of one that lies."""
_NEAR_MISS = 0.5
"""Metres. A path that misses a collision by less still slows the robot, so that nothing jumps."""


class Proximity(NamedTuple):
    """The fields of the message of this name."""

    id: int = 0
    distance: float = math.inf
    time_to_collision: float = math.inf
    speed_factor: float = 1.0
    blind: bool = False


def blind_proximity(settings: ProximitySettings) -> Proximity:
    """Return the proximity while anybody may be anywhere."""
    return Proximity(0, math.nan, math.nan, settings.min_factor, blind=True)


def proximity_of(result: Result, settings: ProximitySettings) -> Proximity:
    """Return the proximity of everyone in a result, including those who are coasting."""
    if result.located is None or blind_cause(result):
        return blind_proximity(settings)
    axes = floor_axes(result.located.up)
    motion = np.array([base_position(result), result.robot_velocity]) @ axes[:2].T
    base, velocity = (complex(*vector) for vector in motion.tolist())
    nearest, soonest, factor = (math.inf, 0), math.inf, 1.0
    for track_id, body in footprints(result, result.located, axes).items():
        offset = _nearest_point(body, base) - base
        distance = abs(offset)
        margin = min(settings.range_sigmas * abs(body.margin), MAX_MARGIN * distance)
        offset *= 1 - margin / distance if distance else 0
        seconds, miss = _approach(offset, body.velocity - velocity, settings.stop_distance)
        by_gap = _ramp((abs(offset) - settings.stop_distance) / settings.slow_distance)
        urgency = (1 - _ramp(seconds / settings.slow_time)) * (1 - _ramp(miss / _NEAR_MISS))
        nearest, factor = min(nearest, (distance, track_id)), min(factor, by_gap, 1 - urgency)
        soonest = soonest if miss else min(soonest, seconds)
    factor = settings.min_factor + (1 - settings.min_factor) * factor
    return Proximity(nearest[1], nearest[0], soonest, factor)


def _nearest_point(body: Footprint, base: complex) -> complex:
    centre = complex(body.x, body.y)
    local = (base - centre) * body.heading.conjugate()
    along, across = (max(side / 2 - _BODY_RADIUS, 0) for side in (body.depth, body.width))
    inside = complex(min(max(local.real, -along), along), min(max(local.imag, -across), across))
    return centre + inside * body.heading


def _approach(offset: complex, velocity: complex, radius: float) -> tuple[float, float]:
    """Return the seconds until a point is in the circle, and 0; else until it is nearest, and by
    how many metres it then misses.
    """
    if (gap := abs(offset) - radius) <= 0:
        return 0.0, 0.0
    closing = -(offset * velocity.conjugate()).real
    if closing <= 0:
        return math.inf, gap
    speed = abs(velocity)
    nearest = abs(offset + velocity * closing / speed**2)
    inside = math.sqrt(max(radius**2 - nearest**2, 0))
    return (closing / speed - inside) / speed, max(nearest - radius, 0)


def _ramp(share: float) -> float:
    """Rise from 0 to 1, and level off smoothly there."""
    share = min(max(share, 0), 1)
    return share * (2 - share)
