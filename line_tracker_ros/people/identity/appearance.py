"""The log odds that a feature shows a person.

How much a distance tells depends on the company: among people in uniform it tells nothing. So it is
held against the feature's distance to its cohort: the other people whom the camera has seen.
"""

from collections.abc import Sequence

import numpy as np

from line_tracker_ros.arrays import Floats, Ints
from line_tracker_ros.people.gallery import Gallery
from line_tracker_ros.settings.fitted import IdentityConstants

_VIEW_SHARE = 0.7
"""The weight of the nearest view in a distance, against that of the mean."""
_LEAST_DISTANCE = 0.02
"""Smaller distances differ only by noise."""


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
