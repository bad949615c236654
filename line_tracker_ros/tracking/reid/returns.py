"""Decides whether someone who has just appeared is a person who was seen before.

A distance is one minus the cosine between a feature and the nearest view of a person. A match
must be nearer, by a margin, than each of these rivals:

- every other known person, so that look-alikes get new IDs;
- the other known person who is nearest to the matching view, since a view that resembles other
  people also resembles strangers;
- a stranger, at the distance that people who were in view together have shown on this camera.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from line_tracker_ros.arrays import Floats, Mask
from line_tracker_ros.settings.fitted import ReturnConstants
from line_tracker_ros.tracking.cues import given
from line_tracker_ros.tracking.geometry import overlaps
from line_tracker_ros.tracking.places import place_support
from line_tracker_ros.tracking.reid.person import Person

_LEAST_DISTANCE = 0.02
"""Smaller distances differ only by noise."""
_STRANGER_SAMPLES, _STRANGER_QUANTILE = 200, 0.1
_SAMPLE_TIME = 600.0
"""Seconds for which the distance between two people in view counts."""
_DISTINCT_SHARE = 0.25
"""A stranger is expected no nearer than this share of the distance to the nearest known person,
so that a team in uniform does not count against someone who is dressed otherwise."""
_MIN_VISIBLE_TIME = 0.09
"""Seconds in clear view before a match can be made."""
_IMAGE_SPEED, _IMAGE_SHIFT = 3.0, 1.0
"""A run in body heights per second, and the heights by which a box may jump besides."""


class Comparison:
    """The distances from each of some arrivals to each of the known people, who all have views."""

    def __init__(self, arrivals: Sequence[Person], known: Sequence[Person]) -> None:
        self.arrivals, self.known = arrivals, known
        views = [given(person.views) for person in known]
        self._views = np.concatenate(views)
        self._starts = np.cumsum([0, *map(len, views[:-1])])
        self._features = np.array([arrival.feature for arrival in arrivals])
        self.distances = self._distances(self._features)
        """(arrivals, known); infinite between a person and themselves."""
        self._own = np.equal.outer([id(a) for a in arrivals], [id(p) for p in known])
        self.distances[self._own] = math.inf
        last_seen = np.array([person.last_seen for person in known])
        self.together: Mask = last_seen >= np.array([[a.first_seen] for a in arrivals])
        """(arrivals, known): the pairs that were in view at once, and so are two people."""

    def _distances(self, features: Floats) -> Floats:
        nearest = np.maximum.reduceat(features.dot(self._views.T), self._starts, axis=1)
        distances: Floats = np.maximum(1 - nearest, _LEAST_DISTANCE)
        return distances

    def impostor_distance(self, row: int, column: int) -> float:
        """Return the distance from the view that a pair matches by, to any third person."""
        views = given(self.known[column].views)
        distances = self._distances(views[None, views.dot(self._features[row]).argmax()])[0]
        distances[column] = distances[self._own[row]] = math.inf
        return float(distances.min())


class ReturnMatcher:
    """Finds returning people, and learns how much strangers resemble each other on this camera."""

    def __init__(self, constants: ReturnConstants) -> None:
        self._constants = constants
        self._samples: deque[tuple[float, float]] = deque(maxlen=_STRANGER_SAMPLES)
        """Times and distances."""

    def learn(self, comparison: Comparison, row: int) -> None:
        """Note how near an arrival comes to the people who are certainly others."""
        arrival, boxes = comparison.arrivals[row], np.array([p.box for p in comparison.known])
        # Two boxes that overlap may be two detections of one person.
        apart = overlaps(np.tile(arrival.box, (len(boxes), 1)), boxes) == 0
        if len(others := comparison.distances[row, comparison.together[row] & apart]):
            self._samples.append((arrival.last_seen, float(others.min())))

    def _stranger_distance(self, now: float, impostor: float) -> float:
        ordered = sorted(distance for time, distance in self._samples if now - time < _SAMPLE_TIME)
        usual = ordered[int(_STRANGER_QUANTILE * len(ordered))] if ordered else math.inf
        return max(usual, _DISTINCT_SHARE * impostor) if math.isfinite(impostor) else usual

    def plausible(self, comparison: Comparison, missing: Mask) -> Mask:
        """Return which arrivals are near enough to a `missing` person to wait for more views."""
        near = comparison.distances < self._constants.doubt_distance
        return np.asarray((near & missing & ~comparison.together).any(axis=1))

    def matches(self, comparison: Comparison, wanted: Mask) -> list[tuple[Person, Person]]:
        """Return pairs of an arrival and the one of the `wanted` known people who they are."""
        c, distances = self._constants, comparison.distances.copy()
        possible = wanted & ~comparison.together
        for row, column in np.argwhere(possible & (distances < c.doubt_distance)).tolist():
            support = self._support(comparison.arrivals[row], comparison.known[column])
            distances[row, column] = distances[row, column] / support if support else math.inf
        candidates, pairs = np.where(possible, distances, math.inf), []
        for row, column in enumerate(candidates.argmin(axis=1).tolist()):
            arrival, person = comparison.arrivals[row], comparison.known[column]
            distance = candidates[row, column]
            if distance >= c.doubt_distance or arrival.visible_time < _MIN_VISIBLE_TIME:
                continue
            rival = min(
                np.delete(distances[row], column).min(initial=math.inf),
                np.delete(candidates[:, column], row).min(initial=math.inf),
            )
            impostor = comparison.impostor_distance(row, column)
            rival = min(rival, self._stranger_distance(arrival.last_seen, impostor))
            limit = self._limit(person, lenient=arrival.near and math.isfinite(impostor))
            if distance < min(c.margin * rival, c.view_margin * impostor, limit):
                pairs.append((arrival, person))
        return pairs

    def _limit(self, person: Person, *, lenient: bool) -> float:
        """Someone whose own views vary may return less alike.

        That is only safe if others have been told apart, and the arrival is near. A small crop
        shows less detail, and that of a lying person is mostly background.
        """
        c, views = self._constants, given(person.views)
        spread = 1 - float(views.dot(views.T).mean())
        return max(c.max_distance, min(c.spread_factor * spread * lenient, c.varied_distance))

    def _support(self, arrival: Person, person: Person) -> float:
        """Return the factor by which all but appearance supports a pair; 0 rules it out."""
        c = self._constants
        if arrival.label != person.label or abs(arrival.height - person.height) > c.max_height_gap:
            return 0.0
        if arrival.place and person.place:
            seconds = arrival.placed_at - person.placed_at
            return place_support(person.place, arrival.place, seconds, c)
        (x, y, w, h), (u, v, width, height) = person.box, arrival.box
        moved = math.hypot(x + w / 2 - u - width / 2, y + h / 2 - v - height / 2) / max(h, height)
        return float(moved <= _IMAGE_SPEED * (arrival.last_seen - person.last_seen) + _IMAGE_SHIFT)
