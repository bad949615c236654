"""People's outlines and joints, from a file in the format of COCO's `person_keypoints`."""

import json
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.errors import UserError
from line_tracker_ros.tracking.skeleton import HIPS, JOINTS, KNEES, SHOULDERS
from line_tracker_ros.training.data.formats.coco import identity, joints_of
from line_tracker_ros.training.data.formats.labels import parsed
from line_tracker_ros.training.data.photo import Photo

_MIN_LENGTH = 70
"""Pixels."""
_BORDER = 3
"""Pixels. An outline this close to the photo's edge is taken to be cut by it."""


@dataclass(frozen=True, eq=False)
class Outline:
    """One person in a photo's pixels."""

    photo: Photo
    polygons: list[Floats]
    """Each is (n, 2)."""
    joints: Floats
    """(17, 4), as in `Photo`."""

    def middle(self, joints: slice) -> Floats:
        """Return the mean of these joints, or NaN if none has a label."""
        points = self.joints[joints, :2]
        points = points[np.isfinite(points[:, 0])]
        mean: Floats = points.mean(axis=0) if len(points) else np.full(2, np.nan)
        return mean


def read_outlines(path: Path, photos: list[Photo]) -> list[Outline]:
    """Return the whole people that the file outlines in `photos`, matched by file name."""
    by_name = {photo.path.name: photo for photo in photos}
    outlines = parsed(path, "COCO", lambda text: _whole_people(json.loads(text), by_name))
    if not outlines:
        raise UserError(
            f"{path} outlines nobody in the training photos; a person needs polygons as their"
            " segmentation, and keypoints on a shoulder, a hip and a knee"
        )
    return outlines


def _whole_people(content: dict[str, Any], photos: dict[str, Photo]) -> list[Outline]:
    images, outlines = {identity(image["id"]): image for image in content["images"]}, []
    for label in content["annotations"]:
        image, polygons = images[identity(label["image_id"])], label.get("segmentation")
        photo = photos.get(PurePosixPath(image["file_name"]).name)
        if not (photo and polygons and isinstance(polygons, list) and label.get("keypoints")):
            continue
        if len(label["keypoints"]) != 3 * JOINTS:
            raise ValueError(f"keypoints must be {3 * JOINTS} numbers")
        outline = Outline(
            photo,
            [np.array(polygon, float).reshape(-1, 2) for polygon in polygons],
            joints_of(label),
        )
        if _is_whole(outline, np.array([image["width"], image["height"]], float)):
            outlines.append(outline)
    return outlines


def _is_whole(outline: Outline, size: Floats) -> bool:
    """Whether the body is large enough, shows down to a knee, and has its head in the photo."""
    points = np.vstack(outline.polygons)
    low, high = points.min(axis=0), points.max(axis=0)
    neck, hip, knee = (outline.middle(joints) for joints in (SHOULDERS, HIPS, KNEES))
    cut_sides = np.count_nonzero(np.hstack([low, size - high]) < _BORDER)
    return bool(
        np.isfinite([low, high, neck, hip, knee]).all()
        and (high - low).max() >= _MIN_LENGTH
        and np.linalg.norm(neck - hip) > 1
        and low[1] >= _BORDER
        and cut_sides <= 1
    )
