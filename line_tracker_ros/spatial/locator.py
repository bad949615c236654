"""Each track's position, velocity and size in metres, filtered over time.

For each frame, `readings` gives the ranges of standing people, and `posture` replaces those of
everyone else. `fusion` makes one range of them, `sizes` fits the body, and `motion` filters the
position. Start reading at `Locator.update`.
"""

import math

import numpy as np

from line_tracker_ros.arrays import Floats, Ints
from line_tracker_ros.settings import SpatialSettings
from line_tracker_ros.spatial import posture, ranges
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.spatial.depth import DepthAge
from line_tracker_ros.spatial.ego_motion import EgoMotion, FrameChange
from line_tracker_ros.spatial.fusion import (
    STANDING,
    Biases,
    Fused,
    Readings,
    follow_prior,
    fuse,
)
from line_tracker_ros.spatial.located import Located
from line_tracker_ros.spatial.motion import (
    EYE_3,
    POSTURE_VARIANCE,
    FloorFrame,
    Motions,
    floor_frame,
    outer,
)
from line_tracker_ros.spatial.posture import Postures, View
from line_tracker_ros.spatial.ranges import RangeSource
from line_tracker_ros.spatial.readings import STILL_TIME, read_ranges
from line_tracker_ros.spatial.reframing import reframed
from line_tracker_ros.spatial.report import report
from line_tracker_ros.spatial.sizes import update_sizes
from line_tracker_ros.spatial.state import FrameInputs, People
from line_tracker_ros.tracking.data import Tracks

__all__ = ["Located"]

UNKNOWN_VARIANCE = 1e6
_MAX_IDLE = 5.0
"""Seconds for which an unreported track's filter is kept."""
_START_SPEED = 1.5
"""The standard deviation of a new track's velocity in a fixed frame, in m/s."""
_RELATIVE_SPEED = 4.0
"""The same without a fixed frame, where the camera's motion adds to every velocity."""
_NAMED_CHANGE = 0.2
"""Up to this change of a box's size, its range still rests mostly on an unchanged depth image."""
_DEFAULTS = SpatialSettings()


