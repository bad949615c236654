"""What goes into a tracker and what comes out, as arrays with a row per person.

Boxes are (n, 4): left, top, width and height in pixels. Points are (n, 2): x and y.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from line_tracker_ros.aliases import with_old_fields
from line_tracker_ros.arrays import Array, Floats, Ints, Mask, finite
from line_tracker_ros.errors import FrameError
from line_tracker_ros.tracking.array_table import Table
from line_tracker_ros.tracking.assignment import MAX_IN_ONE_SPOT, overlap_too_much
from line_tracker_ros.tracking.cues import MAPS, Cue
from line_tracker_ros.tracking.feature_maps import FeatureMap
from line_tracker_ros.tracking.geometry import calculated_tops, centers_of, distances
from line_tracker_ros.tracking.skeleton import head_axes

MAX_DETECTIONS = 10_000
DEFAULT_LABEL = "person"
PEOPLE = (DEFAULT_LABEL, "pedestrian")
"""The names that detectors and label files give a person."""
_UNKNOWN: dict[str, object] = {
    "labels": DEFAULT_LABEL,
    **dict.fromkeys(("tops", "places"), np.nan),
    "keypoints": (np.nan, np.nan, 0),
    **dict.fromkeys(("reid_features", "visibility", "public"), 0),
}
"""What a column of `Detections` holds for a row of which it knows nothing."""
_MAX_PIXEL = 1e6
_HEAD_NOISE = 0.08
"""Body lengths by which the joints may misplace a top. From twice this gap on, they alone count."""
_LEAST_BOX = np.array([-_MAX_PIXEL, -_MAX_PIXEL, 1e-3, 1e-3])
_FOUR_TRUES = 0x01010101
"""Comparing a row's four bytes at once is much faster than `all` along so short an axis."""


def usable_rows(boxes: Floats, scores: Floats) -> Mask:
    """Return which rows can be tracked: finite, with a positive size and a score in 0-1."""
    good = np.ascontiguousarray((boxes > _LEAST_BOX) & (boxes < _MAX_PIXEL))
    usable: Mask = (good.view(np.uint32)[:, 0] == _FOUR_TRUES) & (scores >= 0) & (scores <= 1)
    return usable


