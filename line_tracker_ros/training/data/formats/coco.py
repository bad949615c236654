"""COCO's label format, with the optional fields that model-labelled people need.

An annotation may have a `score`, a `box_weight` and 17 `keypoint_weights`, and an image a `weight`.
Each is 1 if it is left out.
"""

import json
import logging
import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.tracking.data import PEOPLE
from line_tracker_ros.tracking.geometry import corners_of
from line_tracker_ros.tracking.skeleton import JOINTS, NAMES
from line_tracker_ros.training.data.photo import Photo, Thing, unlabelled_joints

_log = logging.getLogger(__name__)
_UNPLACED, _HIDDEN, _SEEN = 0, 1, 2
"""The third number of a keypoint."""
_MAX_PHOTO_WEIGHT = 1000.0


def corners(boxes: Sequence[Sequence[float]]) -> Floats:
    """Return the (n, 4) corners of boxes that are given by left, top, width and height."""
    return corners_of(np.array(boxes, float).reshape(len(boxes), 4))


def identity(value: Any) -> Any:
    """Return an ID in one spelling. Converters mix 2, 2.0 and "2"."""
    with suppress(ValueError):
        return int(value.strip().removesuffix(".0")) if isinstance(value, str) else value
    return value


def is_set(flag: Any) -> bool:
    """Return a flag's value, also if it is given as text."""
    return bool(identity(flag)) and str(flag).lower() != "false"


def _labels_by_image(content: Any, names: dict[Any, str], source: object) -> dict[Any, list[Any]]:
    labels: dict[Any, list[Any]] = {identity(image["id"]): [] for image in content["images"]}
    if len(labels) < len(content["images"]):
        raise ValueError("several images have the same id")
    unused: Counter[str] = Counter()
    for label in content["annotations"]:
        if (name := names.get(identity(label["category_id"]))) is None:
            unused["boxes whose category_id matches no category"] += 1
        elif (image := identity(label["image_id"])) not in labels:
            unused["boxes whose image_id matches no image"] += 1
        else:
            labels[image].append(label)
            if name in PEOPLE and np.size(label.get("keypoints") or []) not in (0, 3 * JOINTS):
                unused["skeletons that are not COCO's 17 keypoints"] += 1
    for what, count in unused.items():
        _log.warning("in %s, leaving out %d %s", source, count, what)
    return labels


def read_coco(text: str, images: Path, source: object = "the labels") -> list[Photo]:
    """Return the photos of the text of the file `source`. Their names are relative to `images`."""
    content = json.loads(text)
    names = {identity(c["id"]): c["name"].strip().lower() for c in content["categories"]}
    labels, photos = _labels_by_image(content, names, source), []
    for image in content["images"]:
        people, crowds, objects = [], [], []
        for label in labels[identity(image["id"])]:
            if (name := names[identity(label["category_id"])]) not in PEOPLE:
                if "bbox" in label:
                    box, crowd = corners([label["bbox"]])[0], is_set(label.get("iscrowd"))
                    objects.append(Thing(name, box, crowd))
            elif is_set(label.get("iscrowd")):
                crowds.append(label["bbox"])
            else:
                people.append(label)
        photo = Photo(
            images / image["file_name"],
            corners([label["bbox"] for label in people]),
            corners(crowds),
            joints=np.reshape([joints_of(label) for label in people], (-1, JOINTS, 4)),
            scores=_weights([label.get("score", 1) for label in people], "score"),
            box_weights=_weights([label.get("box_weight", 1) for label in people], "box_weight"),
            objects=objects,
            weight=float(_weights([image.get("weight", 1)], "weight", _MAX_PHOTO_WEIGHT)[0]),
        )
        photos.append(photo)
    return photos


def _weights(values: Sequence[float], name: str, most: float = 1.0) -> Floats:
    weights = np.array(values, float)
    if len(wrong := weights[~((weights >= 0) & (weights <= most))]):
        raise ValueError(f"'{name}' must be from 0 to {most:g}, not {wrong[0]:g}")
    return weights


def joints_of(label: dict[str, Any]) -> Floats:
    """Return an annotation's (17, 4) labels. Other skeletons than COCO's are left out.

    Once a person has any keypoint, those without a place are out of view.
    """
    marks = np.array(label.get("keypoints") or [], float)
    if marks.size != 3 * JOINTS or not marks.any():
        return np.asarray(unlabelled_joints(1)[0])
    marks = marks.reshape(JOINTS, 3)
    placed = (marks[:, 2:] > _UNPLACED) & np.isfinite(marks).all(axis=1, keepdims=True)
    weights = _weights(label.get("keypoint_weights", [1] * JOINTS), "keypoint_weights")
    seen = placed[:, 0] & (marks[:, 2] > _HIDDEN)
    return np.column_stack([np.where(placed, marks[:, :2], np.nan), seen, weights])


def coco_text(photos: Sequence[Photo], images: Path, description: str) -> str:
    """Return a file's text that `read_coco` turns into the same photos."""
    categories = {PEOPLE[0]: 1}
    listed: list[dict[str, Any]] = []
    labels: list[dict[str, Any]] = []

    def add(name: str, box: Floats, **more: Any) -> None:
        category = categories.setdefault(name, len(categories) + 1)
        place = {
            "image_id": len(listed),
            "bbox": np.r_[box[:2], box[2:] - box[:2]].round(1).tolist(),
        }
        labels.append({"id": len(labels) + 1, "category_id": category, "iscrowd": 0} | place | more)

    for photo in photos:
        name = Path(os.path.relpath(photo.path, images)).as_posix()
        listed.append({"id": len(listed) + 1, "file_name": name, "weight": photo.weight})
        for row, box in enumerate(photo.people):
            score, weight = (round(float(v[row]), 2) for v in (photo.scores, photo.box_weights))
            add(PEOPLE[0], box, score=score, box_weight=weight, **_keypoints(photo.joints[row]))
        for box in photo.crowds:
            add(PEOPLE[0], box, iscrowd=1)
        for thing in photo.objects:
            add(thing.name, thing.corners, iscrowd=int(thing.crowd))
    named: list[dict[str, Any]] = [{"id": i, "name": name} for name, i in categories.items()]
    named[0]["keypoints"] = NAMES
    content = {"images": listed, "annotations": labels, "categories": named}
    return json.dumps({"info": {"description": description}} | content, separators=(",", ":"))


def _keypoints(joints: Floats) -> dict[str, Any]:
    placed = np.isfinite(joints[:, 0])
    if not placed.any():
        return {}
    states = np.where(placed, np.where(joints[:, 2] > 0, _SEEN, _HIDDEN), _UNPLACED)
    marks = np.column_stack([np.nan_to_num(joints[:, :2]).round(1), states])
    return {
        "keypoints": marks.ravel().tolist(),
        "num_keypoints": int(placed.sum()),
        "keypoint_weights": joints[:, 3].round(2).tolist(),
    }
