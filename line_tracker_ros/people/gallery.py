"""What a person looks like. Features are unit vectors; a distance is one minus their cosine."""

import math

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.settings.fitted import IdentityConstants

MAX_VIEWS = 12
_FIRST_VIEWS = 3
"""These count at once, so that a newcomer can be recognised at all."""
_VIEW_TIME = 0.25
"""Seconds in clear view between two stored views."""
_USUAL_SPREAD, _USUAL_VIEWS = 0.08, 1.5
"""The distance between two views of a walker, and for how many views of a person it counts."""


def unit(vector: Floats) -> Floats:
    """Return the vector at length 1."""
    return vector / max(math.sqrt(vector.dot(vector)), 1e-12)


class Gallery:
    """One person's mean feature of the last seconds, and the most varied of all their views."""

    __slots__ = ("_due", "_sum", "_waiting", "mean", "spread", "views")

    def __init__(self) -> None:
        self.mean: Floats | None = None
        self.views: Floats = np.zeros((0, 0), np.float32)
        self.spread = _USUAL_SPREAD
        """The mean distance between their views."""
        self._sum: Floats | float = 0.0
        self._due = _VIEW_TIME / 4
        self._waiting: list[Floats] = []

    def learn(self, feature: Floats, seconds: float, c: IdentityConstants) -> None:
        """Take a frame in which the person surely looks so.

        A view counts only after `learning_delay`. A track that slides to another body is then held
        against how the person looked before, and is caught before it has taught them anything.
        """
        self._due -= seconds
        if self._due > 0:
            return
        self._due = _VIEW_TIME
        self._waiting.append(unit(feature))
        if len(self._waiting) * _VIEW_TIME > c.learning_delay or len(self.views) < _FIRST_VIEWS:
            self._add(self._waiting.pop(0), c.memory_time)

    def discard_recent(self) -> None:
        """Drop the views that do not count yet, because the track has come into doubt."""
        self._waiting.clear()

    def _add(self, view: Floats, memory: float) -> None:
        self._sum = total = self._sum * math.exp(-_VIEW_TIME / memory) + view
        views = view[None] if self.mean is None else np.concatenate([self.views, view[None]])
        if len(views) > MAX_VIEWS:
            similarities = views.dot(views.T)
            similarities.flat[:: len(views) + 1] = -2
            # Of the two nearest views, the one with the nearer second neighbour adds less.
            pair = np.array(divmod(int(similarities.argmax()), len(views)))
            views = np.delete(views, pair[np.sort(similarities[pair])[:, -2].argmax()], 0)
        self.mean, self.views, count = unit(total), views, len(views)
        spread = 1 - float(np.square(views.mean(axis=0)).sum())
        self.spread = (count * spread + _USUAL_VIEWS * _USUAL_SPREAD) / (count - 1 + _USUAL_VIEWS)
