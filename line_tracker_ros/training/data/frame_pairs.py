"""An earlier frame for a still photo, in which people have moved against their background.

CenterTrack (4.4) shifts and scales the whole photo. A head that learns only from that measures the
camera's motion, and errs by more than people move between two frames.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.training.data.tiles import Crop

_MIN_REACH = 0.06
"""Every motion below is for a long gap between frames, and is scaled by a share from this to 1."""
_STILL_CAMERA_SHARE, _STILL_PERSON_SHARE = 0.5, 0.2
_CAMERA_SHIFT, _CAMERA_ZOOM = (12.0, 5.0), 0.03
"""Deviations, in pixels and as a share."""
_PERSON_SHIFT, _PERSON_ZOOM, _PERSON_LEAN = (0.11, 0.03), 0.04, 0.1
"""Deviations: in body lengths, as a share, and in radians."""
_LIMB_SWING = 0.03
"""Body lengths by which the lower half of a body deviates from its motion as a whole."""
_GRID = 4
"""Pixels between the points at which the motion is computed."""
_FADE = 0.3
"""Half widths of a box, over which a person's motion fades into the background's."""
_MAX_NOISE = 4.0


@dataclass(frozen=True)
class Motion:
    """(2, 3) affine maps from where things are now to where they were."""

    camera: Floats
    people: Floats
    """(n, 2, 3), with the camera's motion included."""
    swings: Floats
    """(n, 2) in pixels."""

    def points(self, points: Floats) -> Floats:
        """Return where one point of each person was."""
        moved: Floats = (self.people[:, :, :2] @ points[..., None])[..., 0] + self.people[:, :, 2]
        return moved

    def boxes(self, corners: Floats) -> Floats:
        """Return where each person's corner box was."""
        centers = self.points((corners[:, :2] + corners[:, 2:]) / 2)
        zooms = np.sqrt(np.linalg.det(self.people[:, :, :2]))[:, None]
        halves = (corners[:, 2:] - corners[:, :2]) / 2 * zooms
        return np.hstack([centers - halves, centers + halves])


def draw_motion(rng: Generator, crop: Crop) -> Motion:
    """Return a motion of the camera and of each person, as between frames at 5 to 30 Hz."""
    reach, count = _MIN_REACH ** rng.random(), len(crop.boxes)
    shake = reach * (rng.random() > _STILL_CAMERA_SHARE)
    zoom, middle = 1 + shake * rng.normal(0, _CAMERA_ZOOM), np.array(crop.image.shape[1::-1]) / 2
    shift = shake * rng.normal(0, _CAMERA_SHIFT) + (1 - zoom) * middle
    own = reach * (rng.random(count) > _STILL_PERSON_SHARE)
    angles, zooms = own * rng.normal(0, [[_PERSON_LEAN], [_PERSON_ZOOM]], (2, count))
    cos, sin = np.exp(zooms) * (np.cos(angles), np.sin(angles))
    linear = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
    centers = (crop.visible[:, :2] + crop.visible[:, 2:]) / 2
    steps = (own * (crop.visible[:, 2:] - crop.visible[:, :2]).max(axis=1))[:, None]
    shifts = centers - (linear @ centers[..., None])[..., 0]
    shifts += steps * rng.normal(0, _PERSON_SHIFT, (count, 2))
    return Motion(
        np.column_stack([zoom * np.eye(2), shift]),
        np.dstack([zoom * linear, zoom * shifts + shift]),
        steps * rng.normal(0, (_LIMB_SWING, _LIMB_SWING / 3), (count, 2)),
    )


def earlier_frame(rng: Generator, crop: Crop, motion: Motion) -> Image:
    """Return the crop before the motion. Larger people are in front, and the noise is new."""
    height, width = crop.image.shape[:2]
    y, x = (np.mgrid[: height // _GRID, : width // _GRID] + 0.5) * _GRID
    places = np.dstack([x, y])

    def sources(affine: Floats) -> Floats:
        now: Floats = (places - affine[:, 2]) @ np.linalg.inv(affine[:, :2]).T
        return now

    field = sources(motion.camera)
    centers = (crop.visible[:, :2] + crop.visible[:, 2:]) / 2
    halves = np.maximum((crop.visible[:, 2:] - crop.visible[:, :2]) / 2, 1)
    for row in halves.prod(axis=1).argsort():
        own = sources(motion.people[row])
        # The body's present place moves too, or the earlier frame would show it twice.
        within = [(each - centers[row]) / halves[row] for each in (own, field)]
        outside = np.minimum(*(np.sqrt(np.sqrt(np.square(w * w).sum(axis=2))) for w in within))
        own += motion.swings[row] * np.clip(within[0][..., 1:], 0, 1)
        field += (own - field) * np.clip(1 + (0.9 - outside) / _FADE, 0, 1)[..., None]
    flow = cv2.resize((field - places).astype(np.float32), (width, height))
    flow += np.mgrid[:height, :width][::-1].transpose(1, 2, 0).astype(np.float32)
    frame = cv2.remap(
        crop.image, flow[..., 0], flow[..., 1], cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE
    )
    noise = rng.standard_normal(frame.shape, np.float32) * rng.uniform(0, _MAX_NOISE)
    earlier: Image = np.clip(frame + noise + 0.5, 0, 255).astype(np.uint8)
    return earlier
