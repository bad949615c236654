"""Each source's range to each body in one frame, once its shape is chosen."""

import math

import numpy as np

from line_tracker_ros.arrays import Floats, Mask, finite
from line_tracker_ros.people.body import shapes
from line_tracker_ros.people.body.falls import SINKING
from line_tracker_ros.people.body.shapes import MISSING, Beliefs, Fit
from line_tracker_ros.spatial.depth.surfaces import MAX_LENGTH
from line_tracker_ros.spatial.filtering.fusion import (
    DEPTH,
    FLOOR,
    NETWORK,
    OUTLINE,
    STANDING,
    UNKNOWN,
    Readings,
)
from line_tracker_ros.spatial.filtering.state import BodyStates
from line_tracker_ros.spatial.floor import Floor
from line_tracker_ros.spatial.measurements import Measurements
from line_tracker_ros.spatial.sensors import Scene

STILL_TIME, _STILL_CHANGE = 0.4, 0.04
"""An unchanged depth image is valid for a box whose size changed less for so many seconds."""
_NETWORK_SIGMA = 0.08
"""The relative bias of a network's 3D head. Its noise is half of that."""
_DEPTH_SIGMA = 0.02
"""The relative bias of a depth image. Its noise is half of that, and `_SURFACE_NOISE`."""
_SURFACE_NOISE = 0.02
"""Metres by which the surface that is read moves on the body."""
_RUNNING = 2.5
"""In m/s: the fastest change of depth that is believed of a new track."""
_MIN_DROP = math.radians(2.0)
"""Feet that are less far below the horizon give no range."""
_WOBBLE = math.radians(0.4)
"""The standard deviation of a camera's pitch as it shakes."""
_OUTLINE_NOISE = 0.09**2
_OUTLINE_DRIFT = 0.01
"""The variance that the scale gains in a second in which only the outline gives the range."""
_LIMB_TIME = 0.3
"""Seconds for which the outline of someone who crouches or lies repeats its error."""
_LIFT, _LIFT_TIME = 0.15, 2.0
"""The relative error of the range of someone who lies back, and the seconds for which it lasts."""
_HEAD_SIGMA = 0.08
"""Metres by which a walker's head is below their stature."""
_MAX_RANGE = 1000.0
_STATURES = (0.5, 1.3)
"""The least and the most, over `spatial.person_height`."""
_USUAL_HEIGHT, _HEIGHT_SIGMA = 1.1, 0.8
"""Metres: the height of a camera that nothing gives."""
_SLOWEST_CHANGE = 0.1
"""A range is this unsure, relatively, in a choice of shape, since a slow change of posture moves
the prediction with it."""
_LANDING_SIGMA = 0.25
"""The relative change of range in a fall."""
_SEEN_FROM_ABOVE, _ABOVE_SIGMA = 0.5, 0.5
"""The longer side of a steep view's box, in statures, and its relative sigma."""


def beliefs(
    states: BodyStates, m: Measurements, scene: Scene, predicted: Floats, spread: Floats
) -> Beliefs:
    """Return what is known before the boxes count. `spread` is the prediction's variance in m^2."""
    biases, settings, floor = states.biases, scene.settings, scene.floor
    learned = ~np.isnan(biases.offsets[:, STANDING])
    ratios = np.clip(np.exp(-finite(biases.offsets[:, STANDING])), *_STATURES)
    prior = (settings.person_height_sigma / settings.person_height) ** 2
    new, sensed = states.shapes < 0, np.fmin(m.depth, m.network)
    variances = np.where(new, MISSING, spread / predicted**2 + _SLOWEST_CHANGE**2)
    variances += np.where(learned | new, 0, biases.scale_variances)
    # A depth far from the prediction is another surface's, or has another scale.
    trusted = (sensed > 0) & (new | (np.abs(np.log(sensed / predicted)) ** 2 < 9 * variances))
    trusted &= new | (scene.depth_age.seconds == 0)
    offsets = finite(np.fmin(biases.offsets[:, DEPTH], biases.offsets[:, NETWORK]))
    ranges = np.where(
        trusted,
        sensed * np.exp(-offsets),
        np.where(new, settings.person_height / m.height, predicted),
    )
    landed = new & ~trusted & (states.descents.drops > SINKING)
    ranges = np.where(landed, states.descents.ranges, ranges)
    variances = np.where(trusted, 0.05**2, np.where(landed, _LANDING_SIGMA**2, variances))
    heights, usual = states.floors.T
    if np.count_nonzero(fell := np.isnan(heights) & states.fallen & (floor.height == 0)):
        heights, usual = np.where(
            fell, (states.descents.floors, states.descents.ranges), (heights, usual)
        )
    remembered = heights == heights
    moved = (floor.tilt * (ranges - usual)) ** 2 + (_WOBBLE * ranges) ** 2 + 0.02**2
    given = floor.deviation**2 + (floor.tilt * np.where(new & ~trusted, 0.8, 1) * ranges) ** 2
    given += 0 if floor.height else _HEIGHT_SIGMA**2 + (2 * floor.tilt * ranges) ** 2
    return Beliefs(
        learned,
        settings.person_height * ratios,
        np.where(learned, 0.02**2, prior),
        states.builds,
        ranges,
        variances,
        np.where(remembered, heights, floor.height or _USUAL_HEIGHT),
        np.where(remembered, moved, given),
    )


