"""The one decision on identity: which person each detected track follows.

A track may still follow its person, may have passed to another, or may be a newcomer who proves to
be someone missing. Each such pair gets log odds from place and from appearance, and all pairs are
weighed together. A reading counts only by its margin over the next best one.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from line_tracker_ros.arrays import Floats, Ints
from line_tracker_ros.people.identity.appearance import Comparison, unit
from line_tracker_ros.people.identity.readings import Readings
from line_tracker_ros.people.identity.sightings import fixed_frame_odds, motion_odds, within_reach
from line_tracker_ros.people.person import Person
from line_tracker_ros.settings import Settings

_BARELY = 1e-3
"""Log odds. Someone who is not pinned keeps their track unless another reading is better."""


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


def return_odds(missing: list[Person], sighting: Floats, now: float, settings: Settings) -> Floats:
    """Return the log odds, before appearance counts, that a newcomer is each of the `missing`."""
    c, reid = settings.fitted.identity, settings.reid
    before = np.array([person.sighting for person in missing])
    here, seconds = sighting[None], now - np.array([person.certain_at for person in missing])
    hidden = _hidden_odds(missing, before, here, seconds, settings) - c.birth_cost
    hidden[np.array([person.left for person in missing])] = -math.inf
    remembered = (seconds <= reid.max_absence) | [person.pinned for person in missing]
    absent = np.where(remembered, -c.return_cost, -math.inf)
    absent += (
        c.inside_evidence * np.array([not p.left for p in missing]) * (seconds < reid.max_hidden)
    )
    odds: Floats = np.logaddexp(hidden, absent) + fixed_frame_odds(before, here, seconds, c)
    return odds


def _hidden_odds(
    people: list[Person], before: Floats, here: Floats, seconds: Floats, settings: Settings
) -> Floats:
    """Someone in plain view is usually detected, so each second unseen there counts against."""
    c = settings.fitted.identity
    exposed, left = np.array([(person.exposed, person.left) for person in people]).T
    odds: Floats = (
        motion_odds(before, here, seconds, c) - c.miss_rate * exposed - c.side_cost * left
    )
    odds[seconds > settings.reid.max_hidden] = -math.inf
    return odds


def decide(
    seen: list[Person], sightings: Floats, everyone: list[Person], now: float, settings: Settings
) -> Decision:
    """Weigh the confirmed rows that were detected in this frame, at these `sightings`."""
    c, decision = settings.fitted.identity, Decision()
    people = [person for person in everyone if person.sighting is not None or person in seen]
    columns = {person: column for column, person in enumerate(people)}
    owners = np.array([columns[person] for person in seen])
    rows, others, odds = _pairs(seen, sightings, people, columns, now, settings)
    count, merging = len(seen), len(rows) - sum(len(person.candidates or ()) for person in seen)
    if len(rows) == count and not any(person.pinned or person.left for person in seen):
        return decision
    odds += _appearance_odds(seen, people, rows, others, owners, odds, settings)
    decision.resembling = {seen[row] for row in rows[merging:][odds[merging:] > -c.doubt_margin]}
    own = odds[:count].tolist()
    keeps = [not (p.left and p.tracklet.feature is not None) or x > 0 for p, x in zip(seen, own)]
    np.maximum(odds[:count], _BARELY, out=odds[:count], where=keeps)
    odds[merging:] += np.maximum(odds[rows[merging:]], 0)
    readings, contested = Readings(rows, others, odds), odds[count:] > 0
    rivalled = {*rows[count:merging][contested[: merging - count]].tolist()}
    claimed = set(others[count:][contested].tolist())
    for row, person in enumerate(seen):
        margin = math.inf if keeps[row] else own[row]
        if row in rivalled or owners[row] in claimed:
            own_returns = merging + np.flatnonzero(rows[merging:] == row)
            margin = readings.margin(row, own_returns)
        if person.pinned:
            margin = min(margin, own[row] + c.continuity * person.tracklet.continuous)
        if margin < (c.pinned_margin if person.pinned else c.certain_margin):
            decision.doubts[person] = margin
    for pair in readings.best[readings.best >= count].tolist():
        move = Move(seen[rows[pair]], people[others[pair]], readings.margin(pair))
        least = c.return_margin if pair >= merging else c.switch_margin
        if move.margin >= (c.pinned_return_margin if move.to.pinned else least):
            decision.moves.append(move)
    return decision


def _pairs(
    seen: list[Person],
    sightings: Floats,
    people: list[Person],
    columns: dict[Person, int],
    now: float,
    settings: Settings,
) -> tuple[Ints, Ints, Floats]:
    """Return rows, columns and their log odds by place.

    Each row's own person comes first, then the others within reach, and then the candidates.
    """
    c = settings.fitted.identity
    pairs = [(row, columns[person]) for row, person in enumerate(seen)]
    before = np.array([sightings[0] if p.sighting is None else p.sighting for p in people])
    seconds = now - np.array([max(person.certain_at, now - 1e6) for person in people])
    for column, row in within_reach(before, seconds, sightings, settings):
        own, other = seen[row], people[column]
        comparable = own.tracklet.feature is not None and other.gallery.mean is not None
        listed = other is own or other in (own.candidates or ())
        if comparable and not listed and other.label == own.label:
            pairs.append((row, column))
    rows, others = np.array(pairs).T
    chosen = [people[column] for _, column in pairs]
    odds = _hidden_odds(chosen, before[others], sightings[rows], seconds[others], settings)
    odds[: len(seen)] += c.owner_evidence
    odds[: len(seen)][[person.sighting is None for person in seen]] = c.place_evidence
    returns = [
        (row, columns[other], prior)
        for row, person in enumerate(seen)
        for other, (prior, _) in (person.candidates or {}).items()
    ]
    table = np.vstack([np.column_stack([rows, others, odds]), *returns])
    return table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2].copy()


def _appearance_odds(
    seen: list[Person],
    people: list[Person],
    rows: Ints,
    others: Ints,
    owners: Ints,
    priors: Floats,
    settings: Settings,
) -> Floats:
    c, odds = settings.fitted.identity, np.zeros(len(rows))
    known = np.array([person.gallery.mean is not None for person in people])
    features = [person.tracklet.feature for person in seen]
    if not known.any() or (example := next((f for f in features if f is not None), None)) is None:
        return odds
    weights = np.array([min(p.tracklet.visibility / c.full_visibility, 1) for p in seen])
    galleries = [person.gallery for person in people if person.gallery.mean is not None]
    comparison = Comparison(
        np.array([unit(example if f is None else f) for f in features]), galleries
    )
    column_of = np.where(known, known.cumsum() - 1, -1)
    pairs = np.flatnonzero(known[others] & (priors > -c.max_evidence))
    if not len(pairs):
        return odds
    rows, columns = rows[pairs], column_of[others[pairs]]
    distances = comparison.nearest(rows, columns)
    odds[pairs] = comparison.log_odds(rows, columns, distances, column_of[owners[rows]], c)
    odds[pairs] *= weights[rows]
    return odds