class Locator:
    """Turns tracks in pixels into `Located` rows. Call `update` with every frame's tracks."""

    def __init__(self) -> None:
        self._updated = True
        self.reset()

    def reset(self) -> None:
        """Discard every filter. A pipeline without a camera calls this for every frame."""
        if not self._updated:
            return
        self._updated = False
        self._ego, self._depth_age = EgoMotion(), DepthAge()
        self._people, self._idle = (self._start(np.zeros(0, np.int64)) for _ in range(2))
        self._time, self._settings = 0.0, _DEFAULTS

    def update(
        self,
        tracks: Tracks,
        seconds: float,
        camera: Camera,
        settings: SpatialSettings,
        pose: Floats | None = None,
        depth: Floats | None = None,
        network_ranges: Floats | None = None,
    ) -> Located:
        """Return where `tracks` are, `seconds` after the last call.

        pose: the optical frame in the fixed frame, 4x4; without it the result is in the optical
        frame. depth: aligned, in metres. network_ranges: a row per track, as `Detections.ranges`.
        """
        self._updated = True
        ego, depth = self._ego, depth if depth is not None and depth.size else None
        self._depth_age.advance(depth, seconds)
        if settings is not self._settings:
            self._adopt(settings)
        self._select(tracks.ids, settings)
        self._time += seconds
        self._predict(self._people, seconds, settings)
        if change := ego.advance(pose, seconds):
            for people in (self._people, self._idle):
                self._change_frame(people, change)
        frame = floor_frame(None if ego.fixed else settings.camera_pitch)
        floor = ego.pose[2, 3] if ego.fixed and settings.floor_from_tf else settings.camera_height
        height, age = max(float(floor), 0), self._depth_age.seconds
        inputs = FrameInputs(seconds, camera, settings, depth, age, ego, frame, height)
        if len(tracks) and (lost := self._correct(self._people, tracks, network_ranges, inputs)):
            rows, order = np.array(lost), np.arange(len(tracks))
            fresh = self._start(tracks.ids[rows])
            given = None if network_ranges is None else network_ranges[rows]
            self._correct(fresh, tracks.take(rows), given, inputs)
            order[rows] = len(tracks) + np.arange(len(rows))
            self._people = self._people.join(fresh).take(order)
        located = report(self._people, inputs)
        if ego.missing:
            located.velocities -= ego.velocity
            return reframed(located, np.linalg.inv(ego.pose))
        return located

    def _start(self, ids: Ints) -> People:
        count = len(ids)
        return People(
            ids,
            Motions.unknown(count, _START_SPEED if self._ego.fixed else _RELATIVE_SPEED),
            Biases.unknown(count),
            Postures.unknown(count),
            np.full((count, 3), np.nan),
            *np.zeros((3, count)),
        )

    def _adopt(self, settings: SpatialSettings) -> None:
        """A new prior changes the bias of the ranges that come from it, and is no motion."""
        change = math.log(settings.person_height / self._settings.person_height)
        if settings != self._settings:
            for people in (self._people, self._idle):
                people.biases.offsets[:, STANDING:] += change
                people.biases.rescale_in = 0
        self._settings = settings

    def _select(self, ids: Ints, settings: SpatialSettings) -> None:
        """Put the filters in the order of `ids`, and set aside those that are not among them."""
        people, wanted = self._people, ids.tolist()
        if people.ids.tolist() == wanted:
            return
        people.left_at[:] = self._time
        everyone = people.join(self._idle) if len(self._idle) else people
        recent = (everyone.left_at > self._time - _MAX_IDLE).tolist()
        index = {i: row for row, i in enumerate(everyone.ids.tolist()) if recent[row]}
        if new := [i for i in wanted if i not in index]:
            index |= {i: len(everyone) + k for k, i in enumerate(new)}
            everyone = everyone.join(self._start(np.array(new)))
        rows = [index.pop(i) for i in wanted]
        for row in rows:
            if len(people) <= row < len(recent):
                motions = everyone.motions.take(chosen := np.array([row]))
                motions.predict(self._time - everyone.left_at[row], *self._model(settings))
                everyone.motions.put(chosen, motions)
        self._people = everyone.take(np.array(rows, np.intp))
        self._people.biases.rescale_in = 0
        if index or len(self._idle):
            self._idle = everyone.take(np.array(list(index.values()), np.intp))

    def _model(self, settings: SpatialSettings) -> tuple[float, FloorFrame]:
        """Return the acceleration noise, which includes the camera's without a fixed frame."""
        if self._ego.fixed:
            return settings.acceleration, floor_frame(None)
        return 2 * settings.acceleration, floor_frame(settings.camera_pitch)

    def _predict(self, people: People, seconds: float, settings: SpatialSettings) -> None:
        if seconds > _MAX_IDLE:
            self._people, self._idle = self._start(people.ids), self._start(people.ids[:0])
        else:
            people.motions.predict(seconds, *self._model(settings))

    def _change_frame(self, people: People, change: FrameChange) -> None:
        """Carry the filters over, and let the next position go into no velocity."""
        motions, rotation = people.motions, change.pose[:3, :3]
        motions.transform(change.pose)
        distances = np.linalg.norm(motions.states[:, :3] - self._ego.pose[:3, 3], axis=1)
        motions.covariances[:, :3, :3] += (3 * change.angle * distances)[:, None, None] ** 2 * EYE_3
        if not change.switched:
            people.headings += math.atan2(rotation[1, 0], rotation[0, 0])
            return
        # The camera's own velocity now counts, or no longer does.
        ahead = change.pose[:3, 2] if self._ego.fixed else change.pose[2, :3]
        people.headings += math.atan2(ahead[1], ahead[0]) * (1 if self._ego.fixed else -1)
        motions.covariances[:, 3:, 3:] += _START_SPEED**2 * EYE_3
        new = np.isnan(people.sizes[:, 2])
        speed = _START_SPEED if self._ego.fixed else _RELATIVE_SPEED
        motions.covariances[new] = Motions.unknown(1, speed).covariances

    def _correct(
        self, people: People, tracks: Tracks, network_ranges: Floats | None, inputs: FrameInputs
    ) -> list[int]:
        """Take in the tracks' boxes. Return the rows whose ID has moved to another body."""
        ego, motions, prior = self._ego, people.motions, inputs.settings.person_height
        rotation, origin = ego.pose[:3, :3], ego.pose[:3, 3]
        up, axis = inputs.frame.axes[:, 2].dot(rotation), rotation[:, 2]
        bodies = ranges.measure_bodies(tracks.boxes, inputs.camera, up)
        new = np.isnan(people.sizes[:, 2]).nonzero()[0].tolist()
        unseen = [row for row in tracks.unseen.nonzero()[0].tolist() if row not in new]
        size, floor = inputs.camera.size, inputs.camera_height
        advance = float(axis.dot(ego.velocity)) * inputs.seconds if ego.fixed else 0.0
        view = View(tracks, bodies, size, up, floor, prior, inputs.seconds, advance, unseen)
        predicted = np.maximum((motions.states[:, :3] - origin).dot(axis), 0.05)
        spread = motions.covariances[:, :3, :3].reshape(-1, 9).dot((axis[:, None] * axis).ravel())
        if ego.missing:
            spread += ego.missing**2
        aspects, fused = bodies.unit_width * bodies.unit_range, None
        unusual: dict[int, bool] | None = None
        if not new and inputs.depth is None and network_ranges is None:
            unusual = posture.find_unusual(people.postures, view, aspects, people.sizes[:, 2])
            if not unusual:
                standing = prior * bodies.unit_range
                fused = follow_prior(
                    people.biases, standing, bodies.noise, predicted, spread, inputs.seconds
                )
        if fused is None:
            readings = read_ranges(people, view, network_ranges, inputs, predicted, new)
            if unusual is None:
                unusual = posture.find_unusual(people.postures, view, aspects, people.sizes[:, 2])
            spread += self._read_outlines(people, view, readings, unusual, new)
            readings.boxes_only = inputs.depth is None and network_ranges is None and not unusual
            fused = self._fuse(people, view, readings, predicted, spread)
            if new:
                fused.noise[new] = np.where(readings.ranges > 0, readings.noise, 1).min(axis=0)[new]
        if fused.scales is not None:
            motions.rescale(fused.scales, ego.state)
        update_sizes(people, view, fused.ranges, unusual or {}, inputs)

        offsets = (bodies.center * fused.ranges[:, None]).dot(rotation.T)
        measured, heights = offsets + origin, people.sizes[:, 2]
        noise = outer(offsets) * fused.noise[:, None, None]
        noise += (bodies.noise * heights * heights)[:, None, None] * EYE_3
        if new:
            motions.place(new, measured[new], noise[new] + (ego.missing > 0) * EYE_3)
        if ego.missing:
            # The camera may have turned, so the measurement is only good in the optical frame.
            motions.misses = measured - motions.states[:, :3]
            motions.misses[unseen] = 0
            return fused.lost
        lost = motions.correct(measured, noise, unseen + new, fused.contradicted)
        return sorted({*fused.lost, *lost})

    def _read_outlines(
        self,
        people: People,
        view: View,
        readings: Readings,
        unusual: dict[int, bool],
        new: list[int],
    ) -> Floats:
        """Replace the readings of the `unusual`. Return the variance that their centres gain."""
        gained = np.zeros(len(people))
        for row, changed in unusual.items():
            state = people.postures.states[row]
            posture.read_outline(state, view, row, readings, people.biases, changed)
            if changed and row not in new:
                ray = self._ego.pose[:3, :3].dot(view.bodies.center[row])
                people.motions.loosen(row, ray if state.settling > 0 else None)
                gained[row] = POSTURE_VARIANCE
        return gained

    def _fuse(
        self, people: People, view: View, readings: Readings, predicted: Floats, spread: Floats
    ) -> Fused:
        """As `fuse`, but a repeated depth image stays the named source until its range is old."""
        biases, age = people.biases, self._depth_age.seconds
        by_depth = biases.sources == RangeSource.DEPTH
        fused = fuse(biases, readings, predicted, spread, view.seconds)
        if age >= STILL_TIME:
            by_depth &= np.abs(people.depth_sizes / view.bodies.unit_range - 1) < _NAMED_CHANGE
        if age and self._depth_age.present:
            biases.sources[by_depth] = RangeSource.DEPTH
        return fused