def settled(states: BodyStates, fit: Fit) -> Mask:
    """Return who stays in place: those who crouch or lie, and who sit but have no wheelchair."""
    stood = ~np.isnan(states.biases.offsets[:, STANDING])
    seated = (fit.shapes == shapes.SEATED) & (states.weights[:, shapes.SEATED] > 0.5)
    stay: Mask = shapes.DOWN[fit.shapes] | (seated & stood)
    return stay


def read_ranges(
    states: BodyStates, m: Measurements, fit: Fit, known: Beliefs, changed: Mask, scene: Scene
) -> Readings:
    """Return every source's ranges. A body whose shape has `changed` gets new offsets."""
    settings, floor, biases = scene.settings, scene.floor, states.biases
    ranges, noise, errors = np.full((5, len(m)), np.nan), *np.ones((2, 5, len(m)))
    whole, learned = fit.whole, ~np.isnan(biases.offsets[:, STANDING])
    prior = (settings.person_height_sigma / settings.person_height) ** 2
    ranges[NETWORK], noise[NETWORK], errors[NETWORK] = (
        m.network,
        (_NETWORK_SIGMA / 2) ** 2,
        _NETWORK_SIGMA**2,
    )
    ranges[DEPTH], errors[DEPTH] = m.depth, _DEPTH_SIGMA**2
    noise[DEPTH] = (_DEPTH_SIGMA / 2) ** 2 + (_SURFACE_NOISE / known.range) ** 2
    ranges[STANDING, whole] = settings.person_height * shapes.standing_ranges(m)[whole]
    noise[STANDING], errors[STANDING] = m.noise, prior + np.maximum(fit.doubts, fit.seated)
    ranges[OUTLINE] = np.where(whole, np.nan, fit.ranges * settings.person_height / known.stature)
    # The box of someone who crouches or lies changes more with their limbs than with their range.
    down, seconds = shapes.DOWN[fit.shapes], max(scene.seconds, 0.01)
    noise[OUTLINE] = _OUTLINE_NOISE + m.noise + fit.doubts + 2 * fit.variances * down
    noise[OUTLINE] += np.log(fit.ranges / known.range) ** 2 / 4 * (learned | down)
    noise[OUTLINE, down] *= max(_LIMB_TIME / seconds, 1)
    errors[OUTLINE] = prior + fit.variances + fit.doubts
    # The stature that was seen before sets the scale better than a guess at a part does.
    errors[OUTLINE, learned & (biases.variances[:, STANDING] < errors[OUTLINE])] = UNKNOWN

    remembered = states.floors[:, 0]
    heights = np.where(whole, floor.height, floor.height or remembered)
    drop = np.maximum(-m.bottom, _MIN_DROP)
    ranges[FLOOR] = heights / drop + known.stature * shapes.DEPTHS[fit.shapes] / 2
    errors[FLOOR] = (floor.tilt / drop) ** 2 + (floor.deviation / np.maximum(heights, 0.01)) ** 2
    # Steps and a shaking camera move the feet, so a standing body's height shows its motion better.
    noise[FLOOR] = np.where(whole, errors[FLOOR], (_WOBBLE / drop) ** 2) + m.noise
    # Someone who lies back, or lifts their feet, seems to move away.
    receding = np.log(np.fmax(ranges[[FLOOR, OUTLINE]] / known.range, 1))
    noise[FLOOR] += receding[0] ** 2 / 4 * down
    slowly = settled(states, fit) & (states.descents.since > 2 * _LIFT_TIME)
    noise[[FLOOR, OUTLINE]] += np.minimum(receding, _LIFT) ** 2 * slowly * _LIFT_TIME / seconds
    giant = whole & (ranges[FLOOR] * m.height / MAX_LENGTH - np.sqrt(errors[FLOOR]) > 1)
    # Feet that rise onto a bed seem to move away, until the body would have to be too long.
    giant |= heights / drop * m.span > known.stature * shapes.SPANS[fit.shapes]
    rests = (heights > 0) & (drop > _MIN_DROP) & ~fit.legless & ~shapes.RAISED[fit.shapes]
    ranges[FLOOR, ~rests | giant | m.steep] = np.nan
    errors[FLOOR] = errors[FLOOR] if floor.height else UNKNOWN
    if floor.height and np.count_nonzero(upper := learned & (fit.shapes == shapes.UPPER_BODY)):
        _read_heads(m, known, upper & ~m.cut[:, 0], floor, Readings(ranges, noise, errors))
    if np.count_nonzero(m.steep):
        _read_steep(m, known, scene, Readings(ranges, noise, errors))
    np.minimum(ranges, _MAX_RANGE, out=ranges)
    carried = np.isnan(ranges[:OUTLINE]).all(axis=0)
    biases.variances[carried, :OUTLINE] += _OUTLINE_DRIFT * scene.seconds
    if np.count_nonzero(changed):
        biases.offsets[changed, OUTLINE], biases.variances[changed, OUTLINE] = np.nan, UNKNOWN
        # While they stood, the floor's offset followed every change of the box's height.
        lowered = changed & ~whole & (remembered > 0) & (heights > 0)
        biases.offsets[lowered, FLOOR] = np.log(heights[lowered] / remembered[lowered]).clip(-1, 1)
        biases.offsets[changed & (fit.shapes == shapes.UPPER_BODY), FLOOR] *= 0
        # Without a known stature, this may be a new reading of the same box, and no motion.
        biases.offsets[changed & ~learned & (fit.shapes == shapes.ALONG), FLOOR] = np.nan
        biases.rescale_in = 0
    # A changing outline has no steady offset, but the stature says what it should be.
    anchored = down & learned
    biases.offsets[anchored, OUTLINE] = biases.offsets[anchored, STANDING]
    biases.offset_variances[anchored, OUTLINE] = 0
    return Readings(ranges, noise, errors)


