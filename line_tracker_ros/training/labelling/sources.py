"""Photos from label files and from folders in VOC's, LSP's or YOLO's layout, or with no labels."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree import ElementTree

import cv2
import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

from line_tracker_ros.arrays import Floats
from line_tracker_ros.errors import UserError, first_line
from line_tracker_ros.io.files import find_child
from line_tracker_ros.io.sources.folder import list_pictures
from line_tracker_ros.tracking.data import PEOPLE
from line_tracker_ros.tracking.geometry import iou_matrix
from line_tracker_ros.training.data.formats.labels import parsed, read_labels, without_bad_boxes
from line_tracker_ros.training.data.photo import Photo, Thing, unlabelled_joints

_log = logging.getLogger(__name__)
_NO_BOXES = np.zeros((0, 4))
_SAME_PERSON_IOU = 0.7
_LSP_JOINTS = [16, 14, 12, 11, 13, 15, 10, 8, 6, 5, 7, 9]
"""COCO's numbers for LSP's first twelve joints. Its last two are the neck and the crown."""
_LSP_MARGIN = 0.07
"""Body lengths from the outermost joints to the body's edge."""
_LSP_MIN_JOINTS = 8
_LSP_WEIGHT, _LSP_BOX_WEIGHT = 0.35, 0.4
"""Every person in it is large and whole, so at full weight sport would fill most of the crops."""
_MAT_ERRORS = (LookupError, MatReadError, NotImplementedError, OSError, TypeError, ValueError)
"""What SciPy raises for a file that is cut short, is of MATLAB 7.3, or is something else."""
_THUMBNAIL, _MIN_DIFFERENCE = (16, 12), 0.55
"""A near-copy's thumbnail differs from an earlier one by less than this, in standard deviations."""


@dataclass(frozen=True)
class Source:
    """A photo, and whether everyone in it was meant to get a label."""

    photo: Photo
    complete: bool


def read_sources(paths: Sequence[Path], images: Path | None, first: int | None) -> list[Source]:
    """Return each photo once. Later labels of a photo add only joints and objects.

    Of each folder, only the `first` photos count.
    """
    sources: dict[Path, Source] = {}
    for path in paths:
        if path.is_dir():
            photos, complete = _read_folder(path, first)
        else:
            photos, complete = read_labels(path, images, needs_people=False), True
        for photo in photos:
            if earlier := sources.get(key := photo.path.resolve()):
                sources[key] = replace(earlier, photo=_merged(earlier.photo, photo))
            else:
                sources[key] = Source(photo, complete)
    return list(sources.values())


def _merged(photo: Photo, later: Photo) -> Photo:
    joints = photo.joints.copy()
    for row, overlaps in enumerate(iou_matrix(photo.people, later.people)):
        if overlaps.max(initial=0) > _SAME_PERSON_IOU and not joints[row, :, 3].any():
            joints[row] = later.joints[overlaps.argmax()]
    return replace(photo, joints=joints, objects=photo.objects or later.objects)


def _read_folder(folder: Path, first: int | None) -> tuple[list[Photo], bool]:
    pictures = find_child(folder, "JPEGImages") or find_child(folder, "images") or folder
    if not (files := list_pictures(pictures)):
        raise UserError(f"{pictures} holds no photo")
    if table := find_child(folder, "joints.mat"):
        return _read_lsp(table, files, first), False
    stems, files = {path.stem for path in files}, files[:first]
    if labels := find_child(folder, "Annotations"):
        photos = [_read_voc(path, labels) for path in files]
        _report_unmatched(labels, stems, ".xml")
        return without_bad_boxes(photos, labels), True
    files = _without_near_copies(files)
    if labels := find_child(folder, "labels"):
        _report_unmatched(labels, stems | {"classes"}, ".txt")
        return without_bad_boxes([_read_yolo(path, labels) for path in files], labels), True
    return [Photo(path, _NO_BOXES, _NO_BOXES) for path in files], False


def _report_unmatched(labels: Path, stems: set[str], suffix: str) -> None:
    files = (path for path in sorted(labels.iterdir()) if path.suffix.lower() == suffix)
    if unused := [path for path in files if path.stem not in stems or path.suffix != suffix]:
        _log.warning("leaving out %d files that match no photo, such as %s", len(unused), unused[0])


