"""A calibrated camera. Its optical frame has x right, y down and z forward."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.errors import FrameError

__all__ = ["Camera"]

_FISHEYE = re.compile("equi(distant)?|(opencv)?fisheye|(kannalabrandt|kb)[48]?")
_PINHOLE = re.compile(
    "|none|pinhole|plum(b)?bob|rational(polynomial)?|radtan8?|radialtangential|(full)?opencv"
    "|(modified|inverse)?brown(conrady)?"
)
"""librealsense projects with its modified and inverse models in nearly the same way as OpenCV."""
_OTHER_PROJECTION = re.compile("omni.*|mei|ds|doublesphere|e?ucm|scaramuzza|equirectangular")
"""These are no pinhole cameras even when their coefficients are zeros."""
_COEFFICIENTS = (4, 5, 8, 12, 14)
_NOMINAL_FOCAL = 0.75
"""Focal length over the longer side: a view of 67 degrees, as most webcams have."""
_MIN_FOCAL = 0.1
"""Focal length over the longer side. Even a fisheye lens that sees all round has 0.16."""
_MAX_OFF_CENTRE = 0.15
"""A principal point that is off by this share of both sides is that of another resolution."""
_ASPECT_TOLERANCE = 0.02
_UNDISTORT = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
_CONVERGED = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, 1e-6)
"""OpenCV's default of five iterations is not enough in the corners of a wide lens."""
_EYE = np.eye(3)


def same_shape(first: Sequence[int], second: Sequence[int]) -> bool:
    """Return whether two sizes have one aspect ratio, as one view at two resolutions has."""
    return abs(first[0] * second[1] - first[1] * second[0]) <= (
        _ASPECT_TOLERANCE * first[0] * second[1]
    )


