"""The default tracker: the paper's matching cascade on Kalman-filtered key lines, in seconds.

It differs from `cline` in five ways. Costs are distances over predicted uncertainty, assignment
is optimal, camera motion is compensated, tracks are confirmed by evidence, and a hidden person is
published while the prediction is still good. Start reading at `Cascade._associate`.
"""

import math

import numpy as np

from line_tracker_ros.arrays import Floats, Ints, Mask
from line_tracker_ros.tracking.assignment import match_optimally, nearby_boxes
from line_tracker_ros.tracking.base import Step
from line_tracker_ros.tracking.cues import given
from line_tracker_ros.tracking.data import Detections, Tracks
from line_tracker_ros.tracking.geometry import ious
from line_tracker_ros.tracking.kalman_filter import KeyLineKalmanFilter
from line_tracker_ros.tracking.reid.tracker import ReidTracker
from line_tracker_ros.tracking.trackers.cascade import constants
from line_tracker_ros.tracking.trackers.cascade.camera_motion import apply_common_shift, apply_warp
from line_tracker_ros.tracking.trackers.cascade.coasting import exited_and_published
from line_tracker_ros.tracking.trackers.cascade.costs import MatchCosts, squared_turns
from line_tracker_ros.tracking.trackers.cascade.posture import match_postures
from line_tracker_ros.tracking.trackers.cascade.score_scale import ScoreScale
from line_tracker_ros.tracking.trackers.cascade.state import Measurements, Pairs, TrackStates

_NO_OFFSET = np.full((1, 2), math.nan)
_UPRIGHT = np.array([0.0, -1.0])


