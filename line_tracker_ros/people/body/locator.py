"""Each body's place, velocity, size and posture in metres, filtered over time.

For each frame, `shapes` chooses how each box is read, `readings` gives every source's range,
`fusion` makes one range of them, `extent` fits the body, and `motion` filters its centre. Start
reading at `Locator.update`.
"""

import math
from dataclasses import replace

import numpy as np

from line_tracker_ros.arrays import Floats, Mask
from line_tracker_ros.people.body import shapes
from line_tracker_ros.people.body.extent import LEAST_UPRIGHT, Extents, extents
from line_tracker_ros.people.body.falls import LostFallers, update_falls
from line_tracker_ros.people.body.posture import KEPT, update_postures
from line_tracker_ros.people.body.readings import (
    STILL_TIME,
    beliefs,
    drop_stale_depth,
    read_ranges,
    settled,
)
from line_tracker_ros.people.body.report import report
from line_tracker_ros.people.body.shapes import Fit
from line_tracker_ros.people.person import Tracklet
from line_tracker_ros.settings import SpatialSettings
from line_tracker_ros.spatial.ego_motion import FrameChange
from line_tracker_ros.spatial.filtering.fusion import (
    DEPTH,
    FLOOR,
    STANDING,
    Fused,
    Readings,
    fuse_ranges,
)
from line_tracker_ros.spatial.filtering.motion import EYE_3, POSTURE_VARIANCE, outer
from line_tracker_ros.spatial.filtering.state import BodyStates
from line_tracker_ros.spatial.locator import Located
from line_tracker_ros.spatial.measurements import Measurements, measure
from line_tracker_ros.spatial.ranges import RangeSource
from line_tracker_ros.spatial.sensors import Scene
from line_tracker_ros.tracking.data import Detections, Tracks

_GUESSING_STEP = 0.06
"""Seconds between corrections without a calibration. No metres are published then, and 15 Hz is
enough for postures and falls. Half that rate misses falls."""
_MAX_IDLE = 5.0
"""Seconds for which the state of a body that is not published still holds."""
_START_SPEED = 1.5
"""The standard deviation of a new body's velocity in a fixed frame, in m/s."""
_RELATIVE_SPEED = 2.2
"""The same without a fixed frame, where the camera's motion adds to every velocity."""
_NAMED_CHANGE = 0.2
"""Up to this change of a box's size, its range still rests mostly on an unchanged depth image."""
_STAMP_ERROR = 0.02
"""Seconds between an image and its pose, which blur a bearing while the camera turns."""
_BUILDS = 0.24, 0.42
"""Statures. A standing body is narrower only in profile or partly hidden, and broader only while it
swings its limbs."""
_MAX_SLANT = 10.0
"""A body's distance over its range, which even a steep view does not reach."""
_SWAY = 0.01
"""Metres by which the centre of a body that stands still moves."""
_CRAWL = 0.3
"""Metres that someone who crouches or lies moves in a second, as a random walk."""
_MAX_LAG = 0.5
"""Metres: the most that the standard deviation of such a body gains from its readings."""
_LAP, _SHOULDERS, _LAP_TIME = 0.18, 0.33, 0.5
"""Metres by which the thighs put a seated body's centre before its trunk, metres between the
shoulder joints, and the seconds over which the way that they face is averaged."""
_USUAL_TIME = 1.5
"""The time constant of a standing body's usual width and of its floor, in seconds."""


