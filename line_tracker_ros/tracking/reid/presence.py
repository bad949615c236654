"""What a person's box shows: how well they are seen, and whether they are hidden or have left."""

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.tracking.base import Step
from line_tracker_ros.tracking.geometry import overlaps, warp_points
from line_tracker_ros.tracking.reid.person import Person

_EDGE = 0.03
"""Body heights. A box this near to the image's side is cut by it."""
_NARROW = 0.33
"""Width over height. A cut box that is narrower shows only a part of the body."""
_BENT = 0.55
"""Width over height. A whole box that is broader shows someone bent or lying."""
_NEAR = 1 / 3
"""The share of the image's height above which a box is large."""
_COVERED = 0.2
"""The share of a missing person's box that someone must cover to explain it."""


def _at_side(box: list[float], size: tuple[int, int] | None) -> bool:
    return size is not None and min(box[0], size[0] - box[0] - box[2]) < _EDGE * box[3]


def shows_whole_width(box: list[float], size: tuple[int, int] | None) -> bool:
    """Return whether the side of an image of this size leaves enough of a box to remember."""
    return box[2] > _NARROW * box[3] or not _at_side(box, size)


def is_near(box: list[float], size: tuple[int, int] | None) -> bool:
    """Return whether a box is large in an image of this size, and is not a lying person's."""
    return size is not None and box[3] > max(_NEAR * size[1], box[2])


def is_bent(box: list[float], size: tuple[int, int] | None) -> bool:
    """Return whether a box has its whole height in the image, and shows someone bent or lying."""
    cut = size is not None and min(box[1], size[1] - box[1] - box[3]) < _EDGE * box[3]
    return box[2] > _BENT * box[3] and not cut


def follow_missing(person: Person, others: Floats | None, step: Step) -> None:
    """Update `box`, `covered` and `left` for a frame in which a person was not detected.

    `others` is the (n, 4) boxes of the detected people in the first such frame, and later None.
    """
    x, y, width, height = person.box
    if others is not None:
        shared = overlaps(np.tile(person.box, (len(others), 1)), others)
        person.covered = bool(shared.max(initial=0) > _COVERED * width * height)
        person.left = _at_side(person.box, step.image_size)
    person.left |= person.out_of_view
    if step.warp is not None and step.image_size and not person.left:
        x, y = warp_points(np.array([[x + width / 2, y + height / 2]]), step.warp)[0].tolist()
        person.box = [x - width / 2, y - height / 2, width, height]
        person.left = not (
            0 <= x <= step.image_size[0] and -height <= y <= step.image_size[1] + height
        )
