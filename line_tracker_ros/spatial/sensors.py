"""The step that measures: each frame's geometry, and each detection's raw readings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.settings import SpatialSettings
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.spatial.depth.surfaces import DepthAge, depth_ranges
from line_tracker_ros.spatial.ego_motion import EgoMotion, FrameChange
from line_tracker_ros.spatial.filtering.motion import FloorFrame, floor_frame
from line_tracker_ros.spatial.floor import Floor
from line_tracker_ros.spatial.measurements import Measurements, measure
from line_tracker_ros.tracking.data import Detections

_RANGE_NOISE, _BODY_NOISE = 0.02, 0.1
"""A measured range varies by this share, and by so many metres as the limbs move."""
_UNSURE_SIZE = 0.4
"""The relative standard deviation of a range from the size of a box that is not slim and whole."""
_MIN_DROP = 0.1
"""A slope. Feet that are less far below the horizon give a worse range than the box's height."""


@dataclass
class Scene:
    """What one frame shows in metres, before anyone is tracked."""

    seconds: float
    """Since the frame before."""
    camera: Camera
    settings: SpatialSettings
    ego: EgoMotion
    change: FrameChange | None
    """How the filters' frame has changed since the frame before."""
    frame: FloorFrame
    """The level axes, in the filters' frame."""
    floor: Floor
    depth_age: DepthAge
    measurements: Measurements
    recalibrated: bool
    """Whether the same scene now gives other readings than in the frame before."""
    calibrated: bool = True
    """False if the `camera` is a guess."""

    @property
    def up(self) -> Floats:
        """The vertical in the optical frame."""
        up: Floats = self.frame.axes[:, 2].dot(self.ego.pose[:3, :3])
        return up

    def rough_ranges(self) -> tuple[Floats, Floats]:
        """Return each detection's range by this frame alone, and its relative standard deviation.

        It is a sensor's, else where the feet meet a known floor, else a standing adult's.
        """
        m, s = self.measurements, self.settings
        ranges = s.person_height / m.height
        if self.floor.height:
            grounded = (m.bottom < -_MIN_DROP) & ~m.cut[:, 1] & ~m.steep
            ranges = np.where(
                grounded, self.floor.height / np.maximum(-m.bottom, _MIN_DROP), ranges
            )
        sensed = np.fmin(m.depth, m.network)
        sigmas = np.where(m.stands | (sensed > 0), _UNSURE_SIZE / 2, _UNSURE_SIZE)
        return np.where(sensed > 0, sensed, ranges), sigmas

    def places(self) -> Floats | None:
        """Return `Detections.places`, or None if they would say nothing that the boxes do not."""
        m, s, posed = self.measurements, self.settings, self.ego.fixed and not self.ego.missing
        sensed = np.fmin(m.depth, m.network)
        measured = sensed > 0
        if not (posed or measured.any()):
            return None
        places = np.full((len(m), 6), np.nan)
        places[:, 0], places[:, 1] = sensed, (_RANGE_NOISE * sensed) ** 2 + _BODY_NOISE**2
        if self.depth_age.seconds:
            places[:, 0] = m.network
        if posed:
            stands = m.stands
            ranges = np.where(measured, sensed, s.person_height / m.height)
            shares = np.where(stands, s.person_height_sigma / s.person_height, _UNSURE_SIZE)
            level = m.axes[:, 0].dot(self.ego.pose[:2, :3].T)
            places[:, 2:4] = self.ego.pose[:2, 3] + level * ranges[:, None]
            places[:, 4] = np.where(measured, np.sqrt(places[:, 1]), shares * ranges)
            places[:, 5] = np.where(stands, sensed * m.height, np.nan)
        return places


class Sensors:
    """Follows the camera's pose and the depth image's age. Call `measure` with every frame."""

    def __init__(self) -> None:
        self._ego, self._depth_age = EgoMotion(), DepthAge()
        self._calibration: tuple[float, ...] | None = None

    def measure(
        self,
        found: Detections,
        seconds: float,
        camera: Camera,
        settings: SpatialSettings,
        floor: Floor,
        pose: Floats | None = None,
        depth: Floats | None = None,
        *,
        pose_jumped: bool = False,
        recorded: tuple[Floats, float | None] | None = None,
    ) -> Scene:
        """Return the scene, `seconds` after the last frame.

        pose: the optical frame in the fixed frame, 4x4. depth: aligned, in metres.
        recorded: in place of `depth`, each detection's range in it, and its age if there was one.
        """
        ego = self._ego
        change = ego.advance(pose, seconds, jumped=pose_jumped)
        frame = floor_frame(None if ego.fixed else floor.up)
        up = frame.axes[:, 2].dot(ego.pose[:3, :3]) if pose is None else np.array(floor.up)
        measurements = measure(found, camera, up)
        self._depth_age.advance(depth, seconds)
        if recorded is not None:
            measurements.depth, age = recorded[0].copy(), recorded[1]
            self._depth_age.present = age is not None
            self._depth_age.seconds = self._depth_age.seconds if age is None else age
        elif depth is not None and len(found):
            measurements.depth = depth_ranges(depth, found, measurements, camera, settings)
        (fx, _, x), (_, fy, y) = camera.matrix[:2].tolist()
        width, height = camera.size
        calibration = (fx, fy, x, y, width - x, height - y, settings.depth_scale)
        before, self._calibration = self._calibration or calibration, calibration
        # A quarter turn of the image moves nobody in a fixed frame.
        changed = not _same(calibration, before) and not (
            ego.fixed and _same(sorted(calibration), sorted(before))
        )
        sensed = self._depth_age, measurements, changed
        return Scene(seconds, camera, settings, ego, change, frame, floor, *sensed)


def _same(first: Sequence[float], second: Sequence[float]) -> bool:
    """A driver that refines its calibration in every frame changes it by less than this."""
    return all(math.isclose(a, b, rel_tol=0.01) for a, b in zip(first, second, strict=True))