@dataclass(frozen=True, eq=False)
class Camera:
    """A camera's intrinsics, which turn pixels into rays.

    `size` is the image's width and height, and `matrix` the (3, 3) camera matrix, in pixels.
    `distortion` holds OpenCV's coefficients, those of its fisheye model if `fisheye` is set.
    """

    size: tuple[int, int]
    matrix: Floats
    distortion: Floats | None = None
    fisheye: bool = False
    origin: Floats | None = None
    """(4, 4): the pose of this view in the optical frame, after a stereo pair's R and baseline."""
    cropped: bool = False
    """Whether the image is a region of interest, so that its principal point may be anywhere."""

    @classmethod
    def from_calibration(
        cls,
        size: tuple[int, int],
        k: Sequence[float],
        d: Sequence[float] = (),
        model: str = "",
        p: Sequence[float] | None = None,
    ) -> "Camera | None":
        """Return the camera of camera_info's fields, or None if they are zeros: uncalibrated.

        Give `p` only for rectified images; it then replaces `k` and `d`.
        """
        matrix, coefficients = np.array(k, float).reshape(3, 3), np.array(d, float)
        if p is not None:
            coefficients, model = np.zeros(0), ""
            matrix = np.array(p, float).reshape(3, 4)[:, :3] if p[0] > 0 else matrix
        if not (np.isfinite(matrix).all() and matrix[0, 0] > 0 and matrix[1, 1] > 0):
            return None
        matrix[1, 0], matrix[2] = 0, (0, 0, 1)
        name = re.sub("[^a-z0-9]", "", model.lower())
        fisheye = bool(_FISHEYE.fullmatch(name))
        if not fisheye and not coefficients.any() and not _OTHER_PROJECTION.fullmatch(name):
            return cls(size, matrix)
        if not fisheye and not _PINHOLE.fullmatch(name):
            fix = "calibrate with plumb_bob, rational_polynomial or equidistant"
            raise FrameError(f"the distortion model '{model:.40}' is unknown; {fix}")
        most = 4 if fisheye else _COEFFICIENTS[-1]
        if not np.isfinite(coefficients).all() or coefficients[most:].any():
            raise FrameError(f"the distortion coefficients must be at most {most} finite numbers")
        count = next(n for n in _COEFFICIENTS if n >= min(len(coefficients), most))
        return cls(size, matrix, np.append(coefficients, np.zeros(count))[:count], fisheye)

    @classmethod
    def from_message(cls, info: Any, rectified: bool = False) -> "Camera | None":
        """Return the camera of a ROS 2 or ROS 1 CameraInfo, or None if it is uncalibrated.

        The region of interest, the binning, and a stereo pair's R and baseline are applied.
        """
        k, d, r, p = (
            np.array(getattr(info, n if hasattr(info, n) else n.upper()), float) for n in "kdrp"
        )
        size, projection = (info.width, info.height), p.tolist() if rectified or not k[0] else None
        camera = cls.from_calibration(
            size, k.tolist(), d.tolist(), info.distortion_model, projection
        )
        # Without distortion, and with K equal to P, the image is rectified whatever its name.
        rectified |= not d.any() and (k == p.reshape(3, 4)[:, :3].ravel()).all()
        if camera is None:
            return None
        camera = replace(camera, origin=_origin(r if rectified else _EYE, p))._cut(info.roi)
        binning = np.maximum([info.binning_x, info.binning_y], 1)
        if binning.max() == 1 or not all(camera.size):
            return camera
        width, height = np.maximum(camera.size // binning, 1).tolist()
        return camera.resized((width, height))

    def _cut(self, roi: Any) -> "Camera":
        size, offset = (roi.width, roi.height), (roi.x_offset, roi.y_offset)
        # A driver that gives the region's size as the image's has already moved K.
        if not all(size) or size == self.size:
            return self
        if all(self.size):
            if (np.add(size, offset) > self.size).any():
                raise FrameError("its region of interest lies outside its image; correct `roi`")
            self.fitted(self.size)
        matrix = self.matrix.copy()
        matrix[:2, 2] -= offset
        return replace(self, size=size, matrix=matrix, cropped=True)

    @classmethod
    def nominal(cls, size: tuple[int, int]) -> "Camera":
        """Return a guess, good enough to draw people roughly where they are."""
        focal = _NOMINAL_FOCAL * max(size)
        return cls(size, np.array([[focal, 0, size[0] / 2], [0, focal, size[1] / 2], [0, 0, 1]]))

    def resized(self, size: tuple[int, int]) -> "Camera":
        """Return the camera for the same view at another resolution."""
        if size == self.size:
            return self
        if not all(self.size):
            return replace(self, size=size)
        scale = np.append(np.divide(size, self.size), 1)
        return replace(self, size=size, matrix=self.matrix * scale[:, None])

    def fitted(self, size: tuple[int, int]) -> "Camera":
        """Like `resized`, but raise a `FrameError` if this cannot be such an image's camera."""
        fix = f"calibrate the camera at {size[0]}x{size[1]}"
        if all(self.size) and not same_shape(self.size, size):
            raise FrameError(
                f"it is for {self.size[0]}x{self.size[1]}, which is another shape than the"
                f" image's; {fix}, or give the crop as its `roi`"
            )
        camera = self.resized(size)
        (fx, _, cx), (_, fy, cy), _ = camera.matrix.tolist()
        if min(fx, fy) < _MIN_FOCAL * max(size):
            raise FrameError(f"its focal length of {min(fx, fy):.3g} is not in pixels; {fix}")
        low, high = sorted((cx / size[0] - 0.5, cy / size[1] - 0.5))
        outside = max(-low, high) >= 0.5
        if not self.cropped and (outside or max(low, -high) > _MAX_OFF_CENTRE):
            raise FrameError(
                f"its principal point ({cx:.0f}, {cy:.0f}) is far from the image's middle, as if"
                f" it were for another resolution; {fix}, or give the crop as its `roi`"
            )
        return camera

    def rays(self, pixels: Floats) -> Floats:
        """Return (n, 3) points at z = 1 that the (n, 2) pixels see."""
        (a, b, _), (c, d, _), _ = self.matrix.tolist()
        flat = (pixels - self.matrix[:2, 2]).dot([[d, -c], [-b, a]]) / (a * d - b * c)
        if self.distortion is not None and len(pixels):
            if self.fisheye:
                flat = cv2.fisheye.undistortPoints(flat[:, None], _EYE, self.distortion)
            else:
                flat = _UNDISTORT(
                    flat[:, None], _EYE, self.distortion, R=_EYE, P=_EYE, criteria=_CONVERGED
                )
        rays = np.ones((len(pixels), 3))
        rays[:, :2] = flat.reshape(-1, 2)
        return rays

    def directions(self, pixels: Floats) -> Floats:
        """Return (n, 3) unit vectors that the (n, 2) pixels see, also beyond a right angle."""
        if not self.fisheye:
            rays = self.rays(pixels)
            unit: Floats = rays / np.sqrt((rays * rays).sum(axis=1, keepdims=True))
            return unit
        flat = replace(self, distortion=None).rays(pixels)[:, :2]
        radii = np.maximum(np.hypot(*flat.T), 1e-9)
        angles = np.linspace(0, np.pi, 721)
        k = np.zeros(4) if self.distortion is None else self.distortion
        bent = np.maximum.accumulate(angles * np.polyval([*k[::-1], 1], angles * angles))
        off_axis = np.interp(radii, bent, angles)
        return np.column_stack([flat * (np.sin(off_axis) / radii)[:, None], np.cos(off_axis)])

    def rotation_warp(self, rotation: Floats) -> Floats:
        """Return the homography of a (3, 3) rotation from the old optical frame to the new."""
        warp: Floats = self.matrix @ rotation @ np.linalg.inv(self.matrix)
        return warp


def _origin(r: Floats, p: Floats) -> Floats | None:
    """R turns the optical frame into the rectified one, and P's last column is -f * baseline."""
    origin, turn = np.eye(4), r.reshape(3, 3)
    if np.abs(turn @ turn.T - _EYE).max() < 1e-2:  # Many drivers leave R at zeros.
        origin[:3, :3] = turn.T
    if np.isfinite(p).all() and p[0] > 0 and p[5] > 0:
        origin[:3, 3] = origin[:3, :3] @ (-p[3] / p[0], -p[7] / p[5], 0)
    return None if (origin == np.eye(4)).all() else origin