class Cascade(ReidTracker):
    """Matches high-scored detections first, then low-scored ones to the tracks that are left.

    It needs only boxes and scores. In its methods, `matches` is (n,): each track's row in the
    detections, or -1. `boxes` is (n, 4): each track's box in pixels. `dt` is in seconds.
    """

    @property
    def uses_image_motion(self) -> bool:
        """As `cascade.image_motion` says."""
        return self.settings.cascade.image_motion

    @property
    def _uses_reid(self) -> bool:
        return self.settings.cascade.appearance

    @property
    def _settles(self) -> bool:
        return True

    @property
    def _coasts(self) -> bool:
        return self.settings.cascade.coasting != "none"

    @property
    def _live_keys(self) -> Ints:
        return self._tracks.ids

    def _clear(self) -> None:
        self._filter = KeyLineKalmanFilter(self.settings.fitted.kalman)
        self._costs, self._score_scale = MatchCosts(self.settings.fitted.match), ScoreScale()
        self._lines = self._filter.start(np.zeros((0, 4)), np.zeros((0, 4)))
        ids, labels, boxes = np.zeros(0, np.int64), np.zeros(0, object), np.zeros((0, 4))
        self._tracks = TrackStates(ids, labels, boxes, np.zeros((0, 2)), *np.zeros((7, 0)))
        self._first_frame, self._labelled = True, False
        self._common_velocity: Floats = np.zeros(2)

    def _associate(self, detections: Detections, step: Step) -> Tracks:
        camera_velocities = self._predict(step)
        measured = self._measure(detections, step.seconds)
        pairs = self._candidates(measured)
        self._compensate_common_shift(measured, pairs, step.seconds)
        matches = self._match(measured, pairs)
        self._match_postures(measured, matches)
        boxes = self._correct(measured, matches, step.seconds)
        boxes, matches = self._start_tracks(measured, matches, boxes, step.seconds)
        self._confirm()
        self._restore_ids(measured, matches, step)
        exited, published = exited_and_published(
            self._tracks, self._lines, boxes, measured, pairs, step.image_size, self.settings
        )
        tracks = self._report(detections, published, boxes, matches, camera_velocities)
        self._prune(exited)
        return tracks

    def _predict(self, step: Step) -> Floats | None:
        """Move the tracks to this frame. Return the (n, 2) velocities due to camera motion."""
        settings, dt = self.settings.cascade, step.seconds
        if dt > constants.PAUSE:
            limit = max(settings.max_lost, constants.MIN_LOST_IN_PAUSE)
            self._keep(self._tracks.unseen + dt <= limit)
        self._filter.predict(self._lines, dt, settings.motion_noise, adaptive=settings.adaptive)
        return None if step.warp is None else apply_warp(self._lines, step.warp) / dt

    def _measure(self, detections: Detections, dt: float) -> Measurements:
        settings, scores = self.settings.cascade, detections.scores
        learned = self._score_scale.update(float(scores[0]) if len(scores) else 0.0, dt)
        scores = np.minimum(scores / (settings.full_score or detections.full_score or learned), 1)
        scores = scores[: np.count_nonzero(scores >= max(settings.low_score, 1e-6))]
        return Measurements(
            detections,
            scores,
            self._filter.measure(detections.boxes[: len(scores)]),
            self._filter.box_noise(scores, settings.box_noise),
            self._prepare_reid(detections, scores, settings.high_score),
            None if detections.tops is None else detections.axes(),
        )

    def _candidates(self, measured: Measurements) -> Pairs:
        """Return the pairs that pass the gate and have the same label."""
        rows, columns = self._costs.gate(self._lines, measured)
        self._labelled |= measured.detections.labels is not None
        if not self._labelled:
            return rows, columns
        same = self._tracks.labels[rows] == measured.detections.names()[columns]
        return rows[same], columns[same]

    def _compensate_common_shift(self, measured: Measurements, pairs: Pairs, dt: float) -> None:
        """An error that most tracks share is camera motion, or a group that walks together."""
        settings, (rows, columns) = self.settings.cascade, pairs
        shift: Floats = np.zeros(2)
        if settings.track_motion:
            high = measured.normalised_scores >= settings.high_score
            reliable = (self._tracks.unseen == 0)[rows] & high[columns]
            fitted = self.settings.fitted.match
            shift = apply_common_shift(self._lines, measured, pairs, reliable, fitted)
        rate = min(dt / constants.SHIFT_TIME, 1)
        self._common_velocity += rate * (shift / dt - self._common_velocity)

    def _match(self, measured: Measurements, pairs: Pairs) -> Ints:
        settings, tracks, (rows, columns) = self.settings.cascade, self._tracks, pairs
        appearance = None
        if measured.visibility is not None:
            features = given(measured.detections.reid_features).take(columns, axis=0)
            appearance = self._reid_evidence(
                tracks.ids[rows], features, measured.visibility[columns]
            )
        predicted = self._filter.boxes(self._lines.means)
        costs = self._costs.costs(tracks, self._lines, predicted, measured, pairs, appearance)
        high = (measured.normalised_scores >= settings.high_score)[columns]
        matches = np.full(len(tracks), -1)
        chosen = match_optimally(rows, columns, (settings.max_cost - costs) * high)
        matches[rows[chosen]] = columns[chosen]
        if np.count_nonzero(free := (matches < 0)[rows] & ~high):
            chosen = match_optimally(rows, columns, (settings.max_low_cost - costs) * free)
            matches[rows[chosen]] = columns[chosen]
        return matches

    def _match_postures(self, measured: Measurements, matches: Ints) -> None:
        """Add to `matches` the people whose posture has changed, and restart their filters."""
        high_score = self.settings.cascade.high_score
        if pairs := match_postures(self._tracks, measured, matches, high_score):
            rows, columns = pairs
            matches[np.isin(matches, columns)] = -1
            matches[rows] = columns
            restarted = self._filter.start(measured.states[columns], measured.noise[columns])
            self._lines.put(rows, restarted)

    def _correct(self, measured: Measurements, matches: Ints, dt: float) -> Floats:
        """Update the matched tracks, and return every track's box."""
        lines, tracks, fitted, seen = self._lines, self._tracks, self.settings.fitted, matches >= 0
        tracks.ages += dt
        tracks.unseen = np.where(seen, 0.0, tracks.unseen + dt)
        if not np.count_nonzero(seen):
            return self._filter.boxes(lines.means)
        scores = measured.normalised_scores[matches] * seen
        states, noise = measured.states.take(matches, axis=0), measured.noise.take(matches, axis=0)
        self._filter.correct(lines, states - lines.means, noise, scores[:, None], dt)
        np.copyto(tracks.scores, measured.detections.scores[matches], where=seen)
        np.copyto(tracks.last_boxes, measured.detections.boxes[matches], where=seen[:, None])
        np.copyto(tracks.normalised_scores, scores, where=seen)
        tracks.axes[seen] = math.nan if measured.axes is None else measured.axes[matches[seen]]
        rate = min(dt / fitted.coasting.score_time, 1)
        tracks.mean_scores += (scores - tracks.mean_scores) * (seen * rate)
        tracks.evidence += (scores + (dt - fitted.confirmation.neutral_score)) * seen
        tracks.seen += dt * seen
        # The filter is fitted for predicting. The best box lies between it and the detection.
        weights = constants.DETECTION_WEIGHT * scores[:, None]
        return self._filter.boxes(lines.means + (states - lines.means) * weights)

    def _start_tracks(
        self, measured: Measurements, matches: Ints, boxes: Floats, dt: float
    ) -> tuple[Floats, Ints]:
        """Start a tentative track on each unmatched detection that reaches the start score."""
        unmatched = measured.normalised_scores >= self.settings.cascade.start_score
        unmatched[matches[matches >= 0]] = False
        first_frame, self._first_frame = self._first_frame, False
        if not len(new := unmatched.nonzero()[0]):
            return boxes, matches
        c, found = self.settings.fitted.confirmation, measured.detections
        born, scores = found.boxes[new], measured.normalised_scores[new]
        labels, overlap = found.names()[new], np.zeros(len(new))
        rows, others = nearby_boxes(born, boxes)
        same = labels[rows] == self._tracks.labels[others]
        np.maximum.at(overlap, rows, ious(born[rows], boxes[others]) * same)
        # The longer the wait for a second detection, the more the first counts. People in the
        # first frame had no chance to gather evidence, so they get the whole bonus.
        bonus = c.max_time_bonus if first_frame else min(dt, c.max_time_bonus)
        evidence = scores - c.neutral_score - c.duplicate_penalty * overlap + bonus
        ids, times = np.zeros_like(new), np.zeros((3, len(new)))
        axes, given_scores = found.axes()[new], found.scores[new]
        self._tracks = self._tracks.join(
            TrackStates(ids, labels, born, axes, given_scores, scores, scores, evidence, *times)
        )
        self._lines = self._lines.join(
            self._filter.start(measured.states[new], measured.noise[new])
        )
        return np.concatenate([boxes, born]), np.concatenate([matches, new])

    def _confirm(self) -> None:
        tracks = self._tracks
        if np.count_nonzero(tracks.ids) < len(tracks.ids):
            ready = (tracks.ids == 0) & (tracks.unseen == 0)
            ready &= tracks.evidence >= self.settings.cascade.confirm_evidence
            tracks.ids[ready] = self._new_ids(int(np.count_nonzero(ready)))

    def _restore_ids(self, measured: Measurements, matches: Ints, step: Step) -> None:
        """Give a track that follows a missing person that person's ID."""
        if measured.visibility is None:
            return
        tracks = self._tracks
        rows = ((tracks.ids > 0) & (matches >= 0)).nonzero()[0]
        seen = measured.detections.take(matches[rows])
        seen.visibility = measured.visibility[matches[rows]]
        old_ids, new_ids, ages = self._reidentify(tracks.ids[rows], tracks.ages[rows], seen, step)
        if len(new_ids):
            rows = np.array([np.flatnonzero(tracks.ids == i)[0] for i in old_ids])
            # A track that held such an ID becomes tentative again.
            displaced = np.isin(tracks.ids, new_ids)
            tracks.ids[displaced] = tracks.ages[displaced] = 0
            tracks.ids[rows], tracks.ages[rows] = new_ids, ages

    def _report(
        self,
        detections: Detections,
        published: Mask,
        boxes: Floats,
        matches: Ints,
        camera_velocities: Floats | None,
    ) -> Tracks:
        tracks, rows = self._tracks, published.nonzero()[0]
        rows = rows[tracks.ids[rows].argsort()]
        velocities = self._filter.line_velocities(self._lines)
        velocities[:, :2] += self._common_velocity
        if camera_velocities is not None:
            velocities[: len(camera_velocities), :2] += camera_velocities
        matches = matches[rows]
        if detections.tops is not None:
            offsets = np.concatenate([detections.top_offsets(), _NO_OFFSET]).take(matches, axis=0)
            # A hidden person who last lay or leaned is not reported as upright.
            axes = tracks.axes[rows]
            held = (matches < 0) & (squared_turns(axes, _UPRIGHT) > constants.LEANING_TURN)
            offsets[held] = (axes[held] - _UPRIGHT) * boxes[rows[held], 2:] / 2
        else:
            offsets = np.full((len(rows), 2), math.nan)
        return Tracks(
            ids=tracks.ids[rows],
            boxes=boxes.take(rows, axis=0),
            scores=tracks.scores[rows],
            labels=tracks.labels[rows],
            top_offsets=offsets,
            velocities=velocities.take(rows, axis=0),
            ages=tracks.ages[rows],
            unseen=tracks.unseen[rows],
            detections=matches,
        )

    def _prune(self, exited: Mask) -> None:
        tracks, settings = self._tracks, self.settings
        limits = np.where(
            tracks.ids, settings.cascade.max_lost, settings.fitted.confirmation.max_unseen
        )
        self._keep(~exited & (tracks.unseen <= limits))

    def _keep(self, rows: Mask) -> None:
        if np.count_nonzero(rows) < len(rows):
            self._tracks, self._lines = self._tracks.take(rows), self._lines.take(rows)

    def _key_boxes(self) -> Floats:
        """Only tracks with good detections are fed back, so feedback keeps no false track alive."""
        tracks = self._tracks
        recent = (tracks.ids > 0) & (tracks.unseen <= constants.KEY_TIME)
        key = recent & (tracks.mean_scores >= constants.KEY_SCORE)
        return self._filter.boxes(self._lines.means[key])
