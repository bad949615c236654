"""Compressed pictures, decoded only once their header shows a size within the limit."""

import io
import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import cv2
import numpy as np
from PIL import Image as Pillow

from line_tracker_ros.arrays import Array
from line_tracker_ros.errors import FrameError
from line_tracker_ros.image_limits import check_size, too_large

_FORMATS = ("JPEG", "PNG", "BMP", "TIFF", "WEBP", "PPM")
_JPEG_SCAN, _JPEG_END = b"\xff\xda", b"\xff\xd9"
_ENDS_SCAN = ~np.isin(np.arange(256), [0, *range(0xD0, 0xD8), 0xFF])
"""By the byte after a 255. In a scan's data, that is a 0 or the number of a restart."""
_BETWEEN_SCANS = b"\xc4\xd9\xda\xdb\xdc\xdd"
_BASELINE, _HUFFMAN = 0xC0, 0xC4
_ZERO_RUN = 256
"""Half of a disk's sector."""
_REDUCED = {
    8: cv2.IMREAD_REDUCED_GRAYSCALE_8,
    4: cv2.IMREAD_REDUCED_GRAYSCALE_4,
    2: cv2.IMREAD_REDUCED_GRAYSCALE_2,
}
"""With IMREAD_COLOR added, these give colour."""

NeededScale: TypeAlias = Callable[[tuple[int, int]], float]
"""Takes an image's width and height, and returns the smallest scale that its reader needs."""


def picture_codec(data: Any) -> str:
    """Return the format of the picture in a buffer, after checking the size that it claims."""
    return _header(data)[0]


def picture_size(data: Any) -> tuple[int, int]:
    """Return the width and height of the picture in a buffer, without decoding it."""
    return _header(data)[1]


def _header(data: Any) -> tuple[str, tuple[int, int]]:
    encoded = np.frombuffer(data, np.uint8)
    if not encoded.size:
        raise FrameError("the compressed image is empty")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with Pillow.open(io.BytesIO(encoded.data), formats=_FORMATS) as header:
                size, codec = header.size, header.format
    except Pillow.DecompressionBombError:
        raise too_large("") from None
    except (OSError, ValueError, SyntaxError):
        raise FrameError("the image is corrupt, or not JPEG, PNG, BMP, TIFF, WebP or PNM") from None
    check_size(*size)
    return str(codec), size


def decode_picture(data: Any, flags: int) -> Array:
    """Return the pixels of a JPEG, PNG or the like in any buffer; `flags` are cv2.imread's."""
    return decode_reduced(data, flags, None)[0]


def decode_reduced(data: Any, flags: int, needed: NeededScale | None) -> tuple[Array, int]:
    """Return the pixels as `decode_picture` does, and the factor by which the sides were divided.

    A JPEG is decoded at a half, a quarter or an eighth, in colour, where that is all that is
    `needed`. The factor divides both sides, so that positions convert exactly.
    """
    (codec, size), encoded = _header(data), np.frombuffer(data, np.uint8)
    reduction = 1
    if needed and codec == "JPEG":
        scale = needed(size)
        fitting = (n for n in _REDUCED if n * scale <= 1 and not (size[0] % n or size[1] % n))
        reduction = next(fitting, 1)
    if reduction > 1:
        ignore_exif = cv2.IMREAD_IGNORE_ORIENTATION if flags == cv2.IMREAD_UNCHANGED else 0
        flags = _REDUCED[reduction] | cv2.IMREAD_COLOR | ignore_exif
    # OpenCV fills the rest of such a JPEG with grey or smears, and the people there would be lost.
    if codec == "JPEG" and (fault := _jpeg_fault(encoded)):
        raise FrameError(f"the JPEG image is {fault}")
    pixels = cv2.imdecode(encoded, flags)
    if pixels is None:
        raise FrameError(f"the {codec} image is corrupt")
    return pixels, reduction


def _jpeg_fault(encoded: Array) -> str:
    """Return what shows that the first scan is not whole. JPEG has no checksum."""
    jpeg, at, baseline, zeros_are_flat = encoded.tobytes(), 2, False, True
    while len(head := jpeg[at : at + 4]) == 4 and head[0] == 0xFF and head[:2] != _JPEG_SCAN:
        end = at + 1 if head[1] == 0xFF else at + 2 + int.from_bytes(head[2:], "big")
        baseline |= head[1] == _BASELINE
        table = jpeg[at + 4 : end] if head[1] == _HUFFMAN else b""
        while len(table) > 17:
            # An encoder that fits its codes to the picture may write each "end of block" as zeros.
            zeros_are_flat &= table[0] >> 4 == 0 or table[17] == 0
            table = table[17 + sum(table[1:17]) :]
        at = end
    if not jpeg.endswith(_JPEG_END) and jpeg.rfind(_JPEG_END) < jpeg.rfind(_JPEG_SCAN):
        return "truncated"
    after = np.flatnonzero(encoded[at + 2 : -1] == 0xFF) + at + 3
    if head[:2] != _JPEG_SCAN or not len(markers := after[_ENDS_SCAN[encoded[after]]]):
        return ""
    if jpeg[markers[0]] not in _BETWEEN_SCANS:
        return "damaged"
    scan = encoded[at : markers[0] - 1]
    if not baseline or zeros_are_flat:
        return ""
    # Sampling is quick. Some cameras pad with zeros before the end marker, which is no damage.
    starts = np.flatnonzero(scan[::_ZERO_RUN] == 0) * _ZERO_RUN
    zeroed = (start for start in starts.tolist() if jpeg.startswith(bytes(_ZERO_RUN), at + start))
    return "damaged" if scan[next(zeroed, len(scan)) :].any() else ""
