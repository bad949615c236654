"""The camera's side of a result, as the messages that make an MCAP file a complete scene."""

from typing import Any

import cv2
import numpy as np

from line_tracker_ros.frames import Result
from line_tracker_ros.io.formats.recording import IMAGE_TOPIC
from line_tracker_ros.io.images.camera_info import calibration_message
from line_tracker_ros.messages import Make, header_message, transform_message
from line_tracker_ros.visualization.level import level_transform
from line_tracker_ros.visualization.markers import UPRIGHT_FRAME

INFO_TOPIC = "/camera/camera_info"
STATIC_TOPIC = "/tf_static"
_JPEG = (cv2.IMWRITE_JPEG_QUALITY, 90)


class Scene:
    """Builds each frame's image, calibration and transforms, as far as the frame has them."""

    def __init__(self, make: Make) -> None:
        self._make, self._placed = make, False

    def messages(self, result: Result) -> dict[str, Any]:
        """Return the messages by topic, in the order in which a viewer needs them."""
        make, frame = self._make, result.frame
        name = frame.frame_id or "camera"
        header, links = header_message(make, frame, name), []
        messages: dict[str, Any] = {}
        if frame.pose is not None and result.pose_frame_id != name:
            links.append(transform_message(make, frame, result.pose_frame_id, name, frame.pose))
            self._placed = True
        # A TF frame has one parent, so a camera that is to have a fixed frame gets no mount.
        elif frame.mount and not self._placed and "transform" not in result.faults:
            self._placed, (base, pose) = True, frame.mount
            if base != name:
                mount = transform_message(make, frame, base, name, pose)
                messages[STATIC_TOPIC] = make("tf2_msgs/TFMessage", transforms=[mount])
        if result.located is not None:
            level = level_transform(result.located.up, result.optical_pose)
            upright = np.linalg.inv(level if frame.pose is None else level @ frame.pose)
            links.append(transform_message(make, frame, name, UPRIGHT_FRAME, upright.astype(float)))
        if links:
            messages["/tf"] = make("tf2_msgs/TFMessage", transforms=links)
        if frame.camera is not None:
            messages[INFO_TOPIC] = calibration_message(make, frame.camera, header)
        if (image := frame.full_image()) is not None:
            encoded, data = cv2.imencode(".jpg", image, _JPEG)
            if not encoded:
                raise OSError("an image could not be encoded as JPEG")
            messages[IMAGE_TOPIC] = make(
                "sensor_msgs/CompressedImage", header=header, format="jpeg", data=data.ravel()
            )
        return messages
