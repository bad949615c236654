"""The people as seen from above, with their velocities."""

import math

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.frames import Result
from line_tracker_ros.spatial.lidar.scan import Scan
from line_tracker_ros.spatial.locator import Located
from line_tracker_ros.spatial.reframing import reframed
from line_tracker_ros.visualization.drawing import bgr_of, line_unit
from line_tracker_ros.visualization.level import level_transform

_FONT = cv2.FONT_HERSHEY_SIMPLEX
_BACKGROUND, _GRID, _TEXT = 30, (75, 75, 75), (190, 190, 190)
_RING_STEPS = (1, 2, 3, 5, 8, 12, 20, 50)
"""The metres between two rings, for each scale."""
_RINGS = 5
_SCALE_TIME = 5.0
"""Seconds for which the view stays wide after the last person who needed it."""
_STEEP = math.sin(math.radians(50))
"""A camera that looks down more steeply can see people behind itself."""
_MIN_SPEED = 0.15
_DEVIATIONS = 2


class BirdsEyeView:
    """Draws a square plan of the floor for each frame. The camera faces the top of the picture.

    Each person has a footprint, a thin ellipse of two standard deviations, and an arrow to where
    they will be in a second. The scale widens so that everyone fits. A scan is grey dots.
    """

    def __init__(self) -> None:
        self._step, self._needed_at = _RING_STEPS[0], -math.inf
        self._origin, self._scale, self._unit = np.zeros(2), 1.0, 1.0
        self._all_round = False

    def draw(self, result: Result, side: int) -> Image:
        """Return a (side, side, 3) image. Without a calibration it says so, and shows nobody."""
        image = np.full((side, side, 3), _BACKGROUND, np.uint8)
        self._unit = line_unit(side, side)
        if result.located is None:
            self._write(image, "no calibration", (side // 20, side // 2), _TEXT)
            return image
        level = level_transform(result.located.up, result.optical_pose)
        located = reframed(result.located, level)
        optical = np.eye(4) if result.optical_pose is None else result.optical_pose
        steep = abs(optical[:3, 2].dot(result.located.up)) > _STEEP
        self._all_round |= steep or bool(result.frame.scans)
        self._origin = side * np.array([0.5, 0.5 if self._all_round else 0.93])
        self._choose_scale(located.positions, result.frame.stamp, side)
        self._draw_grid(image)
        if result.frame.scans:
            scan, pose = result.frame.scans[-1], result.frame.pose
            self._draw_scan(image, scan, level if pose is None else level @ pose)
        for row, track_id in enumerate(result.tracks.ids.tolist()):
            self._draw_person(image, located, row, track_id, result.tracks.unseen[row] > 0)
        return image

    def _choose_scale(self, positions: Floats, stamp: float, side: int) -> None:
        ring = 0.95 * self._origin[1] / _RINGS
        ahead, aside = np.abs(positions[:, :2]).max(axis=0, initial=0)
        least = max(ahead / _RINGS, aside * ring / (0.45 * side))
        step = next((step for step in _RING_STEPS if step >= least), _RING_STEPS[-1])
        if step >= self._step or abs(stamp - self._needed_at) > _SCALE_TIME:
            self._step, self._needed_at = step, stamp
        self._scale = ring / self._step

    def _pixel(self, point: Floats) -> tuple[int, int]:
        """`point` is ahead and to the left of the camera, in metres."""
        x, y = np.clip(self._origin - self._scale * point[1::-1], -1e5, 1e5).tolist()
        return round(x), round(y)

    def _write(self, image: Image, text: str, at: tuple[int, int], colour: tuple[int, ...]) -> None:
        size, weight = 0.45 * self._unit, round(self._unit)
        (width, _), _ = cv2.getTextSize(text, _FONT, size, weight)
        at = min(at[0], image.shape[1] - width - 2), at[1]
        cv2.putText(image, text, at, _FONT, size, colour, weight, cv2.LINE_AA)

    def _draw_grid(self, image: Image) -> None:
        x, y = camera = self._pixel(np.zeros(2))
        for metres in range(self._step, (_RINGS + 1) * self._step, self._step):
            radius = round(metres * self._scale)
            cv2.circle(image, camera, radius, _GRID, 1, cv2.LINE_AA)
            beside = x - round(0.52 * radius), y - round(0.82 * radius)  # Few people stand there.
            self._write(image, f"{metres} m", beside, _TEXT)
        wedge = np.rint(np.array([[0, 0], [-7, -11], [7, -11]]) * self._unit + camera)
        cv2.fillConvexPoly(image, wedge.astype(np.int32), _TEXT, cv2.LINE_AA)

    def _draw_scan(self, image: Image, scan: Scan, pose: Floats) -> None:
        hit, pose = np.isfinite(scan.ranges), pose @ scan.pose
        angles, ranges = scan.angles[hit], scan.ranges[hit, None]
        for point in (
            np.column_stack([np.cos(angles), np.sin(angles)]) * ranges @ pose[:2, :2].T
            + pose[:2, 3]
        ):
            cv2.circle(image, self._pixel(point), round(self._unit), _TEXT, -1)

    def _draw_ellipse(
        self, image: Image, center: Floats, shape: Floats, colour: tuple[int, ...], weight: int
    ) -> None:
        """`shape` is (2, 2), with the squares of the half axes as its eigenvalues."""
        squares, axes = np.linalg.eigh(shape)
        halves = np.clip(np.sqrt(np.abs(squares)) * self._scale, 3 * self._unit, 1e4)
        angle = math.degrees(math.atan2(axes[0, 0], axes[1, 0]))
        size = round(halves[0]), round(halves[1])
        cv2.ellipse(image, self._pixel(center), size, angle, 0, 360, colour, weight, cv2.LINE_AA)

    def _draw_person(
        self, image: Image, located: Located, row: int, track_id: int, coasting: bool
    ) -> None:
        position, velocity = located.positions[row], located.velocities[row]
        colour = bgr_of(track_id)
        doubt = _DEVIATIONS**2 * located.position_covariances[row, :2, :2]
        self._draw_ellipse(image, position, doubt, tuple(value // 2 for value in colour), 1)
        turn = Rotation.from_quat(located.orientations[row]).as_matrix()[:2, :2]
        half_axes = turn * located.sizes[row, :2] / 2
        self._draw_ellipse(image, position, half_axes @ half_axes.T, colour, 1 if coasting else -1)
        text, (x, y) = str(track_id), self._pixel(position)
        if (speed := math.hypot(*velocity[:2])) > _MIN_SPEED:
            tip, weight = self._pixel(position + velocity), round(2 * self._unit)
            cv2.arrowedLine(image, (x, y), tip, colour, weight, cv2.LINE_AA, tipLength=0.3)
            text += f"  {speed:.1f} m/s"
        gap = round(8 * self._unit)
        self._write(image, text, (x + gap, y - gap), colour)
