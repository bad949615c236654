"""What the cascade remembers of each published person's look, and what that says of a match.

How telling a look is depends on the scene: in a team's kit it says nothing. So similarities are
weighed against those between people who are seen at once, and are thus surely different.
"""

from dataclasses import dataclass

import numpy as np

from line_tracker_ros.arrays import Array, Floats, Ints
from line_tracker_ros.tracking.assignment import match_optimally, nearby
from line_tracker_ros.tracking.cues import given
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import centers_of, distances, overlaps
from line_tracker_ros.tracking.maps import cosine_distances, unit_rows
from line_tracker_ros.tracking.table import Table

_OWN_SIMILARITY = 0.85
_STRANGERS = (0.25, 0.25**2 + 0.25**2)
"""The mean of their similarity, and of its square, until the scene has shown its own."""
_SCENE_TIME = 10.0
_LEAST_VARIANCE = 0.2**2
_MAX_EVIDENCE = 4.0
"""Nats. Light changes, and two people can dress alike."""
_USUAL_TIME, _RECENT_TIME = 3.0, 0.2
_KNOWN_TIME = 0.15
"""Seconds of clear sight after which a look counts in full."""
_SEARCH_TIME = 3.0
"""Seconds for which a new or a changed track may yet turn out to be someone else."""
_WANDER = (0.6, 0.4)
_GROWTH = (0.08, 0.15)
"""How far a hidden person gets, in heights and in log height: per second, and at once."""
_MIN_RETURN_EVIDENCE = 1.5
_UNLIKE = -2.0
"""A single look with less evidence than this does not count as a sighting."""
_DOORWAY = 0.15
"""Heights. Whoever vanishes this near the picture's side has left, and is not looked for."""


@dataclass
class _Outfits(Table):
    """A row per ID. Its track strays while what it follows does not look as usual."""

    ids: Ints
    """Ascending."""
    labels: Array
    usual: Floats
    recent: Floats
    sight: Floats
    """Seconds of clear sight."""
    entries: Floats
    """The box where the track began, or began to stray."""
    boxes: Floats
    """The last box that looked as usual."""
    ages: Floats
    missing: Floats
    """Seconds since that box."""
    strayed: Floats


def clearness(detections: Detections, shares: Floats, high_score: float) -> Floats:
    """Return how much of each detection's look is its own: 0 when doubtful or behind another."""
    boxes, described = (
        detections.boxes[: len(shares)],
        given(detections.looks)[: len(shares)].any(axis=1),
    )
    front = boxes[shares >= high_score]
    rows, columns = nearby(centers_of(boxes), 1.5 * boxes[:, 3], centers_of(front))
    own, other, hidden = boxes[rows], front[columns], np.zeros(len(boxes))
    covers = (rows != columns) & (other[:, 1] + other[:, 3] > own[:, 1] + 0.95 * own[:, 3])
    np.maximum.at(hidden, rows, covers * overlaps(own, other) / (own[:, 2] * own[:, 3]))
    clear: Floats = np.clip(1 - 1.5 * hidden, 0, 1) * shares * described
    return clear


def _new_outfits(ids: Ints, ages: Floats, seen: Detections) -> _Outfits:
    usual, recent = np.zeros((2, *given(seen.looks).shape))
    sight, missing, strayed = np.zeros((3, len(ids)))
    boxes = seen.boxes.copy(), seen.boxes.copy()
    return _Outfits(ids, seen.names(), usual, recent, sight, *boxes, ages, missing, strayed)


