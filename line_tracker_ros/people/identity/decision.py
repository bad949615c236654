"""The one decision on identity: which person each detected track follows.

A track may still follow its person, may have passed to another, or may be a newcomer who proves to
be someone missing. Each such pair gets log odds from place and from appearance, and all pairs are
weighed together. A reading counts only by its margin over the next best one.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.people.identity.pairs import add_appearance, pair_up
from line_tracker_ros.people.identity.readings import Readings
from line_tracker_ros.people.person import Person
from line_tracker_ros.settings import Settings

_BARELY = 1e-3
"""Log odds. Someone who is not pinned keeps their track unless another reading is better."""
_RESEMBLING = -3.0
"""Log odds. A newcomer waits for more views while they are a missing person with 5% or more."""
_CONTINUITY = 5.0
"""Log odds. A track that misses no detection seldom passes to someone who was never detected."""
_MAX_PLACE_IN_CROWD = 3.0
"""Log odds. The most that a place counts for a pinned person among other bodies: 95%."""
_FIRST_PLACE_TIME = 1.0
"""Seconds for which more than that still keeps a newcomer as a rival. Then their views decide."""
_MAX_UNVERIFIED_GAP = 1.5
"""Seconds. Without appearance, a track that resumes after longer may be anyone's."""


class Move(NamedTuple):
    """The track of one row belongs to another person."""

    row: Person
    to: Person
    margin: float


@dataclass
class Decision:
    """What one frame's evidence shows. A detected row that it does not list is certain."""

    moves: list[Move] = field(default_factory=list)
    doubts: dict[Person, float] = field(default_factory=dict)
    """The margins of those whose track may follow someone else."""
    resembling: set[Person] = field(default_factory=set)
    """The newcomers who may yet prove to be someone missing."""


def decide(
    seen: list[Person], sightings: Floats, everyone: list[Person], now: float, settings: Settings
) -> Decision:
    """Weigh the confirmed rows that were detected in this frame, at these `sightings`."""
    c, decision, count = settings.fitted.identity, Decision(), len(seen)
    checked = any(person.pinned or person.left for person in seen)
    if len(everyone) == 1 and not checked:
        return decision
    pairs = pair_up(seen, sightings, everyone, now, settings)
    if len(pairs.rows) == count and not checked:
        return decision
    # Among other bodies, a place cannot show who a pinned person is. Their appearance must.
    unsure = np.array([p.tracklet.crowded or bool(p.covered) for p in seen])[pairs.rows]
    unsure |= np.arange(len(unsure)) >= pairs.first_return
    # Where there is none, their legs in a lidar's scan must do.
    chosen = [p.pinned and not (p.legs and p.gallery.mean is None) for p in pairs.people]
    unsure &= np.array(chosen)[pairs.columns]
    excess = np.maximum(pairs.odds - _MAX_PLACE_IN_CROWD, 0) * unsure
    add_appearance(pairs, seen, settings)
    rows, odds, returns = pairs.rows, pairs.odds, np.arange(pairs.first_return, len(pairs.rows))
    decision.resembling = {seen[row] for row in rows[returns[odds[returns] > _RESEMBLING]]}
    alone = (odds - excess).tolist()
    ages = np.array([now - seen[row].tracklet.first_seen for row in rows[returns]])
    odds[returns] -= excess[returns] * np.minimum(ages / _FIRST_PLACE_TIME, 1)
    odds[:count] = np.maximum(odds[:count], _BARELY)
    # A newcomer is a candidate only if their track still follows them.
    odds[returns] += odds[rows[returns]]
    readings = Readings(rows, pairs.columns, odds)
    likely = count + np.flatnonzero(odds[count:] > 0)
    contested = {
        *rows[likely[likely < pairs.first_return]].tolist(),
        *pairs.columns[likely].tolist(),
    }
    for row, person in enumerate(seen):
        margin = _margin_over_stranger(person, alone[row], now)
        if row in contested:
            margin = min(margin, readings.margin(row, returns[rows[returns] == row]))
        if margin < _needed_margin(person, settings):
            decision.doubts[person] = margin
    for pair in readings.best[readings.best >= count].tolist():
        margin = min(readings.margin(pair), alone[pair])
        move = Move(seen[rows[pair]], pairs.people[pairs.columns[pair]], margin)
        least = c.return_margin if pair >= pairs.first_return else c.switch_margin
        if move.margin >= (settings.target.return_margin if move.to.pinned else least):
            decision.moves.append(move)
    return decision


def _margin_over_stranger(person: Person, odds: float, now: float) -> float:
    """Only someone who is pinned or has left the view must beat a stranger for their track."""
    compared = person.tracklet.feature is not None and person.gallery.mean is not None
    if not compared:
        unverified = person.pinned and now - person.certain_at > _MAX_UNVERIFIED_GAP
        return min(odds, 0) if unverified else math.inf
    if person.pinned:
        return odds + _CONTINUITY * (person.tracklet.continuous and not person.tracklet.crowded)
    return odds if person.left and odds < 0 else math.inf


def _needed_margin(person: Person, settings: Settings) -> float:
    if not person.pinned:
        return settings.fitted.identity.certain_margin
    return settings.target.return_margin if person.tracklet.interrupted else settings.target.margin
