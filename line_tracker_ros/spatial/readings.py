"""Each source's range to each person in one frame, as if everyone stood."""

import math

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.settings import SpatialSettings
from line_tracker_ros.spatial import posture, ranges
from line_tracker_ros.spatial.depth import depth_ranges
from line_tracker_ros.spatial.fusion import (
    DEPTH,
    FLOOR,
    NETWORK,
    STANDING,
    Readings,
)
from line_tracker_ros.spatial.posture import View
from line_tracker_ros.spatial.state import FrameInputs, People

_NETWORK_SIGMA = 0.08
"""The relative bias of a network's 3D head. Its noise is half of that."""
_DEPTH_SIGMA = 0.02
"""The relative bias of a depth image. Its noise is half of that, and `_SURFACE_NOISE`."""
_SURFACE_NOISE = 0.02
"""Metres by which the surface that is read moves on the body."""
STILL_TIME, _STILL_CHANGE = 0.4, 0.04
"""An unchanged depth image is valid for a box whose size changed less for so many seconds."""
_RUNNING = 2.5
"""In m/s: the fastest change of depth that is believed of a new track."""
_NO_READINGS = np.array(
    [
        [np.nan] * 5,
        [(_DEPTH_SIGMA / 2) ** 2, (_NETWORK_SIGMA / 2) ** 2, 1, 1, 1],
        [_DEPTH_SIGMA**2, _NETWORK_SIGMA**2, 1, 1, 1],
    ]
)[:, :, None]


def read_ranges(
    people: People,
    view: View,
    network_ranges: Floats | None,
    inputs: FrameInputs,
    predicted: Floats,
    new: list[int],
) -> Readings:
    """Return every source's ranges, as if all stood. Guess the `new` ranges and heights."""
    bodies, heights = view.bodies, people.sizes[:, 2]
    aspects = bodies.unit_width * bodies.unit_range
    readings = _standing_readings(view, aspects, inputs.settings)
    if network_ranges is not None:
        scaled = network_ranges * inputs.camera.matrix[1, 1]
        readings.ranges[NETWORK] = np.where((scaled > 0) & (scaled < 1e4), scaled, np.nan)
    if new:
        guesses = readings.ranges[STANDING] / np.maximum(aspects, 1)
        predicted[new] = np.fmin(readings.ranges[FLOOR], guesses)[new]
    if inputs.depth is not None:
        _read_depth(people, view, inputs.depth, inputs.depth_age, predicted, readings)
    if new:
        best = readings.ranges[(readings.ranges > 0).argmax(0)[new], new]
        heights[new] = best / bodies.unit_range[new]
    for row in view.unseen:
        readings.ranges[:, row] = np.nan
    return readings


def _standing_readings(view: View, aspects: Floats, settings: SpatialSettings) -> Readings:
    """Return the ranges from the height prior and the floor, for whole, standing bodies."""
    bodies = view.bodies
    table = _NO_READINGS.repeat(len(aspects), 2)
    values, noise, biases = table[0], table[1], table[2]
    values[STANDING], noise[STANDING] = view.person_height * bodies.unit_range, bodies.noise
    # The broader a box, the likelier that it shows someone seated.
    sigma = settings.person_height_sigma / settings.person_height
    biases[STANDING] = np.maximum(aspects + (sigma - posture.SLIM), sigma) ** 2
    if view.camera_height:
        # Steps and a shaking camera move the feet, so the box's height shows the motion better.
        values[FLOOR], biases[FLOOR] = ranges.ground_ranges(bodies, view.camera_height)
        noise[FLOOR] = biases[FLOOR] + bodies.noise
    return Readings(values, noise, biases)


def _read_depth(
    people: People, view: View, depth: Floats, age: float, expected: Floats, readings: Readings
) -> None:
    """Fill in the depth's column. An image that is given again holds old ranges."""
    sizes = view.bodies.unit_range
    sensed = depth_ranges(depth, view.tracks.boxes, view.size, expected)
    sensed[sensed > 1.2 * ranges.MAX_HEIGHT * sizes] = np.nan
    if age:
        first = np.isnan(people.biases.offsets[:, DEPTH])
        first &= (age < STILL_TIME) | (np.abs(np.log(sensed / expected)) < 0.3)
        still = (age >= STILL_TIME) & (np.abs(people.depth_sizes / sizes - 1) < _STILL_CHANGE)
        sensed[~(first | still | (people.biases.rejected[:, DEPTH] > 0))] = np.nan
        people.depth_sizes[first] = sizes[first]
    else:
        people.depth_sizes = sizes
    # Until a velocity is known, the filter's own gate would let a wrong range through.
    for row in (people.motions.covariances[:, 3:, 3:].trace(0, 1, 2) > 3).nonzero()[0].tolist():
        miss = sensed[row] / math.exp(people.biases.offsets[row, DEPTH]) - expected[row]
        if abs(miss) > 0.1 + _RUNNING * people.motions.unmeasured[row]:
            sensed[row] = np.nan
            people.biases.rejected[row, DEPTH] += view.seconds
    readings.ranges[DEPTH] = sensed
    readings.noise[DEPTH] += (_SURFACE_NOISE / expected) ** 2
