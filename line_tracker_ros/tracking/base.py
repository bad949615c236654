"""What all trackers share: checked input, time, IDs, and a frame size that may change."""

import copy
import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from line_tracker_ros.arrays import Floats, Ints
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.association import Association, Locate, NoPeople, PeopleTable, Step
from line_tracker_ros.tracking.clock import Clock
from line_tracker_ros.tracking.cues import Cue, lack
from line_tracker_ros.tracking.data import Detections, Tracks, usable_rows
from line_tracker_ros.tracking.geometry import unscaled_warp
from line_tracker_ros.tracking.reid.visibility import visibility

__all__ = ["Step", "Tracker"]

_MAX_STRETCH = 1.5
"""A frame whose shape changes by more shows another view, so its tracks start afresh."""
_MAX_STEP = 3600.0
REWOUND = "the stamps went back, as in a looped bag"


class Tracker(ABC):
    """Gives the detections of one camera IDs that last from frame to frame.

    Call `update` or `track` once per frame, in order. Boxes are in pixels and stamps in seconds.
    Assign `settings` between frames to change those that are declared as live.
    """

    _REPORTS_TENTATIVE = False
    """Whether it leaves the confirmation of its tracks to the table of people."""

    def __init__(self, settings: Settings | None = None, ids: Iterator[int] | None = None) -> None:
        self.settings = settings or Settings()
        self.rejected = 0
        """The detections left out so far: not finite, of no size, or scored outside 0-1."""
        self.seconds = 0.0
        """The last frame's time step."""
        self.people_table: PeopleTable = NoPeople()
        """Turns its tracks into people. `create_tracker` gives it a table."""
        self._ids = ids or itertools.count(1)
        self._load()
        self.reset()

    def reset(self) -> None:
        """Forget every track and all that was learned. IDs go on counting."""
        self._clock = Clock()
        self.restart("")
        self.people_table.reset("the tracker was reset")

    def restart(self, cause: str, warp: Floats | None = None) -> None:
        """End every track, because their pixels no longer hold. The people stay.

        `warp` is the homography from the old pixels to the next frame's, if it is known.
        """
        self._size: tuple[int, int] | None = None
        self._scale: Floats | None = None
        self._restart, self._restart_warp = cause, warp
        self._clear()

    @property
    def uses_image_motion(self) -> bool:
        """Whether `track` should get a `warp` that is measured from the images."""
        return False

    @property
    def needs(self) -> frozenset[Cue]:
        """What every frame's detections must carry."""
        return frozenset()

    @property
    def wants(self) -> frozenset[Cue]:
        """What it also uses, where a frame has it."""
        return frozenset({Cue.REID_FEATURES} if self._reidentifies else ())

    @property
    def trained_for(self) -> str | None:
        """The fingerprint of the model that the user's own learned part was trained on, if any."""
        return None

    def check_model(self, fingerprint: str) -> None:  # noqa: B027
        """Raise if its own weights were not made for the model with this fingerprint."""

    @property
    def pinned(self) -> frozenset[int]:
        """The IDs that `pin` holds."""
        return self.people_table.pinned

    def pin(self, track_id: int) -> bool:
        """Remember a person until `unpin` or a reset. Return False if that cannot be done."""
        return self._reidentifies and self.people_table.pin(track_id)

    def unpin(self, track_id: int) -> None:
        """Let a person be forgotten like any other."""
        self.people_table.unpin(track_id)

    def forget_places(self) -> None:
        """Drop what `locate` has said, because the fixed frame is now another."""
        self.people_table.forget_places()

    def rewinds(self, stamp: float) -> bool:
        """Return whether a frame with this stamp would reset the tracker, as a looped bag does."""
        return self._clock.rewinds(stamp)

    def seconds_until(self, stamp: float) -> float:
        """Return the time step that a frame with this stamp would make."""
        return min(copy.copy(self._clock).advance(stamp, self.settings.image.frame_rate), _MAX_STEP)

    def update(
        self,
        boxes: ArrayLike,
        scores: ArrayLike,
        stamp: float,
        labels: ArrayLike | None = None,
        image_size: tuple[int, int] | None = None,
    ) -> Tracks:
        """Return the tracks after one frame.

        boxes: (n, 4) left, top, width, height in pixels. scores: (n,) in 0-1. stamp: seconds.
        labels: (n,) names or numbers; different labels are tracked apart. image_size: width and
        height, which tell when someone has left the picture.
        """
        return self.track(Detections.from_boxes(boxes, scores, labels), stamp, image_size)

    def track(
        self,
        detections: Detections,
        stamp: float,
        image_size: tuple[int, int] | None = None,
        warp: Floats | None = None,
        locate: Locate | None = None,
    ) -> Tracks:
        """Like `update`, for detections that may carry more than boxes. See `Step` for the rest."""
        association = self.associate(detections, stamp, image_size, warp, locate)
        return self.people_table.update(association)

    def associate(
        self,
        detections: Detections,
        stamp: float,
        image_size: tuple[int, int] | None = None,
        warp: Floats | None = None,
        locate: Locate | None = None,
    ) -> Association:
        """The first half of `track`. The second is `people_table.update`."""
        detections.check_count()
        if missing := [cue for cue in self.needs if not detections.has(cue)]:
            raise lack(self.settings.tracker, frozenset(missing), "these detections")
        if self.rewinds(stamp):
            self.people_table.reset(REWOUND)
            self.reset()
        if image_size:
            self._adopt(image_size)
        self.seconds = min(self._clock.advance(stamp, self.settings.image.frame_rate), _MAX_STEP)
        # One order for any input order, so that ties fall the same way.
        order = np.lexsort((*detections.boxes.T, -detections.scores))
        order = order[usable_rows(detections.boxes, detections.scores)[order]]
        self.rejected += len(detections) - len(order)
        scores, weights = np.zeros(len(detections)), None
        scores[order] = self._normalised_scores(detections)[order]
        if self._reidentifies and (features := detections.reid_features) is not None:
            weights = np.zeros(len(scores))
            weights[order] = visibility(detections.boxes[order], scores[order], features[order])
        detections = detections.replace(visibility=weights)
        step = Step(self.seconds, image_size or self._size, warp, locate, detections.view_changed)
        tracks = self._in_own_pixels(detections.take(order), step)
        tracks.detections = np.concatenate((order, (-1,)))[tracks.detections]
        restart, self._restart = self._restart, ""
        step = replace(step, warp=self._restart_warp) if restart else step
        kind = self._live_keys, self._reidentifies, self._REPORTS_TENTATIVE, self._coasts
        frame = tracks, detections, scores, step, self.settings
        return Association(*frame, *kind, self._clock.jumped, restart)

    def key_boxes(self) -> Floats:
        """Return the boxes of the key tracks, which the network gets as its next heatmap."""
        boxes = self._key_boxes()
        return boxes if self._scale is None else boxes * np.tile(self._scale, 2)

    def _adopt(self, size: tuple[int, int]) -> None:
        """Keep working in the first frame's pixels, and convert on the way in and out."""
        self._scale = None
        if self._size is None or self._size == size:
            self._size = size
            return
        scale = np.divide(size, self._size)
        if scale.max() > _MAX_STRETCH * scale.min():
            self.restart(f"the image changed its shape to {size[0]}x{size[1]}")
            self._size = size
        else:
            self._scale = scale

    def _in_own_pixels(self, detections: Detections, step: Step) -> Tracks:
        if (scale := self._scale) is None:
            return self._follow(detections, step)
        warp = None if step.warp is None else unscaled_warp(step.warp, scale)
        step = replace(step, image_size=self._size, warp=warp)
        return self._follow(detections.scaled(1 / scale), step).scaled(scale)

    def _follow(self, detections: Detections, step: Step) -> Tracks:
        """Run `_associate`. A base class overrides this to add work before it."""
        return self._associate(detections, step)

    def _new_ids(self, count: int) -> Ints:
        return np.fromiter(self._ids, np.int64, count)

    def _normalised_scores(self, detections: Detections) -> Floats:
        """Return the scores on the scale of this tracker's thresholds."""
        return detections.scores

    @property
    def _reidentifies(self) -> bool:
        """Whether the settings turn re-identification on for this tracker."""
        return False

    @property
    def _live_keys(self) -> Ints | None:
        return None

    @property
    def _coasts(self) -> bool:
        return True

    def _load(self) -> None:  # noqa: B027
        """Read any weights, once."""

    @abstractmethod
    def _clear(self) -> None:
        """Start with no tracks."""

    @abstractmethod
    def _associate(self, detections: Detections, step: Step) -> Tracks:
        """Advance by one frame. The detections are all usable, and sorted best first."""

    @abstractmethod
    def _key_boxes(self) -> Floats:
        """Return the key tracks' boxes as of the last frame."""