def _read_voc(path: Path, labels: Path) -> Photo:
    """A person who is marked as difficult is ignored."""

    def parse(text: str) -> Photo:
        try:
            root = ElementTree.fromstring(text)
        except ElementTree.ParseError as error:
            raise ValueError(str(error)) from None
        people: dict[bool, list[Floats]] = {False: [], True: []}
        objects = []
        for label in root.findall("object"):
            sides = [
                label.findtext(f"bndbox/{side}", "") for side in ("xmin", "ymin", "xmax", "ymax")
            ]
            box = np.array([float(side) for side in sides]) - (1, 1, 0, 0)
            if (name := label.findtext("name", "").strip().lower()) in PEOPLE:
                people[label.findtext("difficult", "0").strip() == "1"].append(box)
            else:
                objects.append(Thing(name, box))
        easy, difficult = (np.reshape(people[kind], (-1, 4)) for kind in (False, True))
        return Photo(path, easy, difficult, objects=objects)

    return parsed(labels / f"{path.stem}.xml", "VOC", parse)


def _read_yolo(path: Path, labels: Path) -> Photo:
    """Class 0 is a person. A photo without a file shows nobody."""
    photo, file = Photo(path, _NO_BOXES, _NO_BOXES), labels / f"{path.stem}.txt"

    def parse(text: str) -> Floats:
        rows = [line.split() for line in text.splitlines() if line.strip()]
        if any(len(row) != 5 for row in rows):
            raise ValueError("a line needs five numbers: the class, the centre and the size")
        values = np.array(rows, float).reshape(-1, 5)
        if (values[:, 0] != np.rint(values[:, 0])).any():
            raise ValueError("the class must be a whole number")
        if (values[:, 1:] > 1.5).any():
            raise ValueError("the centre and the size must be shares of the photo, not pixels")
        return values[values[:, 0] == 0, 1:]

    shares = parsed(file, "YOLO", parse) if file.exists() else _NO_BOXES
    boxes = np.hstack([shares[:, :2] - shares[:, 2:] / 2, shares[:, :2] + shares[:, 2:] / 2])
    return replace(photo, people=boxes * np.tile(photo.size(), 2))


def _read_lsp(table: Path, files: list[Path], first: int | None) -> list[Photo]:
    """Each photo has the joints of one person, whose box is estimated from them."""
    try:
        marks = np.asarray(loadmat(str(table))["joints"], float)
    except _MAT_ERRORS as error:
        raise UserError(f"{table} is not in LSP's format: {first_line(error)}") from None
    if marks.shape != (14, 3, len(files)):
        raise UserError(f"{table} has the shape {marks.shape}, not (14, 3, {len(files)})")
    photos = []
    for path, own in zip(files[:first], marks.transpose(2, 0, 1), strict=False):
        seen = (own[:, 2] > 0) & (own[:, :2] > 0).all(axis=1)
        if seen.sum() < _LSP_MIN_JOINTS:
            continue
        points, joints = own[:, :2] - 0.5, unlabelled_joints(1)
        placed = np.where(seen[:, None], points, np.nan)
        joints[0, _LSP_JOINTS] = np.column_stack([placed, seen, np.ones(14)])[:12]
        low, high = points[seen].min(axis=0), points[seen].max(axis=0)
        margin = _LSP_MARGIN * (high - low).max()
        box, weights = np.r_[low - margin, high + margin][None], np.full(1, _LSP_BOX_WEIGHT)
        photos.append(
            Photo(path, box, _NO_BOXES, joints=joints, box_weights=weights, weight=_LSP_WEIGHT)
        )
    return photos


def _without_near_copies(files: list[Path]) -> list[Path]:
    """Frames of one fixed camera would teach the network its room."""
    kept: list[Path] = []
    thumbnails = np.zeros((len(files), np.prod(_THUMBNAIL)), np.float32)
    for path in files:
        grey = cv2.imread(str(path), cv2.IMREAD_REDUCED_GRAYSCALE_4)
        if grey is None:
            raise UserError(f"cannot decode the photo {path}")
        own = cv2.resize(grey, _THUMBNAIL, interpolation=cv2.INTER_AREA).ravel().astype(np.float32)
        own = (own - own.mean()) / (own.std() + 1) / np.sqrt(len(own))
        if (np.linalg.norm(thumbnails[: len(kept)] - own, axis=1) >= _MIN_DIFFERENCE).all():
            thumbnails[len(kept)] = own
            kept.append(path)
    if len(kept) < len(files):
        _log.info("leaving out %d near-copies in %s", len(files) - len(kept), files[0].parent)
    return kept
