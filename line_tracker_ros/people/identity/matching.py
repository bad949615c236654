"""What the people's appearances and ranges say about a tracker's candidate matches."""

import numpy as np

from line_tracker_ros.arrays import Floats, Ints
from line_tracker_ros.people.gallery import Gallery
from line_tracker_ros.people.identity.appearance import Comparison
from line_tracker_ros.people.identity.sightings import METRES, range_odds
from line_tracker_ros.people.person import Person
from line_tracker_ros.settings.fitted import IdentityConstants

_MAX_RANGE_EVIDENCE = 2.0
"""Log odds. Range decides between two matches, and one wrong reading breaks none."""


def range_evidence(people: list[Person | None], places: Floats, now: float) -> Floats:
    """Return the log odds that each person is at their row of `Detections.places`."""
    odds = np.zeros(len(people))
    seen = [
        (n, p.sighting, p.certain_at) for n, p in enumerate(people) if p and p.sighting is not None
    ]
    if seen:
        pairs, sightings, times = map(np.array, zip(*seen, strict=True))
        odds[pairs] = range_odds(sightings[:, METRES], places[pairs], now - times)
    return np.maximum(odds, -_MAX_RANGE_EVIDENCE)


def legs_evidence(people: list[Person | None], rows: Ints, everyone: list[Person]) -> Floats:
    """Return the log odds against each person's detection, by the legs that a lidar follows.

    Legs can be mistaken, so they break a match only if the detection stands on somebody else's.
    """
    odds, followed = np.zeros(len(people)), [(p, p.legs) for p in everyone if p.legs]
    for pair, (person, row) in enumerate(zip(people, rows.tolist(), strict=True)):
        if person and person.id:
            own = person.legs.odds[row] if person.legs else 0
            rival = max((legs.odds[row] for p, legs in followed if p is not person), default=0)
            odds[pair] = own - rival if rival > 0 else max(own, -_MAX_RANGE_EVIDENCE)
    return np.minimum(odds, 0)


def appearance_evidence(
    people: list[Person | None],
    features: Floats,
    rows: Ints,
    everyone: list[Person],
    c: IdentityConstants,
) -> Floats:
    """Return the log odds that each person is shown by their row of the `features`."""
    known: dict[Person | None, int] = {}
    galleries: list[Gallery] = []
    for person in everyone:
        if person.gallery.mean is not None:
            known[person] = len(galleries)
            galleries.append(person.gallery)
    if not known:
        return np.zeros(len(people))
    columns = np.array([known.get(person, -1) for person in people], int)
    comparison = Comparison(features, galleries)
    distances = comparison.distances[rows, columns]
    odds: Floats = comparison.log_odds(rows, columns, distances, columns, c) * (columns >= 0)
    return odds.clip(-c.max_match_evidence, c.max_match_evidence)
