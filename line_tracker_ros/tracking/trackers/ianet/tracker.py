"""IANet: Algorithm 1 of its paper. GRNet carries the tracks on, and the verifier checks them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from line_tracker_ros.arrays import Floats, Ints, Mask
from line_tracker_ros.errors import UserError
from line_tracker_ros.model_info import ACCURATE_MODEL, FAST_MODEL
from line_tracker_ros.tracking.assignment import match_greedily, nearby
from line_tracker_ros.tracking.base import Step
from line_tracker_ros.tracking.cues import Cue, given
from line_tracker_ros.tracking.data import Detections, Tracks
from line_tracker_ros.tracking.feature_maps import FeatureMap
from line_tracker_ros.tracking.geometry import boxes_around, centers_of, ious
from line_tracker_ros.tracking.learned_part import SHIPPED
from line_tracker_ros.tracking.trackers.assisted import ReidAssisted
from line_tracker_ros.tracking.trackers.counted_tracks import CountedTracks
from line_tracker_ros.tracking.trackers.ianet import grnet, verifier
from line_tracker_ros.tracking.trackers.ianet.grnet import Grnet
from line_tracker_ros.tracking.trackers.ianet.verifier import Verifier

_REMEMBERED = 10
"""Frames of appearance that Eq. 4 averages."""
_REACH = 1.5
_MAX_OVERLAP = 0.5
_BODY = np.stack(np.meshgrid([0.35, 0.5, 0.65], np.linspace(0.15, 0.6, 4)), -1).reshape(-1, 2)
"""Where in a box the flow is read: on the trunk, since limbs swing."""


def candidate_pairs(tracked: Floats, detected: Floats) -> tuple[Ints, Ints]:
    """Return the pairs of boxes that are near enough to be one person."""
    return nearby(centers_of(tracked), _REACH * tracked[:, 3], centers_of(detected))


def verified(network: Verifier, rows: Ints, columns: Ints, terms: Floats) -> Ints:
    """Return the pairs of M_v: the surest of those above one half, each row and column once."""
    listed = verifier.shortlist(rows, columns, terms.sum(axis=1))
    if not len(listed):
        return listed
    logits = network.logits(rows[listed], columns[listed], terms[listed])
    listed, logits = listed[logits > 0], logits[logits > 0]
    linked: Ints = listed[match_greedily(rows[listed], columns[listed], -logits)]
    return linked


@dataclass
class _Tracklets(CountedTracks):
    boxes: Floats
    appearances: Floats
    """(n, _REMEMBERED, features), newest first."""
    inactive: Ints
    """Frames since GRNet lost the person; 0 for an active track."""


class IaNet(ReidAssisted[_Tracklets]):
    """A track that GRNet holds without a detection is published as coasting, at first."""

    @property
    def needs(self) -> frozenset[Cue]:
        """The flow to warp by, and the maps that GRNet pools."""
        return frozenset({Cue.FLOW, Cue.FEATURES, Cue.EMBEDDING_MAP})

    def _load(self) -> None:
        self._verifier = Verifier.load(self.settings.ianet.verifier_file)

    @cached_property
    def grnet(self) -> Grnet:
        """Read when first needed, so that a model with no features is refused for that reason."""
        model, file = self.settings.model, self.settings.ianet.grnet_file
        model = FAST_MODEL if model == ACCURATE_MODEL else model
        stem = model.removesuffix(".safetensors").removesuffix(".onnx").removesuffix(".int8")
        beside = Path(f"{stem}.grnet.npz").expanduser()
        beside = SHIPPED / beside if stem == model else beside
        if not file and not beside.exists():
            raise UserError(f"the tracker ianet needs {beside}: {self._cure()}")
        return Grnet.load(file or beside)

    def _cure(self) -> str:
        return f"train it by line-tracker train --preset grnet --init {self.settings.model}"

    @property
    def trained_for(self) -> str | None:
        """That of `ianet.grnet_file`."""
        return self.grnet.notes.get("model") if self.settings.ianet.grnet_file else None

    def check_model(self, fingerprint: str) -> None:
        """GRNet makes no sense of another model's features."""
        if self.grnet.notes.get("model") != fingerprint:
            raise UserError(f"ianet's GRNet was trained for another model: {self._cure()}")

    def _clear(self) -> None:
        self._tracks = self._born(Detections.from_boxes([], []), np.zeros(0, int), np.zeros((0, 0)))

    def _associate(self, detections: Detections, step: Step) -> Tracks:
        settings, tracks, maps = self.settings.ianet, self._tracks, given(detections.maps)
        confident = detections.take(detections.scores > settings.min_score)
        appearances = self.grnet.appearance(
            grnet.pool_appearance(maps["embedding"], confident.boxes)
        )
        active, before = tracks.inactive == 0, tracks.boxes.copy()
        present = self._refine(active, maps["flow"], maps["features"])
        matches = np.full(len(tracks), -1)
        self._verify(active, matches, confident, appearances, step)
        if settings.reactivate:
            self._verify(matches < 0, matches, confident, appearances, step)
        tracks.note(matches, confident, step.seconds)
        seen = matches >= 0
        tracks.boxes[seen] = confident.boxes[matches[seen]]
        if seen.any():
            tracks.appearances[seen] = np.hstack(
                [appearances[matches[seen], None], tracks.appearances[seen, :-1]]
            )
        held = seen | (
            present & ~self._covered(confident) & (tracks.misses <= settings.max_lost_frames)
        )
        waited = step.seconds * (tracks.inactive[held] + 1)
        tracks.move(held, before[held], tracks.boxes[held], waited)
        tracks.boxes[~held] = before[~held]
        tracks.inactive = np.where(held, 0, tracks.inactive + 1)
        new = np.setdiff1d(np.flatnonzero(confident.scores > settings.start_score), matches)
        tracks = tracks.take(tracks.inactive <= settings.max_lost_frames)
        self._tracks = tracks = tracks.join(self._born(confident, new, appearances))
        shown = (tracks.inactive == 0) & (tracks.misses <= settings.shown_misses)
        return tracks.report(shown, tracks.boxes, detections)

    def _refine(self, active: Mask, flow: FeatureMap, features: FeatureMap) -> Mask:
        """Eq. 1: warp the active tracks, then regress them. Return which hold a person."""
        tracks, present = self._tracks, active.copy()
        rough = tracks.boxes[active]
        if self.settings.ianet.flow:
            shift = np.median(flow.across(rough, _BODY), axis=1) * flow.cell
            rough = boxes_around(centers_of(rough) + shift, rough[:, 2:])
        change, logits = self.grnet.refine(*grnet.pool_geometry(features, rough))
        tracks.boxes[active], present[active] = grnet.changed_boxes(rough, change), logits > 0
        return present

    def _verify(
        self, pool: Mask, matches: Ints, confident: Detections, appearances: Floats, step: Step
    ) -> None:
        """Fill in `matches` for the tracks in the pool, from the detections that are free."""
        tracks, distance = self._tracks, self.settings.ianet.distance
        rows, columns = candidate_pairs(tracks.boxes, confident.boxes)
        free = (
            pool[rows]
            & ~np.isin(columns, matches)
            & (tracks.labels[rows] == confident.names()[columns])
        )
        if not len(rows := rows[free]):
            return
        columns, terms = columns[free], np.zeros((len(rows), 2))
        if distance != "geometry":
            apart = [tracks.appearances[rows, i] - appearances[columns] for i in range(_REMEMBERED)]
            terms[:, 0] = np.mean([np.linalg.norm(gap, axis=1) for gap in apart], axis=0) / 2
            reid_cost = self._reid_cost(
                tracks.ids[rows], tracks.boxes[rows], confident.take(columns)
            )
            terms[:, 0] = np.clip(terms[:, 0] + reid_cost, 0, 1)
        if distance != "appearance":
            diagonal = float(np.hypot(*step.image_size)) if step.image_size else np.inf
            terms[:, 1] = verifier.geometric_distance(
                tracks.boxes[rows], confident.boxes[columns], diagonal
            )
        linked = verified(self._verifier, rows, columns, terms)
        matches[rows[linked]] = columns[linked]

    def _covered(self, confident: Detections) -> Mask:
        """Return the tracks that have slid onto a detection or an older track."""
        boxes, active = self._tracks.boxes, np.flatnonzero(self._tracks.inactive == 0)
        others = np.vstack([confident.boxes, boxes[active]])
        rows, columns = nearby(centers_of(boxes), boxes[:, 3] / 2, centers_of(others))
        earlier = np.concatenate([np.full(len(confident), -1), active])[columns] < rows
        covered = rows[earlier & (ious(boxes[rows], others[columns]) > _MAX_OVERLAP)]
        return np.isin(np.arange(len(boxes)), covered)

    def _born(self, detections: Detections, rows: Ints, appearances: Floats) -> _Tracklets:
        return _Tracklets(
            **vars(CountedTracks.start(self._new_ids(len(rows)), detections, rows)),
            boxes=detections.boxes[rows],
            appearances=appearances[rows, None].repeat(_REMEMBERED, axis=1),
            inactive=np.zeros(len(rows), int),
        )

    def _key_boxes(self) -> Floats:
        return self._tracks.take(self._tracks.misses == 0).boxes