class Locator:
    """Steps the states of the published bodies together. Call `update` with every frame.

    A body that is not published keeps its own state in its tracklet.
    """

    def __init__(self) -> None:
        self.states = BodyStates.unknown(0, 0, shapes.PRIORS)
        """Row by row with the last frame's tracks."""
        self._bodies: list[Tracklet] = []
        self._by_id: dict[int, Tracklet] = {}
        """The body that each ID last had."""
        self._now, self._settings = 0.0, SpatialSettings()
        self._fallers, self._uncorrected = LostFallers(), 0.0
        self._epoch = object()
        """States that were set aside before their frame last changed no longer hold."""

    def update(self, bodies: list[Tracklet], tracks: Tracks, scene: Scene) -> Located:
        """Return where the `bodies` are, which have these `tracks`.

        Without a fixed frame, the result is in the optical frame.
        """
        self._now += scene.seconds
        if scene.seconds > _MAX_IDLE or scene.recalibrated:
            self._bodies, self._epoch = [], object()
        self.states.motions.predict(scene.seconds, self._acceleration(scene), scene.frame)
        self._adopt(scene.settings)
        if scene.change:
            self._change_frame(scene.change, scene)
        self._select(bodies, tracks.ids.tolist(), scene)
        self._uncorrected += scene.seconds
        due = scene.calibrated or self._uncorrected >= _GUESSING_STEP
        if due or np.count_nonzero(self.states.shapes < 0):
            if len(tracks):
                self._correct_all(tracks, replace(scene, seconds=self._uncorrected))
            self._uncorrected = 0.0
        self._fallers.note(bodies, self.states, self._now)
        return report(self.states, scene)

    def _start(self, count: int, scene: Scene) -> BodyStates:
        speed = _START_SPEED if scene.ego.fixed else _RELATIVE_SPEED
        return BodyStates.unknown(count, speed, shapes.PRIORS)

    def _acceleration(self, scene: Scene) -> float:
        """Without a fixed frame, it includes the camera's."""
        return scene.settings.acceleration * (1 if scene.ego.fixed else 2)

    def _adopt(self, settings: SpatialSettings) -> None:
        """A new prior changes the bias of the ranges that come from it, and is no motion."""
        if settings is not self._settings and settings != self._settings:
            change = math.log(settings.person_height / self._settings.person_height)
            self.states.biases.offsets[:, STANDING:] += change
            self.states.biases.rescale_in, self._epoch = 0, object()
        self._settings = settings

    def _select(self, bodies: list[Tracklet], ids: list[int], scene: Scene) -> None:
        """Put the states in the order of `bodies`, and hand the others back to their tracklets."""
        if bodies == self._bodies and len(bodies) == len(self.states):
            return
        rows = {body: row for row, body in enumerate(self._bodies)}
        states, fresh = self.states, []
        for body in rows.keys() - set(bodies):
            body.aside = self.states.take(np.array([rows[body]])), self._now, self._epoch
        earlier, self._by_id = self._by_id, {i: b for i, b in self._by_id.items() if self._holds(b)}
        self._by_id |= dict(zip(ids, bodies, strict=True))
        for body, number in zip(bodies, ids, strict=True):
            if body in rows:
                continue
            # Someone who is recognised in a new track keeps their stature and their place.
            owner = body if body.aside else earlier.get(number, body)
            aside, owner.aside = owner.aside if self._holds(owner) else None, None
            if aside is None:
                fresh.append(body)
                continue
            aside[0].motions.predict(self._now - aside[1], self._acceleration(scene), scene.frame)
            aside[0].descents.unseen += self._now - aside[1]
            rows[body], states = len(states), states.join(aside[0])
        rows |= {body: len(states) + number for number, body in enumerate(fresh)}
        states = states.join(self._start(len(fresh), scene))
        self.states = states.take(np.array([rows[body] for body in bodies], np.intp))
        self.states.biases.rescale_in, self._bodies = 0, list(bodies)

    def _holds(self, body: Tracklet) -> bool:
        """Return whether a state was set aside for this body, and is still valid."""
        if body.aside is None:
            return False
        return body.aside[2] is self._epoch and self._now - body.aside[1] <= _MAX_IDLE

    def _change_frame(self, change: FrameChange, scene: Scene) -> None:
        """Carry the filters over, and let the next position go into no velocity."""
        states, ego, rotation = self.states, scene.ego, change.pose[:3, :3]
        motions = states.motions
        motions.transform(change.pose)
        distances = np.linalg.norm(motions.states[:, :3] - ego.pose[:3, 3], axis=1)
        motions.covariances[:, :3, :3] += (3 * change.angle * distances)[:, None, None] ** 2 * EYE_3
        self._epoch = object() if change.moved else self._epoch
        if not change.switched:
            states.headings += math.atan2(rotation[1, 0], rotation[0, 0])
            return
        # The camera's own velocity now counts, or no longer does.
        ahead = change.pose[:3, 2] if ego.fixed else change.pose[2, :3]
        states.headings += math.atan2(ahead[1], ahead[0]) * (1 if ego.fixed else -1)
        motions.covariances[:, 3:, 3:] += _START_SPEED**2 * EYE_3

    def _correct_all(self, tracks: Tracks, scene: Scene) -> None:
        """A body without a detection is left as predicted, unless it has yet to be placed."""
        states, measured, columns = self.states, scene.measurements, tracks.detections
        if np.count_nonzero(unplaced := (columns < 0) & (states.shapes < 0)):
            boxes = Detections(tracks.boxes[unplaced], tracks.scores[unplaced])
            columns = np.where(unplaced, len(measured) + unplaced.cumsum() - 1, columns)
            measured = measured.join(measure(boxes, scene.camera, scene.up))
        states.descents.unseen += scene.seconds
        states.motions.misses[columns < 0] = 0
        if not len(rows := np.flatnonzero(columns >= 0)):
            return
        own = states if len(rows) == len(states) else states.take(rows)
        measured = measured.take(columns[rows])
        if np.count_nonzero(new := own.shapes < 0):
            pose, detected = scene.ego.pose, {self._bodies[row] for row in rows.tolist()}
            sight = measured.axes[:, 1] @ pose[:3, :3].T, pose[:3, 3]
            stature = scene.settings.person_height
            self._fallers.hand_over(own, new, *sight, detected, self._now, stature)
        if len(lost := np.array(_correct(own, measured, scene), np.intp)):
            fresh = self._start(len(lost), scene)
            fresh.fallen, fresh.descents = own.fallen[lost], own.descents.take(lost)
            fresh.floors = own.floors[lost]
            _correct(fresh, measured.take(lost), scene)
            own.put(lost, fresh)
        if own is not states:
            states.put(rows, own)
            states.biases.rescale_in = own.biases.rescale_in
        if np.count_nonzero(unplaced):  # A predicted box teaches nothing about a body.
            states.biases.offsets[unplaced, STANDING] = np.nan
            states.builds[unplaced] = states.floors[unplaced] = np.nan


