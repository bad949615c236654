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

_BRIDGE_CHANNELS = {
    **dict.fromkeys(("mono8", "bayer_rggb8", "bayer_bggr8", "bayer_gbrg8", "bayer_grbg8"), 1),
    "yuv422": 2,
    "yuv422_yuy2": 2,
    "rgb8": 3,
    "bgr8": 3,
    "rgba8": 4,
    "bgra8": 4,
}
"""The raw encodings for cv_bridge. It refuses others, or scales deep pixels by their type."""
_BRIDGE_FORMAT = re.compile(r"jpe?g|(rgb|bgr)a?8; \w+ compressed bgr8")
"""It takes every compressed picture for 8-bit BGR."""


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
    if _suits_bridge(message):
        image = _decode_with_bridge(message)
        if image.shape[2:] == (3,):  # The format `jpeg` may also hold a grey picture.
            return image, 1
    return decode_reduced_image(message, None, tone)


def _suits_bridge(message: Any) -> bool:
    if isinstance(message, VideoPicture):
        return False
    if hasattr(message, "format"):
        return bool(_BRIDGE_FORMAT.fullmatch(message.format)) and not is_zstd(message)
    channels = _BRIDGE_CHANNELS.get(message.encoding)
    # It shears a picture whose rows are padded by a part of a pixel, and crops to short rows.
    whole = channels and message.step % channels == 0 and message.step >= message.width * channels
    return bool(whole)


def _decode_with_bridge(message: Any) -> Image:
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
    return image
