"""What is remembered of one person: several views of them, and where they were last seen."""

import math
from collections import deque
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.tracking.places import Place

MAX_VIEWS = 12
VIEW_TIME = 0.25
"""Seconds. A view is the mean feature of about this long."""
_HEIGHT_SAMPLES = 15


@dataclass(eq=False)
class Person:
    """Times are seconds on the tracker's own clock, and features are unit vectors."""

    key: int
    """The tracker's own number for their track, or 0 once they have none."""
    label: str
    first_seen: float
    """When their present visit began."""
    last_seen: float
    born: float = 0.0
    """When they were first detected under their ID."""
    id: int = 0
    """0 until they are published."""
    published_at: float = math.inf
    published_frames: int = 0
    searching: bool = True
    """Whether they may still turn out to be someone who was seen before."""
    box: list[float] = field(default_factory=list)
    """The last box, in pixels. While they are missing, it follows the camera's motion."""
    covered: bool = False
    """Whether another person was in that place when they went missing."""
    left: bool = False
    """Whether they left the view, so that only their appearance can give their ID back."""
    out_of_view: bool = False
    """Whether the view changed while they were missing, so that no prediction of them holds."""
    near: bool = False
    """Whether they are large in the image, and not lying."""
    bent_until: float = -math.inf
    """The last time at which they were bent or lying, if they have been since they appeared."""
    place: Place | None = None
    placed_at: float = -math.inf
    heights: deque[float] = field(default_factory=lambda: deque(maxlen=_HEIGHT_SAMPLES))
    views: Floats | None = None
    """(at most `MAX_VIEWS`, features): the most varied of their views."""
    visible_time: float = 0.0
    _recent: Floats | None = None
    _view_due: float = VIEW_TIME / 2

    @property
    def feature(self) -> Floats | None:
        """Their appearance now, if they have been in clear view."""
        if (recent := self._recent) is None:
            return None
        return recent / max(math.sqrt(recent.dot(recent)), 1e-12)

    @property
    def height(self) -> float:
        """Their measured height in metres, or NaN."""
        return median(self.heights) if self.heights else math.nan

    def observe(self, feature: Floats, seconds: float, *, whole: bool) -> None:
        """Add a frame's clear view. It is kept for later only if it shows the `whole` width."""
        if self._recent is None:
            self._recent = feature.astype(np.float32)
        else:
            self._recent *= math.exp(-seconds / VIEW_TIME)
            self._recent += feature
        self.visible_time += min(seconds, VIEW_TIME)
        if whole and self.visible_time >= self._view_due and (view := self.feature) is not None:
            self._view_due = self.visible_time + VIEW_TIME
            self.add_views(view[None])

    def add_views(self, views: Floats) -> None:
        """Keep these too. Beyond the limit, the older of the two most similar views is dropped."""
        kept = views if self.views is None else np.concatenate([self.views, views])
        while len(kept) > MAX_VIEWS:
            similarities = kept.dot(kept.T)
            similarities.flat[:: len(kept) + 1] = -2
            kept = np.delete(kept, min(divmod(int(similarities.argmax()), len(kept))), 0)
        self.views = kept

    def locate(self, place: Place | None, now: float) -> None:
        """Note where they are, if that is known."""
        if place is not None:
            self.place, self.placed_at = place, now
            if math.isfinite(place.height):
                self.heights.append(place.height)

    def forget_appearance(self) -> None:
        """Drop the features, when those of another network take their place."""
        self.views = self._recent = None
