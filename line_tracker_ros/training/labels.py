"""Labelled photos, read from COCO's format."""

import json
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.errors import UserError, first_line
from line_tracker_ros.io.files import read_text

_MAX_BYTES = 2 * 2**30


@dataclass(frozen=True)
class Photo:
    """One image; boxes are (n, 4) corners in its pixels."""

    path: Path
    people: Floats
    crowds: Floats
    """Areas with unlabelled people, where nothing is taught."""

    def read(self) -> Image:
        """Return the pixels as stored: labels do not follow EXIF orientation."""
        image = cv2.imread(str(self.path), cv2.IMREAD_COLOR | cv2.IMREAD_IGNORE_ORIENTATION)
        if image is None:
            raise UserError(f"cannot decode the photo {self.path}")
        return image


def read_coco(labels: Path, images: Path) -> list[Photo]:
    """Return the photos of a COCO file with its `person` boxes; names are relative to `images`."""
    text = read_text(labels, _MAX_BYTES)
    boxes: dict[tuple[int, bool], list[list[float]]] = defaultdict(list)
    try:
        content = json.loads(text)
        people = {c["id"] for c in content["categories"] if c["name"].lower() == "person"}
        for label in content["annotations"]:
            x, y, w, h = map(float, label["bbox"])
            if label["category_id"] in people and w > 0 and h > 0:
                boxes[label["image_id"], bool(label.get("iscrowd"))].append([x, y, x + w, y + h])
        photos = [
            Photo(
                images / entry["file_name"],
                np.reshape(boxes.get((entry["id"], False), []), (-1, 4)),
                np.reshape(boxes.get((entry["id"], True), []), (-1, 4)),
            )
            for entry in content["images"]
        ]
    except KeyError as error:
        raise UserError(f"{labels} is not in COCO's format: {error} is missing") from None
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise UserError(f"{labels} is not in COCO's format: {first_line(error)}") from None
    if not any(len(photo.people) for photo in photos):
        raise UserError(f"{labels} has no box of the category 'person'")
    if missing := [photo.path for photo in photos if not photo.path.is_file()]:
        raise UserError(f"{len(missing)} photos of {labels} are missing, such as {missing[0]}")
    return photos
