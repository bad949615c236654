"""The annotated image."""

import colorsys
import math
from functools import lru_cache

import cv2
import numpy as np

from line_tracker_ros.arrays import Image
from line_tracker_ros.frames import NOMINAL_SIZE, Result
from line_tracker_ros.health.rejections import Rejection
from line_tracker_ros.image_limits import check_size
from line_tracker_ros.tracking.skeleton import BONES
from line_tracker_ros.visualization.skeletons import shown_bones

_GOLDEN = 0.61803398875
_FONT = cv2.FONT_HERSHEY_SIMPLEX


@lru_cache(maxsize=1024)
def colour_of(track_id: int) -> tuple[float, float, float]:
    """Return an ID's red, green and blue in 0-1; successive IDs are far apart in hue."""
    return colorsys.hsv_to_rgb(track_id * _GOLDEN % 1, 0.8, 1.0)


@lru_cache(maxsize=1024)
def bgr_of(track_id: int) -> tuple[int, ...]:
    """Return an ID's colour as OpenCV takes it."""
    return tuple(round(255 * value) for value in colour_of(track_id)[::-1])


def line_unit(width: int, height: int) -> float:
    """Return the width of a thin line in an image of this size, in pixels."""
    return max(1.0, math.sqrt(width * height) / 650)


def captions(result: Result) -> list[str]:
    """Return each track's ID, with its distance from the camera if there are metres."""
    ids, pose = result.tracks.ids.tolist(), result.frame.pose
    if result.located is None:
        return list(map(str, ids))
    offsets = result.located.positions - (0 if pose is None else pose[:3, 3])
    return [f"{i}  {math.hypot(*o):.1f} m" for i, o in zip(ids, offsets.tolist(), strict=True)]


@lru_cache(maxsize=2048)
def _label(text: str, colour: tuple[int, ...], unit: float) -> Image:
    """Drawing text takes longer than copying it, and captions repeat."""
    (width, height), _ = cv2.getTextSize(text, _FONT, 0.45 * unit, round(unit))
    label = np.full((height + 6, width + 5, 3), colour, np.uint8)
    cv2.putText(
        label, text, (2, height + 2), _FONT, 0.45 * unit, (0, 0, 0), round(unit), cv2.LINE_AA
    )
    return label


def annotate(result: Result, *, scores: bool = False) -> Image:
    """Return a copy of the frame with each track's box, skeleton, key line, ID and distance.

    A coasting track is drawn thin. A frame with no image is dark grey. With `scores`, a caption
    ends with the score of its track, and says who is the target.
    """
    frame, tracks = result.frame, result.tracks
    if (image := frame.full_image()) is None:
        check_size(*(size := frame.size or NOMINAL_SIZE))
        image = np.full((size[1], size[0], 3), 40, np.uint8)
    else:
        image = image.copy()
    unit, texts = line_unit(image.shape[1], image.shape[0]), captions(result)
    if scores:
        for row, score in enumerate(tracks.scores.tolist()):
            texts[row] += f"  {score:.2f}" + "  target" * (row == result.target.row)
    joints = result.bodies.keypoints
    shown, pixels = shown_bones(joints[..., :2], joints), np.nan_to_num(joints[..., :2])
    bones = np.rint(np.clip(pixels, -1e6, 1e6)).astype(np.int32)[:, BONES]
    ends = np.hstack([tracks.boxes, tracks.centers, tracks.tops])
    for i, (x, y, w, h, *line) in enumerate(np.rint(np.clip(ends, -1e6, 1e6)).astype(int).tolist()):
        colour, text = bgr_of(int(tracks.ids[i])), texts[i]
        weight = 1 if tracks.unseen[i] > 0 else round(2 * unit)
        if shown[i].any():
            pale = [(value + 2 * 255) // 3 for value in colour]
            cv2.polylines(image, list(bones[i, shown[i]]), False, pale, round(unit), cv2.LINE_AA)
        cv2.rectangle(image, (x, y), (x + w, y + h), colour, max(1, weight // 2))
        cv2.line(image, line[:2], line[2:], colour, weight, cv2.LINE_AA)
        for end in (line[:2], line[2:]):
            cv2.circle(image, end, weight + 1, colour, -1)
        label = _label(text, colour, unit)
        left, top = max(min(x, image.shape[1] - label.shape[1]), 0), max(y - 3 - len(label), 0)
        part = image[top : top + len(label), left : left + label.shape[1]]
        part[:] = label[: len(part), : part.shape[1]]
    return image


def draw_rejections(image: Image, rejected: list[Rejection]) -> None:
    """Draw detections that have no track, as thin white boxes with their scores."""
    unit = line_unit(image.shape[1], image.shape[0])
    for entry in rejected:
        x, y, w, h = (round(value) for value in entry.box)
        origin = max(x, 0) + 3, min(y + h, len(image)) - 4
        for shade, weight in ((0, 3), (255, 1)):
            colour = (shade, shade, shade)
            cv2.rectangle(image, (x, y), (x + w, y + h), colour, weight // 2 + 1)
            cv2.putText(
                image, f"{entry.score:.2f}", origin, _FONT, 0.4 * unit, colour, weight, cv2.LINE_AA
            )


def write_caption(image: Image, text: str) -> None:
    """Write a line in the lower left corner."""
    unit = line_unit(image.shape[1], image.shape[0])
    (width, height), _ = cv2.getTextSize(text, _FONT, 0.45 * unit, round(unit))
    cv2.rectangle(image, (0, len(image) - height - 10), (width + 8, len(image)), (0, 0, 0), -1)
    origin, white = (4, len(image) - 5), (255, 255, 255)
    cv2.putText(image, text, origin, _FONT, 0.45 * unit, white, round(unit), cv2.LINE_AA)