def _read_heads(
    m: Measurements, known: Beliefs, rows: Mask, floor: Floor, readings: Readings
) -> None:
    """Where the feet are hidden, the head of a known stature is as far above the floor."""
    rise = known.stature - floor.height
    rows = rows & (np.abs(rise) > 3 * _HEAD_SIGMA) & (m.top * np.sign(rise) > _MIN_DROP)
    rise, slope = rise[rows], m.top[rows]
    readings.ranges[FLOOR, rows] = rise / slope
    readings.biases[FLOOR, rows] = (floor.tilt / slope) ** 2 + (2 * _HEAD_SIGMA / rise) ** 2
    readings.noise[FLOOR, rows] = (_WOBBLE / slope) ** 2 + (_HEAD_SIGMA / 2 / rise) ** 2


def _read_steep(m: Measurements, known: Beliefs, scene: Scene, readings: Readings) -> None:
    """From above, the ray through the box's centre meets the body at half of its height."""
    steep, stature = m.steep, known.stature[m.steep]
    readings.ranges[OUTLINE, steep] = (
        _SEEN_FROM_ABOVE * stature / np.maximum(m.height, m.width)[steep]
    )
    readings.biases[OUTLINE, steep] = _ABOVE_SIGMA**2
    readings.ranges[DEPTH, steep] += stature / 3
    below, drop = scene.floor.height - stature / 2, -m.axes[steep, 0].dot(scene.up)
    readings.ranges[FLOOR, steep] = np.where((below > 0.2) & (drop > 0), below / drop, np.nan)
    readings.biases[FLOOR, steep] = (stature / 6 / np.maximum(below, 0.2)) ** 2
    readings.noise[FLOOR, steep] = _OUTLINE_NOISE


def drop_stale_depth(
    states: BodyStates,
    m: Measurements,
    predicted: Floats,
    age: float,
    seconds: float,
    sensed: Floats,
) -> None:
    """Leave out of the `sensed` ranges those of an image that is given again, and leaps."""
    biases = states.biases
    if age:
        first = np.isnan(biases.offsets[:, DEPTH])
        first &= (age < STILL_TIME) | (np.abs(np.log(sensed / predicted)) < 0.3)
        still = (age >= STILL_TIME) & (np.abs(states.depth_sizes / m.height - 1) < _STILL_CHANGE)
        sensed[~(first | still | (biases.rejected[:, DEPTH] > 0))] = np.nan
        states.depth_sizes[first] = m.height[first]
    else:
        states.depth_sizes = m.height
    # Until a velocity is known, the filter's own gate would let a wrong range through.
    misses = np.abs(sensed / np.exp(biases.offsets[:, DEPTH]) - predicted)
    leaps = misses > 0.1 + _RUNNING * states.motions.unmeasured
    leaps &= states.motions.covariances[:, 3:, 3:].trace(0, 1, 2) > 3
    sensed[leaps] = np.nan
    biases.rejected[leaps, DEPTH] += seconds
