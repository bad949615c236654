"""A frame as the pipeline's stages want it: checked, upright, and with optical axes."""

from dataclasses import replace

import numpy as np

from line_tracker_ros.arrays import Floats, Image, Mask
from line_tracker_ros.errors import FrameError
from line_tracker_ros.frames import Frame, Result, no_transform
from line_tracker_ros.settings import Settings
from line_tracker_ros.spatial.camera import same_shape
from line_tracker_ros.spatial.depth.check import DepthCheck
from line_tracker_ros.spatial.floor import Floor, floor_of
from line_tracker_ros.spatial.mounting import Mounting
from line_tracker_ros.spatial.reframing import reframed
from line_tracker_ros.spatial.upright import QuarterTurn
from line_tracker_ros.tracking import Detections
from line_tracker_ros.tracking.skeleton import JOINTS, mapped

_EYE = np.eye(4)


class FrameConverter:
    """Converts one camera's frames for the pipeline, and its results back.

    For each frame, call `orient`, then `prepare`, then `restore`.
    """

    def __init__(self) -> None:
        self._mounting, self._depth_check = Mounting(), DepthCheck()
        self._frame: Frame | None = None
        self._image: Image | None = None
        self._optical: Floats = _EYE
        self._faults: dict[str, str] = {}
        self.rotation = 0
        """The degrees by which the present frame is turned clockwise."""
        self.turn: QuarterTurn | None = None
        """That turn; None for an upright frame."""

    def is_oriented(self, frame: Frame) -> bool:
        """Return whether `orient` has been called for this frame."""
        return frame is self._frame

    def orient(self, frame: Frame, settings: Settings) -> Image | None:
        """Decide how the frame is turned, and return its upright image."""
        self._read_mounting(frame, settings)
        self._frame, self._image, self.rotation = frame, frame.image, self._mounting.rotation
        self.turn = QuarterTurn(self.rotation, frame.size) if self.rotation else None
        if self.turn and frame.image is not None:
            self._image = self.turn.image(frame.image)
        return self._image

    def prepare(
        self, frame: Frame, detections: Detections, settings: Settings
    ) -> tuple[Frame, Detections, Floor]:
        """Return the upright frame, its detections and its floor, without the unusable inputs."""
        self._faults = dict(frame.faults)
        self._check_camera(frame)
        joints, shape = detections.keypoints, (len(detections), JOINTS, 3)
        if joints is not None and joints.shape != shape:
            raise FrameError(f"the keypoints must have the shape {shape}, not {joints.shape}")
        self._check_pose(frame, settings.spatial.fixed_frame)
        self._read_mounting(frame, settings)
        self._optical = self._mounting.optical_pose(frame.camera.origin if frame.camera else None)
        camera, depth = frame.camera, frame.depth
        if camera is not None:
            self._faults |= self._mounting.faults
        if depth is not None and camera is None:
            depth, self._faults["depth"] = None, "ignoring the depth: it needs a usable calibration"
        elif depth is not None and (depth.ndim != 2 or not depth.size):
            fault = f"ignoring the depth: it must have rows and columns, not {depth.shape}"
            depth, self._faults["depth"] = None, fault
        pose = None if frame.pose is None else frame.pose @ self._optical
        base = frame.base and (frame.base.base, frame.base.pose @ self._optical)
        floor = floor_of(settings.spatial, None if camera is None else pose, base)
        upright = replace(frame, image=self._image, depth=depth, pose=pose)
        if frame.scans:
            inverse = np.linalg.inv(self._optical)
            upright.scans = [replace(scan, pose=inverse @ scan.pose) for scan in frame.scans]
            if camera is None:
                upright.scans, self._faults["scan"] = (
                    [],
                    "ignoring the scan: it needs a calibration",
                )
        if frame.zones is not None:
            upright.zones = frame.zones[0], frame.zones[1] @ self._optical
            if camera is None:
                self._faults["zones"] = "ignoring the map of zones: it needs a usable calibration"
        if self.rotation:
            self.turn = turn = QuarterTurn(self.rotation, frame.size)
            upright.size, upright.decode_full = turn.size, None
            upright.camera = None if camera is None else turn.camera(camera)
            upright.depth = None if depth is None else turn.depth(depth)
            detections = turn.detections(detections)
        if upright.depth is not None and upright.camera is not None:
            upright.depth, fault = self._depth_check.usable(
                upright.depth, upright.camera, floor, detections, settings.spatial
            )
            self._faults |= {"depth": fault} if fault else {}
        return upright, detections, floor

    def upright_mask(self, mask: Mask | None, frame: Frame) -> Mask | None:
        """Return the input frame's image mask for the upright one, if it fits."""
        if mask is None or (frame.size and same_shape(mask.shape[::-1], frame.size)):
            return mask if mask is None else np.rot90(mask, -self.rotation // 90)
        size = "{}x{}".format(*frame.size) if frame.size else "of unknown size"
        self._faults["mask"] = (
            f"ignoring zones.image_mask: it is {mask.shape[1]}x{mask.shape[0]}, and the image is"
            f" {size}; paint the mask over one of the camera's own pictures"
        )
        return None

    def restore(self, result: Result, frame: Frame) -> Result:
        """Return the upright frame's result in the pixels and the TF frame of the input."""
        result.optical_pose = self._optical if result.frame.pose is None else result.frame.pose
        result.frame, result.rotation, self._frame = frame, self.rotation, None
        result.faults = self._faults | result.faults
        if (result.located is None or frame.pose is None) and (self._optical != _EYE).any():
            result.located, result.guessed = (
                None if people is None else reframed(people, self._optical)
                for people in (result.located, result.guessed)
            )
            result.bodies.facing = result.bodies.facing @ self._optical[:3, :3].T
        if self.turn:
            back = self.turn.inverse()
            result.tracks = back.tracks(result.tracks)
            result.bodies = result.bodies.replace(
                keypoints=mapped(result.bodies.keypoints, back.points)
            )
            result.detections = back.detections(result.detections)
            result.warp = None if result.warp is None else back.warp(result.warp)
        return result

    def _read_mounting(self, frame: Frame, settings: Settings) -> None:
        pose = frame.pose
        if pose is None or _pose_fault(pose, settings.spatial.fixed_frame):
            pose = frame.mount.pose if frame.mount else None
        self._mounting.update(frame.frame_id, None if pose is None else pose[2, :3], settings)

    def _check_camera(self, frame: Frame) -> None:
        if (camera := frame.camera) is None:
            return
        self._faults.pop("calibration", None)  # Another calibration has replaced the source's.
        frame.size = frame.size or (camera.size if all(camera.size) else None)
        try:
            if frame.size is None:
                raise FrameError("neither it nor the frame has a size; give its width and height")
            frame.camera = camera.fitted(frame.size)
        except FrameError as error:
            frame.camera = None
            self._faults["calibration"] = (
                f"ignoring the calibration, so there are no metres: {error}"
            )

    def _check_pose(self, frame: Frame, fixed: str) -> None:
        cause = "give each frame its pose, or leave spatial.fixed_frame empty"
        if frame.pose is not None and (fault := _pose_fault(frame.pose, fixed)):
            frame.pose, cause = None, fault
        if frame.camera is None:
            self._faults.pop("transform", None)
            if fixed:
                fault = (
                    "ignoring spatial.fixed_frame, since there are no metres; give a calibration"
                )
                self._faults.setdefault("calibration", fault)
        elif fixed and frame.pose is None:
            self._faults.setdefault("transform", no_transform(frame.frame_id, fixed, cause))


def _pose_fault(pose: Floats, fixed: str) -> str:
    if "optical" in fixed.lower():
        return "spatial.fixed_frame must have z up, as odom has, and cannot be an optical frame"
    return "" if np.isfinite(pose).all() else "it is not finite; check what publishes it"
