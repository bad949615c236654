"""One range from several sources, each with its own bias and noise.

All values are logarithms of ranges, so errors are relative. Each source has an offset from the
person's filtered range. A reading minus its offset says how the person moved, whichever source it
comes from. The offsets together say how far the filtered range itself is off. That correction is
returned apart, as a change of scale, so a source that comes or goes makes no velocity.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from line_tracker_ros.arrays import Floats, Ints, Mask
from line_tracker_ros.spatial.ranges import RangeSource
from line_tracker_ros.tracking.array_table import Table

DEPTH, NETWORK, FLOOR, STANDING, OUTLINE = range(5)
"""The sources, best first. `STANDING` is the height prior. `OUTLINE` is the size of the box and
the joints, which stands in for it when the body is not upright or not whole."""
UNKNOWN = 1e4
"""The bias variance of a source that says nothing about the scale."""
_SOURCES = np.array(
    [RangeSource.DEPTH, RangeSource.NETWORK, RangeSource.GROUND_PLANE]
    + [RangeSource.HEIGHT_PRIOR] * 2
)
_DRIFT = np.array([1e-6, 4e-4, 4e-4, 4e-4, 1e-2])[:, None]
"""The variance that each offset gains in a second."""
_FLOOR_DRIFT = 0.05
"""The floor's gains this too while the box's height shows the motion. The floor's slope and the
camera's pitch wander, and that would become a velocity."""
_FORGETTING = np.array([2e-5, 1e-3, 3e-3, 1e-3, 1.0])
"""The variance that a source's past evidence on the scale gains in a second."""
_GATE = 4.0**2
"""The squared number of standard deviations beyond which a reading is an outlier."""
_AGREEMENT = 3.0**2
"""The same for the sources of one frame against each other, which needs no prediction."""
_MIN_VARIANCE = 0.25**2 / _GATE
"""A miss of 0.25 m is not far from the prediction, since people stop and turn abruptly."""
_PATIENCE = 0.25
"""Seconds of outliers after which a source's bias is taken to have changed."""
_DEPTH_PATIENCE = 2.0
"""The same for a depth that fits the other sources worse than the depth before it did."""
_MAX_DEPTH_MISMATCH = 0.3
"""A depth that changes to this far from the other sources shows an occluder or the background."""
_RESCALE_PERIOD = 7
"""Frames. The offsets drift slowly, so the scales need no correction in every frame."""
_SMALL_CHILD = 1.8
"""A body that is this many times smaller than the prior suggests that the scale is wrong."""
_PRIOR_VARIANCE = 0.065**2
_MIN_MEASURED = 1 / 0.1**2
"""The weight of a depth or a network's range above which it alone sets the scale."""
_ALL, _MEASURED = np.ones(5), np.array([1.0, 1, 0, 0, 0])


@dataclass
class Biases(Table):
    """What is known about each person's sources. The first four fields are (n, 5)."""

    offsets: Floats
    """Each source's reading minus the filtered range; NaN until its next reading sets it."""
    offset_variances: Floats
    variances: Floats
    """Of each source's bias: the error that stays however long a person is watched."""
    rejected: Floats
    """Seconds for which each source has given only outliers."""
    scale_variances: Floats
    """(n,): of the range's error that filtering cannot reduce."""
    sources: Ints
    """(n,): the best `RangeSource` that was last accepted."""
    rescale_in: int = 0
    """Frames until the scales are next corrected. Set it to 0 after a change to the offsets."""

    @classmethod
    def unknown(cls, count: int) -> "Biases":
        """Return rows for people who have had no reading."""
        columns = (np.full((count, 5), value) for value in (np.nan, 0.0, UNKNOWN, 0.0))
        offsets, errors, variances, rejected = columns
        sources = np.full(count, _SOURCES[STANDING])
        return cls(offsets, errors, variances, rejected, np.ones(count), sources)


@dataclass
class Readings:
    """One frame's ranges, (5, n) each."""

    ranges: Floats
    """In metres; NaN where a source has none."""
    noise: Floats
    """The relative variance of the error that changes from frame to frame."""
    biases: Floats
    """The relative variance of the error that does not."""


@dataclass
class Fused:
    """One frame's range for each person."""

    ranges: Floats
    """In metres, at the new scale."""
    noise: Floats
    """Their relative variance; about 1 if no reading was accepted."""
    scales: Floats | None
    """The factor by which to correct the filtered range first; None if all are 1."""
    contradicted: list[int] = field(default_factory=list)
    """The rows in which every reading was an outlier."""
    lost: list[int] = field(default_factory=list)
    """Those of them where that has lasted: the ID is on another body."""


