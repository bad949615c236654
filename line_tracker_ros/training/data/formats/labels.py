"""Labelled photos, from COCO's, MOTChallenge's or CrowdHuman's format."""

import json
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from line_tracker_ros.arrays import Floats, Mask
from line_tracker_ros.errors import UserError, first_line
from line_tracker_ros.evaluation.suites import find_suite
from line_tracker_ros.io.files import read_text
from line_tracker_ros.training.data.formats.classes import (
    PEOPLE_ALONE,
    check_labelled,
    with_classes,
)
from line_tracker_ros.training.data.formats.coco import corners, is_set, read_coco
from line_tracker_ros.training.data.formats.sequences import read_sequence
from line_tracker_ros.training.data.photo import Photo

_log = logging.getLogger(__name__)
_T = TypeVar("_T")
_MAX_BYTES = 2 * 2**30
_MALFORMED = (ValueError, TypeError, AttributeError, IndexError, RecursionError)


def read_labels(
    labels: Path,
    images: Path | None = None,
    *,
    needs_people: bool = True,
    classes: Sequence[str] = PEOPLE_ALONE,
) -> list[Photo]:
    """Return the photos of a COCO `.json`, a CrowdHuman `.odgt`, or a suite of sequences.

    Names in a file are relative to `images`, by default the file's own folder.
    """
    if labels.is_dir():
        photos = [photo for folder in find_suite(labels) for photo in read_sequence(folder)]
    else:
        crowdhuman = labels.suffix.lower() == ".odgt"
        name = "CrowdHuman" if crowdhuman else "COCO"
        read = _read_crowdhuman if crowdhuman else partial(read_coco, source=labels)
        photos = parsed(labels, name, lambda text: read(text, images or labels.parent))
        photos = without_bad_boxes(photos, labels)
    if needs_people:
        check_labelled(photos, classes, labels)
    if missing := [photo.path for photo in photos if not photo.path.is_file()]:
        raise UserError(f"{len(missing)} photos of {labels} are missing, such as {missing[0]}")
    return with_classes(photos, classes)


def parsed(path: Path, format_name: str, parse: Callable[[str], _T]) -> _T:
    """Return what `parse` makes of a label file's text, or raise an error that names its fault."""
    text, wrong = read_text(path, _MAX_BYTES), f"{path} is not in {format_name}'s format"
    try:
        return parse(text)
    except KeyError as error:
        raise UserError(f"{wrong}: {error} is missing") from None
    except _MALFORMED as error:
        raise UserError(f"{wrong}: {first_line(error)}") from None


def without_bad_boxes(photos: list[Photo], labels: Path) -> list[Photo]:
    """Return the photos without their empty boxes, and warn of those."""

    def good(boxes: Floats) -> Mask:
        sized = (boxes[:, 2:] > boxes[:, :2]).all(axis=1)
        return np.asarray(sized & np.isfinite(boxes).all(axis=1))

    clean = [
        replace(
            photo.with_people(good(photo.people)),
            crowds=photo.crowds[good(photo.crowds)],
            objects=[thing for thing in photo.objects if good(thing.corners[None])[0]],
        )
        for photo in photos
    ]
    before, after = (
        sum(len(p.people) + len(p.crowds) + len(p.objects) for p in each)
        for each in (photos, clean)
    )
    if before > after:
        _log.warning(
            "leaving out %d boxes of %s that are empty or not finite", before - after, labels
        )
    return clean


def _read_crowdhuman(text: str, images: Path) -> list[Photo]:
    photos = []
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            continue
        try:
            entry = json.loads(line)
        except json.JSONDecodeError as error:
            raise ValueError(f"line {number}: {error.msg}") from None
        boxes: dict[bool, list[list[float]]] = {False: [], True: []}
        for label in entry["gtboxes"]:
            ignored = label["tag"].lower() != "person" or is_set(
                label.get("extra", {}).get("ignore")
            )
            boxes[ignored].append(label["fbox"])
        photos.append(
            Photo(images / f"{entry['ID']}.jpg", corners(boxes[False]), corners(boxes[True]))
        )
    return photos
