"""The default tracker: the paper's matching cascade on Kalman-filtered key lines, in seconds.

It differs from `cline` in five ways. Costs are distances over predicted uncertainty, assignment
is optimal, camera motion is compensated, the table of people confirms its tracks, and a hidden
person is reported while the prediction is still good. Start reading at `Cascade._associate`.
"""

import math

import numpy as np

from line_tracker_ros.arrays import Floats, Ints, Mask
from line_tracker_ros.tracking.assignment import match_optimally
from line_tracker_ros.tracking.base import Step, Tracker
from line_tracker_ros.tracking.data import Detections, Tracks
from line_tracker_ros.tracking.kalman_filter import KeyLineKalmanFilter
from line_tracker_ros.tracking.trackers.cascade import constants
from line_tracker_ros.tracking.trackers.cascade.camera_motion import apply_common_shift, apply_warp
from line_tracker_ros.tracking.trackers.cascade.coasting import exited_and_published
from line_tracker_ros.tracking.trackers.cascade.costs import MatchCosts, squared_turns
from line_tracker_ros.tracking.trackers.cascade.posture import match_postures
from line_tracker_ros.tracking.trackers.cascade.state import Measurements, Pairs, TrackStates

_NO_OFFSET = np.full((1, 2), math.nan)
_UPRIGHT = np.array([0.0, -1.0])


