"""What a person looks like, and the log odds that a feature shows them.

Features are unit vectors, and a distance is one minus their cosine. How much a distance tells
depends on the company: among people in uniform it tells nothing. So it is held against the
feature's distance to the other people whom the camera has seen, which are its cohort.
"""

import math
from collections.abc import Sequence

import numpy as np

from line_tracker_ros.arrays import Floats, Ints
from line_tracker_ros.settings.fitted import IdentityConstants

MAX_VIEWS = 12
_FIRST_VIEWS = 3
"""These count at once, so that a newcomer can be recognised at all."""
_VIEW_TIME = 0.25
"""Seconds in clear view between two stored views."""
_USUAL_SPREAD, _USUAL_VIEWS = 0.08, 1.5
"""The distance between two views of a walker, and for how many views of a person it counts."""
_VIEW_SHARE = 0.7
"""The weight of the nearest view in a distance, against that of the mean."""
_LEAST_DISTANCE = 0.02
"""Smaller distances differ only by noise."""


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
            older = min(divmod(int(similarities.argmax()), len(views)))
            views = np.delete(views, older, 0)
        self.mean, self.views, count = unit(total), views, len(views)
        spread = 1 - float(np.square(views.mean(axis=0)).sum())
        self.spread = (count * spread + _USUAL_VIEWS * _USUAL_SPREAD) / (count - 1 + _USUAL_VIEWS)


class Comparison:
    """The distances from some features to the galleries of all who are known."""

    def __init__(self, features: Floats, galleries: Sequence[Gallery]) -> None:
        self._features, self._galleries = features, galleries
        means = np.array([gallery.mean for gallery in galleries])
        self.distances: Floats = np.maximum(1 - features.dot(means.T), _LEAST_DISTANCE)
        """(features, galleries): to each mean."""

    def nearest(self, rows: Ints, columns: Ints) -> Floats:
        """Return each pair's distance: between that to the mean and that to the nearest view."""
        needed, places = np.unique(columns, return_inverse=True)
        views = [self._galleries[column].views for column in needed.tolist()]
        starts = np.cumsum([0, *map(len, views[:-1])])
        cosines = np.maximum.reduceat(self._features.dot(np.concatenate(views).T), starts, axis=1)
        to_view = np.maximum(1 - cosines[rows, places], _LEAST_DISTANCE)
        distances: Floats = to_view**_VIEW_SHARE * self.distances[rows, columns] ** (
            1 - _VIEW_SHARE
        )
        return distances

    def log_odds(
        self,
        rows: Ints,
        columns: Ints,
        distances: Floats,
        owners: Ints,
        c: IdentityConstants,
    ) -> Floats:
        """Return the log odds that each pair shows one person, against two.

        `owners` is the column of the person who now has each pair's feature, or -1. They are left
        out of the cohort. A stranger is seldom much nearer than the cohort, and the person is
        seldom much further than their own views vary. Both tails fall as powers of the distance.
        """
        other = (owners >= 0) & (owners != columns)
        total = self.distances.sum(axis=1)[rows] - self.distances[rows, columns]
        total -= self.distances[rows, owners] * other
        count = self.distances.shape[1] - 1 - other
        cohort = (total + c.cohort_weight * c.cohort_distance) / (count + c.cohort_weight)
        spreads = np.array([gallery.spread for gallery in self._galleries])[columns]
        same = np.minimum(c.same_distance + c.spread_factor * spreads, c.max_same_distance)
        odds: Floats = c.stranger_power * np.log(np.maximum(cohort / distances, 1))
        odds -= c.same_power * np.log(np.maximum(distances / same, 1))
        return np.minimum(odds, c.max_evidence)
