"""The pairs of a detected track and a person, and the log odds of each against a stranger."""

import math
from dataclasses import dataclass

import numpy as np

from line_tracker_ros.arrays import Floats, Ints
from line_tracker_ros.people.gallery import unit
from line_tracker_ros.people.identity.appearance import Comparison
from line_tracker_ros.people.identity.sightings import fixed_frame_odds, motion_odds, within_reach
from line_tracker_ros.people.person import Person
from line_tracker_ros.settings import Settings

_STEP_TIME = 0.5
"""Seconds in which one person can step out of the image's side, and another step in."""


@dataclass
class Pairs:
    """Each track's own person comes first, then the others within reach, then the candidates."""

    people: list[Person]
    rows: Ints
    """Of the tracks."""
    columns: Ints
    """Of `people`."""
    odds: Floats
    first_return: int
    """The first pair of a newcomer and a candidate."""


def return_odds(missing: list[Person], sighting: Floats, now: float, settings: Settings) -> Floats:
    """Return the log odds, before appearance counts, that a newcomer is each of the `missing`."""
    c, reid = settings.fitted.identity, settings.reid
    before = np.array([person.sighting for person in missing])
    here, seconds = sighting[None], now - np.array([person.certain_at for person in missing])
    inside = np.array([not person.left for person in missing])
    hidden = _hidden_odds(missing, before, here, seconds, settings) - c.birth_cost
    remembered = (seconds <= reid.max_absence) | [person.pinned for person in missing]
    absent = c.inside_evidence * (inside & (seconds < reid.max_hidden)) - c.return_cost
    odds: Floats = np.logaddexp(
        np.where(inside, hidden, -np.inf), np.where(remembered, absent, -np.inf)
    )
    return odds + fixed_frame_odds(before, here, seconds, c)


def _hidden_odds(
    people: list[Person], before: Floats, here: Floats, seconds: Floats, settings: Settings
) -> Floats:
    """Someone in plain view is usually detected, so each second unseen there counts against.

    Newcomers appear at the image's sides, and anywhere in a new view, so a place there says little.
    """
    c = settings.fitted.identity
    exposed, left, unseen = np.array([(p.exposed, p.left, p.out_of_view) for p in people]).T
    odds: Floats = motion_odds(before, here, seconds, c) - c.miss_rate * exposed
    odds -= c.side_cost * np.maximum(left * np.minimum(seconds / _STEP_TIME, 1), unseen)
    odds[seconds > settings.reid.max_hidden] = -math.inf
    return odds


def pair_up(
    seen: list[Person], sightings: Floats, everyone: list[Person], now: float, settings: Settings
) -> Pairs:
    """Return the pairs of the rows that were `seen` at these `sightings`, with odds by place."""
    c, detected = settings.fitted.identity, set(seen)
    people = [*seen, *(p for p in everyone if p.sighting is not None and p not in detected)]
    before = np.array(
        [sightings[n] if p.sighting is None else p.sighting for n, p in enumerate(people)]
    )
    seconds = np.array([0 if p.sighting is None else now - p.certain_at for p in people])
    pairs = [(row, row) for row in range(len(seen))]
    for column, row in within_reach(before, seconds, sightings, settings):
        own, other = seen[row], people[column]
        comparable = own.tracklet.feature is not None and other.gallery.mean is not None
        listed = other is own or other in (own.candidates or ())
        if comparable and not listed and other.label == own.label:
            pairs.append((row, column))
    rows, columns = np.array(pairs).T
    chosen = [people[column] for _, column in pairs]
    odds = _hidden_odds(chosen, before[columns], sightings[rows], seconds[columns], settings)
    odds[: len(seen)] += c.owner_evidence
    index = {person: column for column, person in enumerate(people)}
    returns = [
        (row, index[other], _legs_odds(other, person) if other.legs else prior)
        for row, person in enumerate(seen)
        for other, (prior, _) in (person.candidates or {}).items()
    ]
    table = np.concatenate([np.column_stack([rows, columns, odds]), np.reshape(returns, (-1, 3))])
    rows, columns = table[:, :2].T.astype(int)
    return Pairs(people, rows, columns, table[:, 2].copy(), len(pairs))


def _legs_odds(person: Person, newcomer: Person) -> float:
    """Return what the legs that a lidar has followed say about the newcomer's detection."""
    column = newcomer.tracklet.column
    return person.legs.odds[column] if person.legs and column >= 0 else 0.0


def add_appearance(pairs: Pairs, seen: list[Person], settings: Settings) -> None:
    """Add to the odds of the pairs that appearance could still make likely."""
    c, features = settings.fitted.identity, [person.tracklet.feature for person in seen]
    known = np.array([person.gallery.mean is not None for person in pairs.people])
    example = next((feature for feature in features if feature is not None), None)
    chosen = np.flatnonzero(known[pairs.columns] & (pairs.odds > -c.max_evidence))
    if example is None or not len(chosen):
        return
    weights = np.array([min(person.tracklet.visibility / c.full_visibility, 1) for person in seen])
    galleries = [person.gallery for person in pairs.people if person.gallery.mean is not None]
    units = np.array([unit(example if feature is None else feature) for feature in features])
    comparison, gallery_of = Comparison(units, galleries), np.where(known, known.cumsum() - 1, -1)
    rows, columns = pairs.rows[chosen], gallery_of[pairs.columns[chosen]]
    distances = comparison.nearest(rows, columns)
    pairs.odds[chosen] += weights[rows] * comparison.log_odds(
        rows, columns, distances, gallery_of[rows], c
    )
