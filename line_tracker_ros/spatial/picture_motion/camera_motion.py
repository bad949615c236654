"""How the picture moved since the frame before, because the camera did."""

import numpy as np

from line_tracker_ros.arrays import Floats, Image, Mask
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.spatial.picture_motion.background import ImageMotion
from line_tracker_ros.tracking.data import Detections, usable_rows
from line_tracker_ros.tracking.geometry import (
    boxes_around,
    centers_of,
    corners_of,
    iou_matrix,
    warp_points,
)

_WITNESS_SCORE, _MAX_WITNESSES = 0.5, 20
_BETTER = 0.3
"""The mean IoU by which the people's boxes must favour the less likely motion."""


class CameraMotion:
    """Reads the motion from the poses, or else from the images. Call `measure` with every frame.

    Either can mislead: a relocalisation turns the pose while the camera stands still, and the
    robot's own arm stands still in the image while the camera turns. So each gives a second
    candidate, and the people in the two frames decide between them.
    """

    def __init__(self) -> None:
        self._image_motion = ImageMotion()
        self.reset()

    def reset(self) -> None:
        """Forget the frame before."""
        self._image_motion.reset()
        self._pose: Floats | None = None
        self._turn: Floats | None = None
        self._found = Detections(np.zeros((0, 4)), np.zeros(0))
        self.pose_jumped = False
        """Whether the latest pose turned although the camera did not."""

    def measure(
        self,
        image: Image | None,
        reduction: int,
        camera: Camera | None,
        pose: Floats | None,
        found: Detections,
        mask: Mask | None = None,
    ) -> Floats | None:
        """Return the homography from the last frame's pixels to this one's, or None for none."""
        before, last_turn, self._turn = self._pose, self._turn, None
        candidates: list[Floats | None] = [None]
        if camera and pose is not None and before is not None:
            self._turn = camera.rotation_warp(pose[:3, :3].T @ before[:3, :3])
            candidates = [self._turn, last_turn]
        if image is None or self._turn is not None:
            self._image_motion.reset()
        else:
            candidates = self._image_motion.measure(image, found, reduction, mask)
        second = len(candidates) > 1 and _prefers_second(candidates, self._found, found)
        self.pose_jumped = second and self._turn is not None
        self._pose, self._found = pose, found
        return candidates[second]


def _prefers_second(warps: list[Floats | None], before: Detections, now: Detections) -> bool:
    old, new = (
        d.boxes[(d.scores >= _WITNESS_SCORE) & usable_rows(d.boxes, d.scores)]
        for d in (before, now)
    )
    if not (len(old) and len(new)):
        return False
    old, fits = old[:_MAX_WITNESSES], []
    for warp in warps:
        centers = centers_of(old) if warp is None else warp_points(centers_of(old), warp)
        moved = corners_of(boxes_around(centers, old[:, 2:]))
        fits.append(float(iou_matrix(moved, corners_of(new)).max(axis=1).mean()))
        if fits[0] > 1 - _BETTER:
            return False
    return fits[1] > fits[0] + _BETTER