def _correct(states: BodyStates, m: Measurements, scene: Scene) -> list[int]:
    """Take in a measurement for each body. Return the rows whose track is now on another body."""
    ego, motions, new = scene.ego, states.motions, states.shapes < 0
    axes, origin = m.axes @ ego.pose[:3, :3].T, ego.pose[:3, 3]
    ahead = axes[:, 0]
    predicted = np.maximum(((motions.states[:, :3] - origin) * ahead).sum(axis=1), 0.05)
    spread = (motions.covariances[:, :3, :3] * outer(ahead)).sum(axis=(1, 2)) + ego.missing**2
    known = beliefs(states, m, scene, predicted, spread)
    seconds = np.where(new, math.inf, scene.seconds)
    fit, states.weights = shapes.fit(m, known, states.weights, seconds)
    changed = (fit.shapes != states.shapes) & ~new
    # A box that grows or shrinks slowly passes for walking, until the new posture explains it.
    misread = shapes.HEIGHTS[fit.shapes] != shapes.HEIGHTS[states.shapes]
    moved = changed & ~(shapes.DOWN[fit.shapes] & shapes.DOWN[states.shapes])
    same = shapes.POSTURES[fit.shapes] == shapes.POSTURES[states.shapes]
    heights, states.shapes = np.where(same, states.sizes[:, 2], np.nan), fit.shapes
    readings = read_ranges(states, m, fit, known, changed, scene)
    for row in moved.nonzero()[0].tolist():
        motions.loosen(row, ahead[row] if misread[row] and not fit.legless[row] else None)
    spread += POSTURE_VARIANCE * changed
    fused = _fuse(states, m, readings, predicted, spread, scene, new)
    if fused.scales is not None:
        # A state that lies beside the ray has no range to correct. It will start afresh.
        distances = np.linalg.norm(motions.states[:, :3] - origin, axis=1)
        fused.scales[distances > _MAX_SLANT * predicted] = 1
        motions.rescale(fused.scales, ego.state)
        states.floors *= fused.scales[:, None]
        states.descents.rescale(np.where(new, 1, fused.scales))
    known = beliefs(states, m, scene, predicted, spread)
    floors = np.where(
        np.isnan(states.floors[:, 0]), scene.floor.height or np.nan, states.floors[:, 0]
    )
    extent = extents(m, fit, fused.ranges, known.stature, floors, heights)
    _remember(states, m, fit, extent, fused.ranges, axes, scene, new)
    update_postures(states, m, floors > 0)
    ranges = np.where(new, fused.ranges, known.range)
    update_falls(states, m, ranges, known.stature, floors, scene.seconds)

    offsets = ahead * fused.ranges[:, None] + axes[:, 2] * extent.rises[:, None]
    bearing_noise = (
        m.noise * np.maximum(m.height, m.width) ** 2 + (_STAMP_ERROR * ego.turn_rate) ** 2
    )
    noise = outer(offsets) * fused.noise[:, None, None]
    noise += (bearing_noise * fused.ranges**2 + _SWAY**2)[:, None, None] * EYE_3
    rows, centers = new.nonzero()[0].tolist(), offsets + origin
    if rows:
        motions.place(rows, centers[rows], noise[rows] + (ego.missing > 0) * EYE_3)
    # The box of someone who crouches or lies moves more with their limbs than with their range.
    boxed = np.isnan(readings.ranges[:FLOOR]).all(axis=0)
    for row in np.flatnonzero(boxed & settled(states, fit)).tolist():
        motions.halt(row, ahead[row], _CRAWL**2 * scene.seconds)
        states.doubts[row] += min(abs(fused.ranges[row] - predicted[row]) / 2, _MAX_LAG) ** 2
    if ego.missing:
        # The camera may have turned, so the measurement is only good in the optical frame.
        motions.misses = centers - motions.states[:, :3]
        return fused.lost
    return sorted({*fused.lost, *motions.correct(centers, noise, rows, fused.contradicted)})