def fuse_ranges(
    biases: Biases, readings: Readings, predicted: Floats, spread: Floats, seconds: float
) -> Fused:
    """Update `biases`, given the `predicted` ranges in metres and their variance in m^2."""
    slack = (spread + _MIN_VARIANCE) / (predicted * predicted)
    biases.variances += _FORGETTING * seconds
    departures = np.log(readings.ranges / predicted)
    misses = departures - biases.offsets.T
    drifts = biases.offset_variances.T
    drifts += _DRIFT * seconds
    drifts[FLOOR, readings.ranges[STANDING] > 0] += _FLOOR_DRIFT * seconds
    variances = readings.noise + drifts
    squares = misses * misses / (variances + slack)
    accepted = squares < _GATE
    # The floor is too noisy to tell a wrong box, so the same box's height decides.
    accepted[FLOOR, squares[STANDING] > _GATE] = False
    while True:
        weights, misses = accepted / variances, np.where(accepted, misses, 0.0)
        noise = np.reciprocal(_ALL.dot(weights) + 1)
        moved = _ALL.dot(weights * misses) * noise
        residuals = misses - moved
        pulls = weights * residuals
        disagreeing = pulls * residuals > _AGREEMENT
        if not np.count_nonzero(disagreeing) or not _drop(accepted, misses, disagreeing):
            break
    biases.offsets += (drifts * pulls).T
    drifts -= drifts * drifts * weights
    conflicts, lost, heard = {}, [], noise < 1
    if np.count_nonzero(others := (departures == departures) ^ accepted):
        for row in set(others.nonzero()[1].tolist()):
            values = departures[:, row] - moved[row]
            conflicts[row] = _reconsider(biases, row, values, accepted[:, row], seconds)
            if conflicts[row] and biases.rejected[row][others[:, row]].max() > _PATIENCE + seconds:
                lost.append(row)
        np.copyto(drifts, readings.noise, where=others & accepted)
        heard, biases.rescale_in = accepted.any(axis=0), 0
    np.copyto(biases.rejected, 0.0, where=accepted.T)
    np.minimum(biases.variances, readings.biases.T, out=biases.variances, where=accepted.T)
    np.copyto(biases.sources, _SOURCES.take(accepted.argmax(0)), where=heard)
    if biases.rescale_in:
        biases.rescale_in -= 1
        return Fused(predicted * np.exp(moved), noise, None)
    shifts, biases.rescale_in = _rescale(biases), 0 if conflicts else _RESCALE_PERIOD
    for row, conflict in conflicts.items():
        biases.scale_variances[row] += conflict
    scales, contradicted = np.exp(shifts), [row for row, size in conflicts.items() if size]
    return Fused(predicted * np.exp(moved) * scales, noise, scales, contradicted, lost)


def _drop(accepted: Mask, misses: Floats, disagreeing: Mask) -> bool:
    """Where sources disagree, leave out the one furthest from the prediction. Return if any do."""
    rows = (disagreeing.any(axis=0) & (np.count_nonzero(accepted, axis=0) > 1)).nonzero()[0]
    accepted[np.abs(misses[:, rows]).argmax(axis=0), rows] = False
    return len(rows) > 0


def _reconsider(
    biases: Biases, row: int, departures: Floats, accepted: Mask, seconds: float
) -> float:
    """Accept a person's new sources, and those whose bias has changed while another held steady.

    Return the relative variance to add if every source contradicts the prediction, else 0.
    """
    offsets, rejected = biases.offsets[row], biases.rejected[row]
    steady: list[int] = accepted.nonzero()[0].tolist()
    misses = []
    # A new source learns its offset from the prediction, so not while the box contradicts that.
    waiting = not steady and math.isfinite(departures[STANDING] - offsets[STANDING])
    for source, departure in enumerate(departures.tolist()):
        if math.isnan(departure) or source in steady:
            continue
        if not math.isnan(offsets[source]):
            rejected[source] += seconds
            patience = _patience(source, departure, offsets, steady) if steady else math.inf
            if rejected[source] <= patience + seconds:
                misses.append(math.expm1(departure - offsets[source]) ** 2)
                continue
            biases.variances[row, source] = UNKNOWN
        elif waiting:
            continue
        offsets[source], accepted[source] = departure, True
    return 0.0 if accepted.any() else min(misses, default=0.0)


def _patience(source: int, departure: float, offsets: Floats, steady: list[int]) -> float:
    """Return for how many seconds a source's outliers are left out."""
    if source != DEPTH:
        return _PATIENCE
    other = offsets[steady[0]]
    if abs(departure - other) < abs(offsets[DEPTH] - other):
        return _PATIENCE
    return _DEPTH_PATIENCE if abs(departure - other) < _MAX_DEPTH_MISMATCH else math.inf


def _rescale(biases: Biases) -> Floats:
    """Make the offsets' weighted mean zero, and return what was taken off them."""
    known = biases.offsets == biases.offsets
    weights, offsets = known / biases.variances, np.where(known, biases.offsets, 0.0)
    floor, standing, doubts = weights[:, FLOOR], weights[:, STANDING], None
    if np.count_nonzero(floor):
        # A prior that the floor contradicts is wrong: this is a child, or someone seated.
        mismatch = offsets[:, STANDING] - offsets[:, FLOOR]
        ratio = mismatch * mismatch / (biases.variances[:, FLOOR] + _PRIOR_VARIANCE) * 0.25
        standing /= 1 + ratio * ratio * ratio * (mismatch > 0)
        # A floor that makes a giant is wrong: they stand on a step.
        floor /= 1 + ratio * ratio * ratio * (mismatch < 0)
    if np.count_nonzero(measured := weights.dot(_MEASURED) > _MIN_MEASURED):
        # What is measured needs no help from a guess.
        weights[measured, FLOOR:] = 0
        doubts = np.maximum(
            np.exp(offsets[:, STANDING] - offsets[:, DEPTH]) * measured - _SMALL_CHILD, 0
        )
    biases.scale_variances = variances = np.reciprocal(weights.dot(_ALL) + 1e-9)
    shifts: Floats = (weights * offsets).dot(_ALL) * variances
    if doubts is not None:
        variances += doubts * doubts
    biases.offsets -= shifts[:, None]
    return shifts
