"""The checks that the pipeline runs on every frame, whatever it came from."""

import numpy as np

from line_tracker_ros.arrays import Image
from line_tracker_ros.frames import Result
from line_tracker_ros.health.detections import ScoreCheck, appearance_doubt
from line_tracker_ros.health.picture import PictureCheck, Thumbnail
from line_tracker_ros.health.stereo import stereo_doubt
from line_tracker_ros.health.turns import TurnCheck
from line_tracker_ros.settings import Settings
from line_tracker_ros.spatial.verdict import Verdict

_PERIOD = 0.09
"""Seconds between two frames that are judged. Nothing is gained from every one of a fast camera."""
_STEREO_PERIOD, _APPEARANCE_PERIOD = 10.0, 3.0
_RECOVERY = 2.0
"""Seconds after which a fault that shows only in some frames counts as over."""
_TWO_CAMERAS = (
    "the frames come in turn from '{:.60}' and '{:.60}', so two cameras share a topic; give each"
    " its own topic and tracker"
)


class FrameChecks:
    """Judges the sources of one camera. Call `apply` with every result."""

    def __init__(self) -> None:
        self._picture, self._turns, self._scores = PictureCheck(), TurnCheck(), ScoreCheck()
        self._stereo, self._appearance = Verdict(), Verdict()
        self._cameras = Verdict(recovery=_RECOVERY)
        self._frame_id: str | None = None
        self._faults: dict[str, str] = {}
        self._unchecked = 0.0
        self._shape: tuple[int, ...] = ()

    def apply(
        self, result: Result, image: Image | None, seconds: float, settings: Settings
    ) -> None:
        """Add the faults to an upright frame's result, and take back what they make uncertain.

        `image` is the frame's image as it arrived, and `seconds` the time since the last frame.
        """
        self._unchecked += seconds
        if self._unchecked >= _PERIOD or not self._faults:
            self._faults = self._judge(result, image, self._unchecked, settings)
            self._unchecked = 0.0
        doubt = self._camera_doubt(result.frame.frame_id)
        faults = self._faults | {"frame_id": self._cameras.weigh(doubt, seconds)}
        result.faults |= {source: fault for source, fault in faults.items() if fault}
        if "picture" in result.faults and (age := self._picture.frozen_for):
            unseen = np.maximum(result.tracks.unseen, age + self._unchecked)
            result.tracks = result.tracks.replace(unseen=unseen)
        if faults["delay"] or result.frame.clock_rate != 1:
            self._widen(result, delayed=bool(faults["delay"]))

    def _judge(
        self, result: Result, image: Image | None, seconds: float, settings: Settings
    ) -> dict[str, str]:
        frame, found, faults = result.frame, result.detections, {}
        grey = None if frame.image is None else Thumbnail(frame.image)
        if grey is not None and image is not None:
            frozen_time = settings.image.frozen_time
            faults["picture"] = self._picture.fault(grey, found, seconds, frozen_time)
            if image.shape != self._shape:
                self._shape, self._stereo = image.shape, Verdict()
            if self._picture.has_noise and self._stereo.is_due(seconds, _STEREO_PERIOD):
                self._stereo.weigh(stereo_doubt(image), seconds)
            faults["stereo"] = self._stereo.fault
        if self._appearance.is_due(seconds, _APPEARANCE_PERIOD):
            doubt = appearance_doubt(found, settings.reid.min_score)
            self._appearance.weigh(self._appearance.fault if doubt is None else doubt, seconds)
        return faults | {
            "appearance": self._appearance.fault,
            "scores": self._scores.fault(found, seconds, settings),
            "delay": self._turns.fault(frame, grey, seconds, settings.image.stamp_delay),
        }

    def _camera_doubt(self, frame_id: str) -> str:
        before, self._frame_id = self._frame_id, frame_id
        if before is None or before == frame_id:
            return ""
        return _TWO_CAMERAS.format(*sorted((before, frame_id)))

    def _widen(self, result: Result, *, delayed: bool) -> None:
        """Add the errors that a wrong time may cause to the covariances."""
        frame, located = result.frame, result.located
        if located is None:
            return
        errors, positions = [located.velocities * (frame.clock_rate - 1)], 0.0
        if delayed and frame.pose is not None:
            across = np.cross(located.positions - frame.pose[:3, 3], frame.pose[:3, 1])
            angle, rate = self._turns.errors
            errors.append(rate * across)
            positions = np.einsum("ni,nj->nij", across, across) * angle**2
        result.located = located.replace(
            position_covariances=located.position_covariances + positions,
            velocity_covariances=located.velocity_covariances
            + np.einsum("eni,enj->nij", errors, errors),
        )
