"""The pipeline's second step: what a frame shows of each detection, before anyone is tracked."""

import time
from dataclasses import dataclass

import numpy as np

from line_tracker_ros.arrays import Floats, Image, Mask
from line_tracker_ros.detection.appearance.crops import CropEncoder, load_encoder
from line_tracker_ros.detection.view_change import ViewChange
from line_tracker_ros.frames import NOMINAL_SIZE, Frame, Readings
from line_tracker_ros.settings import Settings
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.spatial.floor import Floor
from line_tracker_ros.spatial.picture_motion.camera_motion import CameraMotion
from line_tracker_ros.spatial.picture_motion.flow import Flow
from line_tracker_ros.spatial.sensors import Scene, Sensors
from line_tracker_ros.spatial.zones import Zones, zones_of
from line_tracker_ros.tracking import Cue, Detections, Tracker


@dataclass
class Measured:
    """An upright frame, with all that association and the table of people read from it."""

    frame: Frame
    detections: Detections
    warp: Floats | None
    scene: Scene
    """Without a calibration, it is that of a usual webcam."""
    timings: dict[str, float]
    zones: Zones | None
    readings: Readings


class Measurer:
    """Holds what measuring needs of the frame before. `cues` are as in `Pipeline`."""

    def __init__(self, settings: Settings, cues: frozenset[Cue]) -> None:
        self._cues, self._crop_encoder = cues, CropEncoder(load_encoder(settings))
        self._view_change, self._flow, self._camera_motion = ViewChange(), Flow(), CameraMotion()
        self._sensors = Sensors()

    def forget_images(self) -> None:
        """Start as before the first image."""
        for part in (self._camera_motion, self._flow, self._crop_encoder, self._view_change):
            part.reset()

    def forget_poses(self) -> None:
        """Start as before the first pose."""
        self._camera_motion.reset()
        self._sensors = Sensors()

    def measure(
        self, frame: Frame, found: Detections, floor: Floor, tracker: Tracker, mask: Mask | None
    ) -> Measured:
        """Measure an upright frame, whose poses are an optical frame's, for this tracker."""
        start, motion = time.perf_counter(), self._camera_motion
        image = frame.image if tracker.uses_image_motion else None
        if given := frame.readings:
            posed = frame.camera is not None and frame.pose is not None
            warp, jumped = (
                given.warp if posed or tracker.uses_image_motion else None,
                given.pose_jumped,
            )
        else:
            warp = motion.measure(image, frame.reduction, frame.camera, frame.pose, found, mask)
            jumped = motion.pose_jumped
        moved = time.perf_counter()
        if frame.image is not None and not given:
            found = self._with_cues(frame.image, frame, found, tracker)
        described = time.perf_counter()
        camera = frame.camera or Camera.nominal(frame.size or NOMINAL_SIZE)
        pose = frame.pose if frame.camera else None
        inputs = camera, tracker.settings.spatial, floor, pose, frame.depth
        seconds = tracker.seconds_until(frame.stamp)
        depths = (given.depths, given.depth_age) if given else None
        scene = self._sensors.measure(found, seconds, *inputs, pose_jumped=jumped, recorded=depths)
        scene.calibrated = frame.camera is not None
        age = scene.depth_age.seconds if scene.depth_age.present else None
        readings = Readings(found, warp, jumped, scene.measurements.depth.copy(), age)
        if frame.camera and (places := scene.places()) is not None:
            found = found.replace(places=places)
        zones = zones_of(found, scene, mask, frame.zones if frame.camera else None)
        timings = {"motion": moved - start, "describe": described - moved}
        timings["locate"] = time.perf_counter() - described
        return Measured(frame, found, warp, scene, timings, zones, readings)

    def _with_cues(
        self, image: Image, frame: Frame, found: Detections, tracker: Tracker
    ) -> Detections:
        """Add what the tracker reads from the image itself."""
        if Cue.FLOW in tracker.needs | self._cues:
            flow = self._flow.measure(image).scaled(np.full(2, float(frame.reduction)))
            found = found.replace(maps=(found.maps or {}) | {"flow": flow})
        if Cue.REID_FEATURES in tracker.wants | self._cues and found.reid_features is None:
            describe, settings = self._crop_encoder.describe, tracker.settings.reid
            features = describe(image, frame.reduction, frame.stamp, found, settings)
            found = found.replace(reid_features=features)
        if (tracker.wants or tracker.uses_image_motion) and self._view_change.update(image):
            found = found.replace(view_changed=True)
        return found
