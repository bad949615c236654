"""The frames of a labelled sequence as photos, in MOTChallenge's layout or in KITTI's."""

import logging
from pathlib import Path

import numpy as np

from line_tracker_ros.arrays import Array, Floats
from line_tracker_ros.errors import UserError
from line_tracker_ros.evaluation.suites import classes_of
from line_tracker_ros.io.files import find_child
from line_tracker_ros.io.formats import kitti
from line_tracker_ros.io.formats.mot import read_labelled_boxes, read_sequence_info
from line_tracker_ros.io.sources.folder import list_pictures, number_pictures
from line_tracker_ros.tracking.data import DEFAULT_LABEL, PEOPLE
from line_tracker_ros.tracking.geometry import corners_of
from line_tracker_ros.training.data.photo import Photo, Thing

_log = logging.getLogger(__name__)
_MAX_FRAME_GAP = 3
_DISTRACTORS = (2, 7, 8, 12, 13)
"""MOTChallenge's classes for people in vehicles, still ones, statues, reflections and crowds."""
_IGNORED = "dontcare"


def read_sequence(folder: Path) -> list[Photo]:
    """Return a photo for each frame, which knows the frames just before it."""
    if kitti.is_sequence(folder):
        files, rows = list_pictures(folder), kitti.read_rows(kitti.labels_of(folder))
        numbers = list(range(1, len(files) + 1))
    else:
        info, truth = read_sequence_info(folder), find_child(folder, "gt", "gt.txt")
        pictures = find_child(folder, info.image_folder if info else "img1")
        if truth is None or pictures is None:
            needs = "gt/gt.txt, and its frames as pictures in img1"
            raise UserError(f"training on {folder} needs {needs}")
        files, rows = list_pictures(pictures), read_labelled_boxes(truth)
        numbers = number_pictures(files, info.length if info else None)
    usable = (rows[:, 4:6] > 0).all(axis=1) & np.isin(rows[:, 0], numbers)
    if count := np.count_nonzero(~usable):
        _log.warning("leaving out %d boxes of %s that are empty or have no picture", count, folder)
    rows = rows[usable]
    names, boxes, ids = _names(rows, folder), corners_of(rows[:, 2:6]), rows[:, 1].astype(int)
    people, ignored = np.isin(names, PEOPLE), names == _IGNORED
    others = ~people & ~ignored & (names != "")
    photos: dict[int, Photo] = {}
    for number, path in zip(numbers, files, strict=True):
        here = rows[:, 0] == number
        photos[number] = Photo(
            path,
            boxes[here & people],
            boxes[here & ignored],
            ids[here & people],
            [photos[n] for n in range(number - _MAX_FRAME_GAP, number) if n in photos],
            objects=[Thing(names[i], boxes[i], id=ids[i]) for i in np.flatnonzero(here & others)],
        )
    return list(photos.values())


def _names(rows: Floats, folder: Path) -> Array:
    """Return each row's class in lower case, or an empty name for one that does not count."""
    flagged, kinds = rows[:, 6] == 0, rows[:, 7]
    if classes := classes_of(folder):
        if not np.isin(kinds, range(1, len(classes) + 1)).all():
            raise UserError(f"{folder} has a class that is not a line's number in gt/labels.txt")
        names = np.array([name.lower() for name in classes], object)[kinds.astype(int) - 1]
        return np.where(flagged, _IGNORED, names)
    people = np.where(~flagged & ~(kinds > 1), DEFAULT_LABEL, "")
    return np.where(np.isin(kinds, _DISTRACTORS), _IGNORED, people).astype(object)
