"""A camera's messages from arrays, and decoding through cv_bridge."""

import re
from array import array
from typing import Any

import numpy as np

from line_tracker_ros.arrays import Array, Image
from line_tracker_ros.errors import FrameError, first_line
from line_tracker_ros.image_limits import check_size
from line_tracker_ros.io.images.camera_info import calibration_message
from line_tracker_ros.io.images.compressed import NeededScale, picture_codec
from line_tracker_ros.io.images.encodings import decode_reduced_image
from line_tracker_ros.io.images.tone_mapping import ToneMapper
from line_tracker_ros.io.images.video_packets import VideoPicture
from line_tracker_ros.io.images.zstd_transport import is_zstd
from line_tracker_ros.ros.runtime import make
from line_tracker_ros.spatial.camera import Camera

_DEEP = re.compile(r"(16|32|64)[USF]C|[a-z_]+16\b")


def image_message(pixels: Array, header: Any, encoding: str = "bgr8") -> Any:
    """Return a sensor_msgs/Image."""
    pixels = np.ascontiguousarray(pixels)
    # Humble checks bytes element by element, but takes an array as it is.
    data = array("B")
    data.frombytes(pixels.data.cast("B"))
    return make(
        "sensor_msgs/Image",
        header=header,
        height=pixels.shape[0],
        width=pixels.shape[1],
        encoding=encoding,
        step=pixels.nbytes // pixels.shape[0],
        data=data,
    )


def camera_info_message(camera: Camera, header: Any) -> Any:
    """Return the sensor_msgs/CameraInfo of a camera."""
    return calibration_message(make, camera, header)


def decode_with(
    decoder: str, message: Any, needed: NeededScale | None = None, tone: ToneMapper | None = None
) -> tuple[Image, int]:
    """Return a raw or compressed image message as BGR, and the factor by which it was reduced."""
    if decoder == "builtin":
        return decode_reduced_image(message, needed, tone)
    # cv_bridge decodes no video or zstd, and scales deep pixels by their type, not by the scene.
    deep = _DEEP.match(getattr(message, "encoding", getattr(message, "format", "")))
    if isinstance(message, VideoPicture) or is_zstd(message) or deep:
        return decode_reduced_image(message, None, tone)
    import cv_bridge

    bridge = cv_bridge.CvBridge()
    if compressed := hasattr(message, "format"):
        picture_codec(message.data)
    else:
        check_size(message.width, message.height)
    convert = bridge.compressed_imgmsg_to_cv2 if compressed else bridge.imgmsg_to_cv2
    try:
        image: Image = convert(message, "bgr8")
    except Exception as error:  # It lets NumPy's, OpenCV's and its own errors through.
        raise FrameError(f"cv_bridge cannot decode the image: {first_line(error)}") from None
    return image, 1
