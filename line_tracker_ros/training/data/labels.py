"""Labelled photos, from COCO's, MOTChallenge's or CrowdHuman's format."""

import json
import logging
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import cv2
import numpy as np

from line_tracker_ros.arrays import Floats, Image, Ints
from line_tracker_ros.errors import UserError, first_line
from line_tracker_ros.io.files import find_child, read_text
from line_tracker_ros.io.formats.mot import find_sequences, read_labelled_boxes, read_sequence_info
from line_tracker_ros.io.sources.folder import list_pictures, number_pictures
from line_tracker_ros.tracking.geometry import corners_of

_log = logging.getLogger(__name__)
_T = TypeVar("_T")
_MAX_BYTES = 2 * 2**30
_MAX_FRAME_GAP = 3
_DISTRACTORS = (2, 7, 8, 12, 13)
"""MOTChallenge's classes for people in vehicles, still ones, statues, reflections and crowds."""
_MALFORMED = (ValueError, TypeError, AttributeError, IndexError, RecursionError)


@dataclass(frozen=True, eq=False)
class Photo:
    """One image; boxes are (n, 4) corners in its pixels."""

    path: Path
    people: Floats
    crowds: Floats
    """Areas with unlabelled people, which the losses ignore."""
    ids: Ints | None = None
    """Each person's identity, if the photo is a frame of a video."""
    earlier: list["Photo"] = field(default_factory=list, repr=False)
    """The frames just before it."""

    @property
    def shows_nobody(self) -> bool:
        """Whether it has neither a labelled person nor a crowd."""
        return not len(self.people) + len(self.crowds)

    def read(self) -> Image:
        """Return the pixels as stored: labels do not follow EXIF orientation."""
        image = cv2.imread(str(self.path), cv2.IMREAD_COLOR | cv2.IMREAD_IGNORE_ORIENTATION)
        if image is None:
            raise UserError(f"cannot decode the photo {self.path}")
        return image


def read_labels(
    labels: Path, images: Path | None = None, *, needs_people: bool = True
) -> list[Photo]:
    """Return the photos of a COCO `.json`, a CrowdHuman `.odgt`, or MOTChallenge folders.

    Names in a file are relative to `images`, by default the file's own folder.
    """
    if labels.is_dir():
        photos = [photo for folder in find_sequences(labels) for photo in _read_sequence(folder)]
    else:
        crowdhuman = labels.suffix.lower() == ".odgt"
        read, name = (_read_crowdhuman, "CrowdHuman") if crowdhuman else (_read_coco, "COCO")
        photos = parsed(labels, name, lambda text: read(text, images or labels.parent))
        photos = _without_bad_boxes(photos, labels)
    if needs_people and not any(len(photo.people) for photo in photos):
        raise UserError(f"{labels} has no box of a person")
    if missing := [photo.path for photo in photos if not photo.path.is_file()]:
        raise UserError(f"{len(missing)} photos of {labels} are missing, such as {missing[0]}")
    return photos


def parsed(path: Path, format_name: str, parse: Callable[[str], _T]) -> _T:
    """Return what `parse` makes of a label file's text, or raise an error that names its fault."""
    text, wrong = read_text(path, _MAX_BYTES), f"{path} is not in {format_name}'s format"
    try:
        return parse(text)
    except KeyError as error:
        raise UserError(f"{wrong}: {error} is missing") from None
    except _MALFORMED as error:
        raise UserError(f"{wrong}: {first_line(error)}") from None


def _corners(boxes: list[list[float]]) -> Floats:
    return corners_of(np.array(boxes, float).reshape(len(boxes), 4))


def _without_bad_boxes(photos: list[Photo], labels: Path) -> list[Photo]:
    def good(corners: Floats) -> Floats:
        sized = (corners[:, 2:] > corners[:, :2]).all(axis=1)
        kept: Floats = corners[np.isfinite(corners).all(axis=1) & sized]
        return kept

    clean = [Photo(photo.path, good(photo.people), good(photo.crowds)) for photo in photos]
    before, after = (sum(len(p.people) + len(p.crowds) for p in each) for each in (photos, clean))
    if before > after:
        _log.warning(
            "leaving out %d boxes of %s that are empty or not finite", before - after, labels
        )
    return clean


def _read_coco(text: str, images: Path) -> list[Photo]:
    content = json.loads(text)
    people = {
        c["id"] for c in content["categories"] if c["name"].lower() in ("person", "pedestrian")
    }
    boxes: dict[tuple[int, bool], list[list[float]]] = defaultdict(list)
    for label in content["annotations"]:
        if label["category_id"] in people:
            boxes[label["image_id"], bool(label.get("iscrowd"))].append(label["bbox"])
    return [
        Photo(
            images / e["file_name"], _corners(boxes[e["id"], False]), _corners(boxes[e["id"], True])
        )
        for e in content["images"]
    ]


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
            ignored = label["tag"].lower() != "person" or bool(label.get("extra", {}).get("ignore"))
            boxes[ignored].append(label["fbox"])
        photos.append(
            Photo(images / f"{entry['ID']}.jpg", _corners(boxes[False]), _corners(boxes[True]))
        )
    return photos


def _read_sequence(folder: Path) -> list[Photo]:
    info, truth = read_sequence_info(folder), find_child(folder, "gt", "gt.txt")
    pictures = find_child(folder, info.image_folder if info else "img1")
    if truth is None or pictures is None:
        raise UserError(f"training on {folder} needs gt/gt.txt, and its frames as pictures in img1")
    rows = read_labelled_boxes(truth)
    rows = rows[(rows[:, 4:6] > 0).all(axis=1)]
    distractor = np.isin(rows[:, 7], _DISTRACTORS)
    person = (rows[:, 6] != 0) & ~(rows[:, 7] > 1)
    photos: dict[int, Photo] = {}
    files = list_pictures(pictures)
    numbers = number_pictures(files, info.length if info else None)
    for number, path in zip(numbers, files, strict=True):
        people, others = (rows[(rows[:, 0] == number) & kind] for kind in (person, distractor))
        boxes = corners_of(people[:, 2:6]), corners_of(others[:, 2:6])
        earlier = [photos[n] for n in range(number - _MAX_FRAME_GAP, number) if n in photos]
        photos[number] = Photo(path, *boxes, people[:, 1].astype(int), earlier)
    return list(photos.values())