class Cascade(Tracker):
    """Matches the key tracks to high scores, then to low scores, and then the long-lost tracks.

    It needs only boxes and scores. In its methods, `matches` is (n,): each track's row in the
    detections, or -1. `boxes` is (n, 4): each track's box in pixels. `dt` is in seconds.
    """

    _REPORTS_TENTATIVE = True

    @property
    def uses_image_motion(self) -> bool:
        """As `cascade.image_motion` says."""
        return self.settings.cascade.image_motion

    @property
    def _reidentifies(self) -> bool:
        return self.settings.cascade.appearance

    @property
    def _coasts(self) -> bool:
        return self.settings.cascade.coasting != "none"

    @property
    def _live_keys(self) -> Ints:
        return self._tracks.ids

    def _clear(self) -> None:
        self._filter = KeyLineKalmanFilter(self.settings.fitted.kalman)
        self._costs = MatchCosts(self.settings.fitted.match)
        self._lines = self._filter.start(np.zeros((0, 4)), np.zeros((0, 4)))
        ids, labels, boxes = np.zeros(0, np.int64), np.zeros(0, object), np.zeros((0, 4))
        confirmed, axes = np.zeros(0, bool), np.zeros((0, 2))
        self._tracks = TrackStates(ids, confirmed, labels, boxes, axes, *np.zeros((6, 0)))
        self._labelled = False
        self._common_velocity: Floats = np.zeros(2)

    def _associate(self, detections: Detections, step: Step) -> Tracks:
        self._prune(step.seconds)
        camera_velocities = self._predict(step)
        measured = self._measure(detections)
        pairs = self._candidates(measured)
        self._compensate_common_shift(measured, pairs, step.seconds)
        matches = self._match(measured, pairs)
        self._match_postures(measured, matches)
        boxes = self._correct(measured, matches, step.seconds)
        boxes, matches = self._start_tracks(measured, matches, boxes)
        exited, published = exited_and_published(
            self._tracks, self._lines, boxes, measured, pairs, step.image_size, self.settings
        )
        tracks = self._report(detections, published, boxes, matches, camera_velocities)
        self._keep(~exited)
        return tracks

    def _predict(self, step: Step) -> Floats | None:
        """Move the tracks to this frame. Return the (n, 2) velocities due to camera motion."""
        settings, dt = self.settings.cascade, step.seconds
        self._filter.predict(self._lines, dt, settings.motion_noise, adaptive=settings.adaptive)
        if step.warp is None:
            return None
        shifts = apply_warp(self._lines, step.warp)
        self._tracks.last_boxes[:, :2] += shifts
        return shifts / dt

    def _normalised_scores(self, detections: Detections) -> Floats:
        full = self.settings.cascade.full_score or detections.full_score or constants.FULL_SCORE
        scores: Floats = np.minimum(detections.scores / full, 1)
        return scores

    def _measure(self, detections: Detections) -> Measurements:
        settings, scores = self.settings.cascade, self._normalised_scores(detections)
        scores = scores[: np.count_nonzero(scores >= max(settings.low_score, 1e-6))]
        return Measurements(
            detections,
            scores,
            self._filter.measure(detections.boxes[: len(scores)]),
            self._filter.box_noise(scores, settings.box_noise),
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
        """The three stages of the paper's Algorithm 1, each as an optimal assignment."""
        settings, tracks, (rows, columns) = self.settings.cascade, self._tracks, pairs
        found, evidence = measured.detections, None
        if any(cue is not None for cue in (found.visibility, found.places, found.rows)):
            evidence = self.people_table.evidence(tracks.ids[rows], found, columns, self.seconds)
        predicted = self._filter.boxes(self._lines.means)
        costs = self._costs.costs(tracks, self._lines, predicted, measured, pairs, evidence)
        matches, taken = np.full(len(tracks), -1), np.zeros(len(measured.states), bool)

        def stage(offered: Mask, max_cost: float) -> None:
            if np.count_nonzero(free := offered & (matches < 0)[rows] & ~taken[columns]):
                chosen = match_optimally(rows, columns, (max_cost - costs) * free)
                matches[rows[chosen]], taken[columns[chosen]] = columns[chosen], True

        high = (measured.normalised_scores >= settings.high_score)[columns]
        key_tracks = (tracks.unseen <= self.settings.fitted.match.key_time)[rows]
        has_top = True if measured.axes is None else ~np.isnan(measured.axes[columns, 0])
        stage(high & key_tracks, settings.max_cost)
        stage(~high & has_top & key_tracks, settings.max_low_cost)
        stage(high & ~key_tracks, settings.max_cost)
        return matches

    def _match_postures(self, measured: Measurements, matches: Ints) -> None:
        """Add to `matches` the people whose posture has changed, and restart their filters."""
        high_score = self.settings.cascade.high_score
        if pairs := match_postures(self._tracks, measured, matches, high_score):
            rows, columns = pairs
            if (found := measured.detections).rows is not None:
                # Their appearance and range change with the posture, but their legs stay theirs.
                found, keys = found.replace(visibility=None, places=None), self._tracks.ids[rows]
                odds = self.people_table.evidence(keys, found, columns, self.seconds)
                rows, columns = (side[odds > constants.REFUTED] for side in pairs)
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
        tracks.seen += dt * seen
        # The filter is fitted for predicting. The best box lies between it and the detection.
        weights = constants.DETECTION_WEIGHT * scores[:, None]
        return self._filter.boxes(lines.means + (states - lines.means) * weights)

    def _start_tracks(
        self, measured: Measurements, matches: Ints, boxes: Floats
    ) -> tuple[Floats, Ints]:
        """Start a tentative track on each unmatched detection that reaches the start score."""
        unmatched = measured.normalised_scores >= self.settings.cascade.start_score
        unmatched[matches[matches >= 0]] = False
        if not len(new := unmatched.nonzero()[0]):
            return boxes, matches
        found, scores = measured.detections.take(new), measured.normalised_scores[new]
        identity = self._new_ids(len(new)), np.zeros(len(new), bool), found.names()
        last = found.boxes, found.axes(), found.scores, scores, scores
        self._tracks = self._tracks.join(TrackStates(*identity, *last, *np.zeros((3, len(new)))))
        self._lines = self._lines.join(
            self._filter.start(measured.states[new], measured.noise[new])
        )
        return np.concatenate([boxes, found.boxes]), np.concatenate([matches, new])

    def _report(
        self,
        detections: Detections,
        published: Mask,
        boxes: Floats,
        matches: Ints,
        camera_velocities: Floats | None,
    ) -> Tracks:
        tracks, rows = self._tracks, published.nonzero()[0]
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

    def _prune(self, dt: float) -> None:
        """Drop the tracks that have been unseen for too long, counting a pause of the camera."""
        tracks, settings = self._tracks, self.settings
        tracks.confirmed = self.people_table.confirmed(tracks.ids)
        most = settings.cascade.max_lost
        kept = tracks.unseen <= np.where(
            tracks.confirmed, most, settings.fitted.confirmation.max_unseen
        )
        if dt > constants.PAUSE:
            kept &= tracks.unseen + dt <= max(most, constants.MIN_LOST_IN_PAUSE)
        self._keep(kept)

    def _keep(self, rows: Mask) -> None:
        if np.count_nonzero(rows) < len(rows):
            self._tracks, self._lines = self._tracks.take(rows), self._lines.take(rows)

    def _key_boxes(self) -> Floats:
        """Only confirmed tracks are fed back, so a false track ends with its existence.

        A near body that falls changes its shape faster than the filter, and scores low.
        """
        tracks, boxes = self._tracks, self._filter.boxes(self._lines.means)
        low = tracks.last_boxes[:, 2] > constants.UPRIGHT_ASPECT * tracks.last_boxes[:, 3]
        low &= tracks.last_boxes[:, 2:].max(axis=1) > constants.NEAR_SHARE * min(self._size or (0,))
        key = (tracks.unseen <= constants.KEY_TIME) & (tracks.mean_scores >= constants.KEY_SCORE)
        key |= low & (tracks.unseen <= constants.POSTURE_TIME)
        return np.where(low[:, None], tracks.last_boxes, boxes)[
            key & self.people_table.confirmed(tracks.ids)
        ]
