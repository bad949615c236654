"""People without a detection: where their last sighting now is, and whether they have left."""

import numpy as np

from line_tracker_ros.people.identity.sightings import CENTER, SIZE, at_side, warped
from line_tracker_ros.people.person import Person
from line_tracker_ros.tracking.association import Association
from line_tracker_ros.tracking.geometry import boxes_around, corners_of, overlap_matrix

COVERED = 0.2
"""The share of a missing person's box that someone must cover to explain it."""


def move_with_picture(
    people: list[Person], association: Association, last_size: tuple[int, int] | None
) -> None:
    """Carry the sightings through the camera's motion, a turn of the image, or a new resolution."""
    warp, size = association.step.warp, association.step.image_size
    if size and last_size and size != last_size and not association.restart:
        scale = np.diag([*np.divide(size, last_size), 1])
        warp = scale if warp is None else warp @ scale
    if association.restart and warp is None:
        for person in people:
            person.left = person.out_of_view = True
    moving = [p for p in people if p.sighting is not None and not p.out_of_view]
    if warp is not None and moving:
        sightings = warped(np.array([person.sighting for person in moving]), warp)
        for person, sighting in zip(moving, sightings, strict=True):
            person.sighting = sighting


def follow_missing(people: list[Person], association: Association, now: float) -> None:
    """Note who has left the picture, and who is missing with nobody in front of them."""
    step, tracks = association.step, association.tracks
    for person in people:
        if person.tracklet.last_seen == now or person.sighting is None:
            continue
        person.out_of_view |= step.view_changed
        if not person.left:
            person.left = person.out_of_view or at_side(person.sighting, step.image_size)
        if person.covered is None:
            box = corners_of(
                boxes_around(person.sighting[None, CENTER], person.sighting[None, SIZE])
            )
            shared = overlap_matrix(box, corners_of(tracks.boxes[tracks.unseen == 0]))
            person.covered = bool(shared.max(initial=0) > COVERED * person.sighting[SIZE].prod())
        person.exposed += 0.0 if person.covered else step.seconds
