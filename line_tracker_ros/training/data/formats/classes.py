"""Photos in which the network is to find other classes too, or instead of people."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from line_tracker_ros.errors import UserError
from line_tracker_ros.tracking.data import DEFAULT_LABEL, PEOPLE
from line_tracker_ros.training.data.photo import Photo, unlabelled_joints

PEOPLE_ALONE = (DEFAULT_LABEL,)


def class_names(names: Iterable[str]) -> tuple[str, ...]:
    """Return the names as a model stores them: once each, in lower case, and a person first."""
    plain = [part.strip().lower() for name in names for part in name.split(",") if part.strip()]
    unique = dict.fromkeys(DEFAULT_LABEL if name in PEOPLE else name for name in plain)
    return tuple(sorted(unique, key=lambda name: name != DEFAULT_LABEL))


def class_numbers(classes: Sequence[str]) -> dict[str, int]:
    """Return each name's value in `Photo.classes`."""
    return {name: number for number, name in enumerate(classes, DEFAULT_LABEL not in classes)}


def check_labelled(photos: list[Photo], classes: Sequence[str], source: object) -> None:
    """Raise unless the photos, as they were read, have a box of each class."""
    counts = Counter(thing.name for photo in photos for thing in photo.objects if not thing.crowd)
    counts[DEFAULT_LABEL] = sum(len(photo.people) for photo in photos)
    if missing := [name for name in classes if not counts[name]]:
        others = ", ".join(name for name, _ in (+counts).most_common(12))
        raise UserError(
            f"{source} has no box of a {missing[0]}" + f"; it has {others}" * bool(others)
        )


def with_classes(photos: list[Photo], classes: Sequence[str]) -> list[Photo]:
    """Return the photos with exactly these classes among their `people`."""
    if tuple(classes) == PEOPLE_ALONE:
        return photos
    numbers, changed = class_numbers(classes), dict[Photo, Photo]()
    for photo in photos:
        own = photo.with_people(np.full(len(photo.people), DEFAULT_LABEL in classes))
        things = [thing for thing in photo.objects if thing.name in numbers and not thing.crowd]
        crowds = [thing.corners for thing in photo.objects if thing.name in numbers and thing.crowd]
        ids, ones = np.array([thing.id for thing in things], int), np.ones(len(things))
        changed[photo] = replace(
            own,
            people=np.vstack([own.people, *(thing.corners for thing in things)]),
            crowds=np.vstack([own.crowds, *crowds]),
            ids=None if own.ids is None else np.append(own.ids, ids),
            earlier=[changed[frame] for frame in photo.earlier if frame in changed],
            joints=np.concatenate([own.joints, unlabelled_joints(len(things))]),
            scores=np.append(own.scores, ones),
            box_weights=np.append(own.box_weights, ones),
            objects=[thing for thing in photo.objects if thing.name not in numbers],
            classes=np.append(own.classes, [numbers[thing.name] for thing in things]),
        )
    return list(changed.values())
