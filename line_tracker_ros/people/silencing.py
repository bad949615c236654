"""Who gets no ID, because they have only ever been detected in a zone."""

import numpy as np

from line_tracker_ros.people.events import REJECTED, Event
from line_tracker_ros.people.person import Person
from line_tracker_ros.spatial.zones import Zones

IN_ZONE = "its box's centre is black in zones.image_mask, or its place is occupied on zones"
_CLEAR_TIME = 0.3
"""Seconds outside the zones before an ID is given, so that one wrong range gives a poster none."""


def silence(
    detected: dict[Person, int], zones: Zones, now: float, events: list[Event]
) -> list[Person]:
    """Hold back the IDs of those in a zone; `detected` has their rows in the detections.

    Return those whose ID was given where a zone has since been drawn, and who are still in one.
    """
    people, points = list(detected), zones.points[list(detected.values())]
    for person, point in zip(people, points, strict=True):
        known = person.origin if person.id and person.origin is not None else point
        person.origin = np.where(np.isnan(known), point, known)
    inside, began = zones.contain(points), zones.contain(np.array([p.origin for p in people]))
    named = []
    for row in np.flatnonzero(began).tolist():
        person = people[row]
        if not inside[row]:
            person.origin = points[row]
        elif not person.id:
            if person.silent_until < now - _CLEAR_TIME:
                events.append(
                    Event(REJECTED, 0, f"a track gets no ID: {IN_ZONE}", "zones.image_mask")
                )
            person.silent_until = now + _CLEAR_TIME
        elif not person.pinned:
            named.append(person)
    return named
