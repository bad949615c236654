"""Compressed pictures, decoded only once their header shows a size within the limit."""

import io
import warnings
from typing import Any

import cv2
import numpy as np
from PIL import Image as Pillow

from line_tracker_ros.arrays import Array
from line_tracker_ros.errors import FrameError

MAX_SIDE = 16_384
MAX_PIXELS = 64_000_000
_FORMATS = ("JPEG", "PNG", "BMP", "TIFF", "WEBP", "PPM")


def check_size(width: int, height: int) -> None:
    """Refuse an image that is empty or past the limits."""
    if width < 1 or height < 1:
        raise FrameError(f"the image has zero size ({width}x{height})")
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise _too_large(f"of {width}x{height} ")


def _too_large(size: str) -> FrameError:
    limits = f"{MAX_PIXELS // 10**6} megapixels and {MAX_SIDE} pixels a side"
    return FrameError(f"the image {size}passes the limit of {limits}")


def picture_codec(data: Any) -> str:
    """Return the format of the picture in a buffer, after checking the size that it claims."""
    encoded = np.frombuffer(data, np.uint8)
    if not encoded.size:
        raise FrameError("the compressed image is empty")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with Pillow.open(io.BytesIO(encoded.data), formats=_FORMATS) as header:
                size, codec = header.size, header.format
    except Pillow.DecompressionBombError:
        raise _too_large("") from None
    except (OSError, ValueError, SyntaxError):
        raise FrameError("the image is corrupt, or not JPEG, PNG, BMP, TIFF, WebP or PNM") from None
    check_size(*size)
    return str(codec)


def decode_picture(data: Any, flags: int) -> Array:
    """Return the pixels of a JPEG, PNG or the like in any buffer; `flags` are cv2.imread's."""
    codec, encoded = picture_codec(data), np.frombuffer(data, np.uint8)
    # OpenCV fills the rest of a cut JPEG with grey, and the people there would be lost.
    if codec == "JPEG" and (raw := encoded.tobytes()).rfind(b"\xff\xd9") < raw.rfind(b"\xff\xda"):
        raise FrameError("the JPEG image is truncated")
    pixels = cv2.imdecode(encoded, flags)
    if pixels is None:
        raise FrameError(f"the {codec} image is corrupt")
    return pixels
