"""Quarter turns between the input image and the upright one, in which people are tracked."""

from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np

from line_tracker_ros.arrays import Floats, Image, Mask
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.tracking.data import Detections, Tracks
from line_tracker_ros.tracking.geometry import calculated_tops
from line_tracker_ros.tracking.skeleton import mapped

_OPENCV_TURNS = {
    90: cv2.ROTATE_90_CLOCKWISE,
    180: cv2.ROTATE_180,
    270: cv2.ROTATE_90_COUNTERCLOCKWISE,
}
_VECTOR_COEFFICIENTS = ([3, 2], [8, 10], [9, 11], [12, 13])
"""The pairs of OpenCV's distortion coefficients that turn like an x and a y."""


def roll_matrix(degrees: int) -> Floats:
    """Return the (3, 3) rotation from an optical frame to that of its image turned clockwise."""
    cos, sin = {0: (1, 0), 90: (0, 1), 180: (-1, 0), 270: (0, -1)}[degrees]
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]], float)


@dataclass
class TurnedTracks(Tracks):
    """Tracks in an image that is not upright. There, a calculated top needs an offset too."""

    detected_tops: Mask | None = None

    @property
    def top_detected(self) -> Mask:
        """Whether the top is the network's, and not calculated from the box."""
        return super().top_detected if self.detected_tops is None else self.detected_tops


class QuarterTurn:
    """Turns what belongs to an image of this width and height clockwise, by 90, 180 or 270 degrees.

    An unknown `size` turns the pixels about the origin.
    """

    def __init__(self, degrees: int, size: tuple[int, int] | None) -> None:
        self._degrees = degrees
        self.size = (size[1], size[0]) if size and degrees % 180 else size
        """The width and height after the turn."""
        self._turn = roll_matrix(degrees)[:2, :2]
        self._homography = roll_matrix(degrees)
        self._homography[:2, 2] = np.maximum(-self._turn @ (size or (0, 0)), 0)

    @property
    def homography(self) -> Floats:
        """(3, 3): from the pixels before the turn to those after it."""
        return self._homography

    def inverse(self) -> "QuarterTurn":
        """Return the turn that undoes this one."""
        return QuarterTurn(360 - self._degrees, self.size)

    def image(self, image: Image) -> Image:
        """Return the turned image."""
        return cv2.rotate(image, _OPENCV_TURNS[self._degrees])

    def depth(self, depth: Floats) -> Floats:
        """Return a turned view of a depth image."""
        return np.rot90(depth, -self._degrees // 90)

    def points(self, points: Floats) -> Floats:
        """Return the turned (n, 2) pixels."""
        turned: Floats = points @ self._turn.T + self._homography[:2, 2]
        return turned

    def boxes(self, boxes: Floats) -> Floats:
        """Return the turned (n, 4) boxes. An impossible one stays impossible."""
        with np.errstate(invalid="ignore"):
            sizes = boxes[:, 2:] @ np.abs(self._turn)
            return np.hstack([self.points(boxes[:, :2] + boxes[:, 2:] / 2) - sizes / 2, sizes])

    def warp(self, warp: Floats) -> Floats:
        """Return a homography between two images as that between the turned ones."""
        turned: Floats = self._homography @ warp @ np.linalg.inv(self._homography)
        return turned

    def camera(self, camera: Camera) -> Camera:
        """Return the camera that would have taken the turned image."""
        matrix = self._homography @ camera.matrix @ roll_matrix(self._degrees).T
        distortion = camera.distortion
        if distortion is not None and not camera.fisheye:
            distortion = distortion.copy()
            for pair in _VECTOR_COEFFICIENTS:
                if max(pair) < len(distortion):
                    distortion[pair] = self._turn @ distortion[pair]
        return replace(camera, size=self.size or camera.size, matrix=matrix, distortion=distortion)

    def detections(self, detections: Detections) -> Detections:
        """Return the turned detections. Feature maps are always those of the upright image."""
        tops, moves, joints = detections.tops, detections.displacements, detections.keypoints
        if moves is not None:
            moves = (moves.reshape(-1, 2) @ self._turn.T).reshape(-1, 4)
        return detections.replace(
            boxes=self.boxes(detections.boxes),
            tops=None if tops is None else self.points(tops),
            displacements=moves,
            keypoints=None if joints is None else mapped(joints, self.points),
        )

    def tracks(self, tracks: Tracks) -> Tracks:
        """Return the turned tracks, whose key lines still point at the heads."""
        boxes, velocities = self.boxes(tracks.boxes), tracks.velocities.copy()
        velocities[:, :2] = velocities[:, :2] @ self._turn.T
        changes: dict[str, Any] = {
            "boxes": boxes,
            "top_offsets": self.points(tracks.tops) - calculated_tops(boxes),
            "velocities": velocities,
            "detected_tops": tracks.top_detected,
        }
        return TurnedTracks(**vars(tracks) | changes)