def _fuse(
    states: BodyStates,
    m: Measurements,
    readings: Readings,
    predicted: Floats,
    spread: Floats,
    scene: Scene,
    new: Mask,
) -> Fused:
    """As `fuse_ranges`, but a repeated depth image stays the source until its range is old."""
    biases, age = states.biases, scene.depth_age.seconds
    if has_new := bool(np.count_nonzero(new)):
        predicted[new] = readings.ranges[1:][
            (readings.ranges[1:] > 0).argmax(0), np.arange(len(m))
        ][new]
    if scene.depth_age.present:
        drop_stale_depth(states, m, predicted, age, scene.seconds, readings.ranges[DEPTH])
    by_depth = biases.sources == RangeSource.DEPTH
    fused = fuse_ranges(biases, readings, predicted, spread, scene.seconds)
    if has_new:
        fused.noise[new] = np.where(readings.ranges > 0, readings.noise, 1).min(axis=0)[new]
    if not scene.floor.height:  # The height prior placed the floor.
        biases.sources[biases.sources == RangeSource.GROUND_PLANE] = RangeSource.HEIGHT_PRIOR
    if age >= STILL_TIME:
        by_depth &= np.abs(states.depth_sizes / m.height - 1) < _NAMED_CHANGE
    if age and scene.depth_age.present:
        biases.sources[by_depth] = RangeSource.DEPTH
    return fused


def _remember(
    states: BodyStates,
    m: Measurements,
    fit: Fit,
    extent: Extents,
    ranges: Floats,
    axes: Floats,
    scene: Scene,
    new: Mask,
) -> None:
    """Keep each body's extent, and learn the width and the floor of those who stand."""
    # The centre moves as the shape changes, and that is not walking.
    changes = np.fmax(np.abs(extent.sizes[:, 2] - states.sizes[:, 2]) - 0.02, 0)
    states.motions.covariances[:, :3, :3] += (changes * changes)[:, None, None] * EYE_3
    # A box round a part leaves the size as it was, unless that posture is no longer believed.
    refuted = (states.sizes[:, 2] < LEAST_UPRIGHT) & (states.weights.dot(shapes.LIES) < KEPT)
    shown = (new | (fit.shapes != shapes.PART) | refuted)[:, None]
    np.copyto(states.sizes, extent.sizes, where=shown)
    np.copyto(states.heads, extent.heads, where=shown)
    forward, leftward = axes[:, 0].dot(scene.frame.axes[:, :2]).T
    turned = np.arctan2(leftward, forward) + extent.turns
    states.headings = np.where(np.isnan(turned), states.headings, turned)
    states.heading_variances = extent.turn_variances
    gains = np.where(new, 1, min(scene.seconds / _LAP_TIME, 1))
    by_depth = states.biases.sources == RangeSource.DEPTH
    sits = states.weights[:, shapes.AT_DESK] + states.weights[:, shapes.SEATED] * by_depth
    laps = -_LAP * sits * np.clip(m.chest * ranges / _SHOULDERS, -1, 1) * ~m.steep
    states.laps += (laps[:, None] * axes[:, 0] - states.laps) * gains[:, None]
    stands = fit.whole & ~m.cut[:, 2]
    states.doubts = shapes.CENTER_SIGMAS[fit.shapes] ** 2
    seated = (states.weights[:, shapes.SEATED] > 0.5) & ~m.steep & ~fit.legless
    rests = stands if scene.floor.height else stands | seated
    nearest = ranges - extent.half_depths
    now = np.column_stack([np.clip(m.width / m.height, *_BUILDS), -m.bottom * nearest, ranges])
    usual = np.column_stack([states.builds, states.floors])
    usual += (now - usual) * (stands * min(scene.seconds / _USUAL_TIME, 0.3))[:, None]
    np.copyto(usual, now, where=np.isnan(usual) & np.column_stack([stands, rests, rests]))
    states.builds, states.floors = usual[:, 0], usual[:, 1:]
