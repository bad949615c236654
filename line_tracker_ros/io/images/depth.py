"""Depth images from their messages: raw, or compressedDepth as PNG or RVL."""

import struct
from typing import Any

import cv2
import numpy as np

from line_tracker_ros.arrays import Array, Floats
from line_tracker_ros.errors import FrameError
from line_tracker_ros.image_limits import check_size
from line_tracker_ros.io.images.compressed import decode_picture
from line_tracker_ros.io.images.encodings import raw_samples
from line_tracker_ros.io.images.zstd_transport import without_zstd

_KINDS = {"16uc1": "u2", "mono16": "u2", "32fc1": "f4", "64fc1": "f8"}
_HEADER = struct.Struct("<iff")
_PNG = b"\x89PNG"


def decode_depth(message: Any) -> Floats:
    """Return (height, width) metres along the optical axis; 0, NaN or infinity where unknown."""
    if hasattr(message := without_zstd(message), "format"):
        return _decode_compressed(message.format.lower(), bytes(message.data))
    if (kind := _KINDS.get(message.encoding.lower())) is None:
        cause = f"depth must be 16UC1 or 32FC1, not '{message.encoding:.40}'"
        raise FrameError(f"{cause}; use the driver's raw depth, not a picture of it")
    return _metres(raw_samples(message, kind, 1)[..., 0])


def _metres(samples: Array) -> Floats:
    return samples if samples.dtype.kind == "f" else np.multiply(samples, 0.001, dtype=np.float32)


def _decode_compressed(description: str, data: bytes) -> Floats:
    has_header = "compresseddepth" in description and not data.startswith(_PNG)
    if has_header and len(data) < _HEADER.size + 8:
        raise FrameError("the compressedDepth image is truncated")
    body = data[_HEADER.size :] if has_header else data
    rvl = has_header and "rvl" in description
    values = _decode_rvl(body) if rvl else decode_picture(body, cv2.IMREAD_UNCHANGED)
    rounded = not has_header and description.startswith(("32f", "64f")) and values.dtype.kind != "f"
    if values.ndim != 2 or values.dtype == np.uint8 or rounded:
        fix = "use the raw topic or compressedDepth"
        raise FrameError(f"its compression has cut it to 8 bits or to whole metres; {fix}")
    if not has_header or not description.startswith("32f"):
        return _metres(values)
    _, a, b = _HEADER.unpack_from(data)
    with np.errstate(all="ignore"):
        return np.where(values > 0, a / (values.astype(np.float32) - b), 0)


def _decode_rvl(data: bytes) -> Array:
    """Wilson's run-length, variable-length code: counts of zeros and of deltas, then the deltas.

    Every number is nibbles of three bits and a continuation flag, the lowest bits first.
    """
    width, height = struct.unpack_from("<II", data)
    check_size(width, height)
    words = np.frombuffer(data, "<u4", (len(data) - 8) // 4, 8).astype(">u4").view(np.uint8)
    nibbles = np.column_stack([words >> 4, words & 15]).ravel()
    ends = np.flatnonzero(nibbles < 8)
    starts = np.append(0, ends[:-1] + 1)[: len(ends)]
    numbers = (nibbles[starts] & 7).astype(np.int64)
    for place in range(1, 11):
        longer = np.flatnonzero(ends - starts >= place)
        if not len(longer):
            break
        numbers[longer] |= (nibbles[starts[longer] + place] & 7).astype(np.int64) << 3 * place
    filled, is_delta = np.zeros(width * height, bool), np.zeros(len(numbers), bool)
    pixel = index = 0
    while pixel < len(filled) and index + 2 <= len(numbers):
        zeros, count = numbers[index : index + 2].tolist()
        filled[pixel + zeros : pixel + zeros + count] = True
        is_delta[index + 2 : index + 2 + count] = True
        pixel, index = pixel + zeros + count, index + 2 + count
    if pixel != len(filled) or index > len(numbers):
        raise FrameError("the RVL depth image is truncated or corrupt")
    deltas = numbers[is_delta]
    values = np.zeros(len(filled), np.uint16)
    values[filled] = np.cumsum((deltas >> 1) ^ -(deltas & 1))
    return values.reshape(height, width)