class Wardrobe:
    """Each frame, call `forget`, `learn`, then `recognise`."""

    def __init__(self, features: int) -> None:
        self.features = features
        nobody = Detections(np.zeros((0, 4)), np.zeros(0), looks=np.zeros((0, features)))
        self._outfits = _new_outfits(np.zeros(0, np.int64), np.zeros(0), nobody)
        self._strangers = np.array(_STRANGERS)

    def _rows(self, ids: Ints) -> Ints:
        """Return each ID's row, or -1."""
        known = self._outfits.ids
        rows = np.searchsorted(known, ids)
        return np.where(np.append(known, -1)[rows] == ids, rows, -1)

    def _evidence(self, first: Floats, second: Floats) -> Floats:
        """The log ratio of two Gaussians in the pairs' similarity, for one person against two."""
        similarities = 1 - cosine_distances(unit_rows(first), unit_rows(second))
        mean, square = self._strangers
        slope = max(_OWN_SIMILARITY - mean, 0) / max(square - mean * mean, _LEAST_VARIANCE)
        evidence: Floats = slope * (similarities - (_OWN_SIMILARITY + mean) / 2)
        return evidence.clip(-_MAX_EVIDENCE, _MAX_EVIDENCE)

    def evidence(self, ids: Ints, looks: Floats, clear: Floats) -> Floats:
        """Return, for pairs of a track and a look, the log odds that the look adds."""
        outfits, rows = self._outfits, self._rows(ids)
        if not len(outfits):
            return np.zeros(len(ids))
        known = np.minimum(outfits.sight / _KNOWN_TIME, 1)[rows] * (rows >= 0)
        evidence: Floats = self._evidence(outfits.usual[rows], looks) * known * clear
        return evidence

    def learn(self, ids: Ints, ages: Floats, seen: Detections, clear: Floats, dt: float) -> None:
        """Take in the detections of these tracks."""
        outfits, looks = self._outfits, given(seen.looks)
        outfits.ages += dt
        outfits.missing += dt
        if (new := self._rows(ids) < 0).any():
            outfits = outfits.join(_new_outfits(ids[new], ages[new], seen.take(new)))
            self._outfits = outfits = outfits.take(outfits.ids.argsort())
        rows, sight = self._rows(ids), clear * clear * min(dt, _KNOWN_TIME)
        known = outfits.sight[rows]

        def take_in(means: Floats, weights: Floats, memory: float) -> None:
            share = weights / (np.minimum(known, memory) + weights + 1e-9)
            means[rows] += share[:, None] * (looks - means[rows])

        take_in(outfits.recent, sight, _RECENT_TIME)
        fresh = known < _KNOWN_TIME
        usual = (self._evidence(outfits.usual[rows], outfits.recent[rows]) >= 0) | fresh
        found = usual & ((self._evidence(outfits.usual[rows], looks) * clear > _UNLIKE) | fresh)
        take_in(outfits.usual, sight * found, _USUAL_TIME)
        outfits.sight[rows] += sight
        leaving = ~usual & (outfits.strayed[rows] == 0)
        outfits.entries[rows[leaving]] = seen.boxes[leaving]
        outfits.strayed[rows] = (outfits.strayed[rows] + dt) * ~usual
        # A track that has strayed for long, and is nobody else, has changed: in the light, say.
        changed = outfits.strayed > _SEARCH_TIME
        outfits.usual[changed] = outfits.recent[changed]
        outfits.boxes[rows[found]], outfits.missing[rows[found]] = seen.boxes[found], 0
        self._learn_strangers(looks[clear > 0.5][:50], dt)

    def _learn_strangers(self, looks: Floats, dt: float) -> None:
        if (count := len(looks) * (len(looks) - 1)) > 0:
            similarities = looks @ looks.T
            moments = np.array([similarities.sum(), np.square(similarities).sum()]) - len(looks)
            rate = min(dt, 1) / _SCENE_TIME * min(count / 20, 1)
            self._strangers += rate * (moments / count - self._strangers)

    def forget(self, tracked: Ints, memory: float, size: tuple[int, int] | None) -> None:
        """Drop who has been missing for `memory` seconds, or has left a picture of this size."""
        outfits = self._outfits
        left, _, width, height = outfits.boxes.T
        gone = outfits.missing > memory
        if size:
            gone |= np.minimum(left, size[0] - left - width) < _DOORWAY * height
        rows = self._rows(tracked)
        gone[rows[rows >= 0]] = False
        if gone.any():
            self._outfits = outfits.take(~gone)

    def recognise(self, ids: Ints) -> tuple[Ints, Ints, Floats]:
        """Return which of these seen tracks are someone who is missing: both IDs, and the ages."""
        outfits, rows = self._outfits, self._rows(ids)
        seeking = rows[(outfits.ages[rows] < _SEARCH_TIME) | (outfits.strayed[rows] > 0)]
        missing = np.flatnonzero((outfits.missing > 0) & (outfits.sight > _KNOWN_TIME))
        if not (len(seeking) and len(missing)):
            return ids[:0], ids[:0], np.zeros(0)
        last = outfits.boxes[missing]
        reach = 3 * np.polyval(_WANDER, outfits.missing[missing]) * last[:, 3]
        rows, columns = nearby(centers_of(last), reach, centers_of(outfits.entries[seeking]))
        rows, columns = missing[rows], seeking[columns]
        chosen = match_optimally(
            rows, columns, self._gains(outfits.take(rows), outfits.take(columns))
        )
        old, new = rows[chosen], columns[chosen]
        merged = new[outfits.strayed[new] == 0]
        both = np.concatenate([old, new])
        outfits.recent[both] = outfits.usual[both]
        outfits.strayed[both] = outfits.missing[old] = 0
        self._outfits = outfits.take(
            np.setdiff1d(np.arange(len(outfits)), np.setdiff1d(merged, old))
        )
        return outfits.ids[new], outfits.ids[old], outfits.ages[old]

    def _gains(self, old: _Outfits, new: _Outfits) -> Floats:
        """Return the log odds, less a threshold, that each `new` track follows `old`'s person."""
        straying = new.strayed > 0
        gaps = old.missing - np.where(straying, new.strayed, new.ages)
        waited, heights = np.abs(gaps), (old.boxes[:, 3] + new.entries[:, 3]) / 2
        moved = distances(centers_of(old.boxes), centers_of(new.entries)) / heights
        grown = np.log(new.entries[:, 3] / old.boxes[:, 3])
        surprise = (moved / np.polyval(_WANDER, waited)) ** 2
        surprise += (grown / np.polyval(_GROWTH, waited)) ** 2
        evidence = self._evidence(old.usual, np.where(straying[:, None], new.recent, new.usual))
        evidence *= np.minimum(new.sight / _KNOWN_TIME, 1)
        # Two who were seen side by side are two people; but straying takes a while to show.
        possible = gaps > -np.where(straying | (old.strayed > 0), 1.0, _KNOWN_TIME)
        possible &= (old.labels == new.labels) & (old.ids != new.ids)
        gains: Floats = (evidence - surprise / 2 - _MIN_RETURN_EVIDENCE) * possible
        return gains