@with_old_fields
@dataclass
class Detections(Table):
    """One frame's detections. Only `boxes` and `scores` are needed."""

    boxes: Floats
    scores: Floats
    labels: Array | None = None
    """Strings in an object array; None when all are people."""
    tops: Floats | None = None
    """Detected tops, NaN where none was found; None from a detector that has no top head."""
    displacements: Floats | None = None
    """(n, 4): previous minus current position of the centre, then of the top."""
    ranges: Floats | None = None
    """Depth of the body's centre in metres over the focal length in pixels, from 3D heads."""
    full_score: float | None = None
    """What the detector gives a person in plain view, if that is known."""
    shapes: Floats | None = None
    """(n, 4) from 3D heads: length, width and height in metres, and the observation angle."""
    reid_features: Floats | None = None
    """(n, features): appearance as unit vectors; zeros where none was computed."""
    visibility: Floats | None = None
    """In 0-1, the weight of each appearance feature. A tracker fills in this and `embeddings`."""
    embeddings: Floats | None = None
    public: Mask | None = None
    """Whether a public detection is near; see `Cue.PUBLIC_DETECTIONS`."""
    maps: dict[str, FeatureMap] | None = None
    """By the names in `cues.MAPS`."""
    view_changed: bool = False
    """Whether the image has little in common with the one before, as after a cut."""
    keypoints: Floats | None = None
    """(n, 17, 3) in COCO's order: x, y and the probability that the joint is in view."""
    places: Floats | None = None
    """(n, 6), which the pipeline measures: the range by a sensor and its variance; x and y in the
    fixed frame and their standard deviation; the upright height. All in metres, NaN if unknown."""
    top_scores: Floats | None = None
    """The top heatmap at each of the `tops`, if a regressed axis gives those."""
    rows: Ints | None = None
    """Each one's row in the frame's own order, which the pipeline adds while a lidar is read."""

    @classmethod
    def from_boxes(
        cls, boxes: ArrayLike, scores: ArrayLike, labels: ArrayLike | None = None
    ) -> "Detections":
        """Return detections from any array-likes, after checking their shapes."""
        try:
            box_array, score_array = np.asarray(boxes, float), np.asarray(scores, float).ravel()
        except (TypeError, ValueError) as error:
            raise FrameError(f"boxes and scores must be numbers: {error}") from None
        count = len(score_array)
        if box_array.shape != (count, 4) and (count or box_array.size):
            raise FrameError(f"{count} scores need boxes of shape ({count}, 4): {box_array.shape}")
        names = None if labels is None else np.asarray(labels).astype(str).astype(object).ravel()
        if names is not None and len(names) != count:
            raise FrameError(f"{count} scores came with {len(names)} labels")
        return cls(box_array.reshape(count, 4), score_array, names)

    def check_count(self) -> None:
        """Raise if there are too many to track in bounded memory."""
        if len(self) > MAX_DETECTIONS:
            raise FrameError(f"{len(self)} detections pass the limit of {MAX_DETECTIONS}")
        if len(self) > MAX_IN_ONE_SPOT and overlap_too_much(
            self.boxes[usable_rows(self.boxes, self.scores)]
        ):
            cure = "turn on the detector's non-maximum suppression"
            raise FrameError(f"too many of the {len(self)} detections overlap; {cure}")

    def join(self, other: "Detections") -> "Detections":
        """Return these rows followed by `other`'s.

        A column that only one side has is filled in as unknown, or left out if it cannot say so.
        """
        if not len(self) or not len(other):
            whole = self if len(self) else other
            return whole.take(np.arange(len(whole)))
        return Table.join(self._with_columns_of(other), other._with_columns_of(self))

    def _with_columns_of(self, other: "Detections") -> "Detections":
        changes: dict[str, Array | None] = {}
        for name, own in vars(self).items():
            theirs = getattr(other, name)
            if own is None and type(theirs) is np.ndarray and name in _UNKNOWN:
                shape = len(self), *theirs.shape[1:]
                kind = object if name == "labels" else theirs.dtype
                changes[name] = np.full(shape, _UNKNOWN[name], kind)
            elif theirs is None and type(own) is np.ndarray and name not in _UNKNOWN:
                changes[name] = None
        return self.replace(**changes) if changes else self

    def has(self, cue: Cue) -> bool:
        """Return whether they carry a cue."""
        if cue in MAPS:
            return MAPS[cue][0] in (self.maps or {})
        if cue is Cue.PUBLIC_DETECTIONS:
            return self.public is not None
        return (self.reid_features if cue is Cue.REID_FEATURES else self.displacements) is not None

    def names(self) -> Array:
        """Return each row's label."""
        return np.full(len(self), DEFAULT_LABEL, object) if self.labels is None else self.labels

    def top_offsets(self) -> Floats:
        """Return detected minus calculated tops, NaN where none was detected."""
        if self.tops is None:
            return np.full((len(self), 2), np.nan)
        return self.tops - calculated_tops(self.boxes)

    def axes(self) -> Floats:
        """Return centre to detected top, in half widths and half heights; NaN without one."""
        if self.tops is None:
            return np.full((len(self), 2), np.nan)
        axes: Floats = (self.tops - centers_of(self.boxes)) / (self.boxes[:, 2:] / 2)
        return axes

    def with_keypoints(self, keypoints: Floats) -> "Detections":
        """Return the same with joints. A top follows the head wherever they show its direction.

        A detected top is steadier than the joints, so it stays where the two nearly agree.
        """
        tops = centers_of(self.boxes) + head_axes(self.boxes, keypoints) * self.boxes[:, 2:] / 2
        if self.tops is not None:
            noise = _HEAD_NOISE * self.boxes[:, 2:].max(axis=1)
            share = np.clip(distances(tops, self.tops) / noise - 1, 0, 1)[:, None]
            blended = self.tops + finite(share * (tops - self.tops))
            tops = np.where(np.isnan(self.tops), tops, blended)
        return self.replace(keypoints=keypoints, tops=tops)

    def scaled(self, scale: Floats) -> "Detections":
        """Return the same in an image that is `scale` times as wide and high."""
        both = np.concatenate([scale, scale])
        return self.replace(
            boxes=self.boxes * both,
            tops=None if self.tops is None else self.tops * scale,
            displacements=None if self.displacements is None else self.displacements * both,
            keypoints=None if self.keypoints is None else self.keypoints * (*scale, 1),
            maps=self.maps and {name: grid.scaled(scale) for name, grid in self.maps.items()},
        )


@dataclass
class Tracks(Table):
    """The people that a tracker reports in one frame."""

    ids: Ints
    """From 1, never reused."""
    boxes: Floats
    scores: Floats
    labels: Array
    top_offsets: Floats
    """Detected minus calculated top; NaN where the top is the calculated one."""
    velocities: Floats
    """(n, 3): of the key line's centre in x and y and of its length, in pixels per second."""
    ages: Floats
    """Seconds since the first detection."""
    unseen: Floats
    """Seconds since the last detection; above 0 the track is coasting on its prediction."""
    detections: Ints
    """Each track's row in this frame's detections, or -1."""

    @property
    def centers(self) -> Floats:
        """The key lines' lower ends."""
        return centers_of(self.boxes)

    @property
    def tops(self) -> Floats:
        """The key lines' upper ends."""
        offsets = self.top_offsets
        return calculated_tops(self.boxes) + np.where(np.isnan(offsets), 0, offsets)

    @property
    def lengths(self) -> Floats:
        """The key lines' lengths."""
        lengths: Floats = np.hypot(*(self.tops - self.centers).T)
        return lengths

    @property
    def top_detected(self) -> Mask:
        """Whether the top is the network's, and not calculated from the box."""
        detected: Mask = ~np.isnan(self.top_offsets[:, 0])
        return detected

    def scaled(self, scale: Floats) -> "Tracks":
        """Return the same in an image that is `scale` times as wide and high."""
        return self.replace(
            boxes=self.boxes * np.tile(scale, 2),
            top_offsets=self.top_offsets * scale,
            velocities=self.velocities * scale[[0, 1, 1]],
        )
