"""image_transport's `zstd` topics: a raw image's fields, followed by its packed pixels."""

import struct
import zlib
from types import SimpleNamespace
from typing import Any

import zstandard

from line_tracker_ros.errors import FrameError
from line_tracker_ros.image_limits import check_size

_FIELDS = struct.Struct("<II?II")
"""Height, width, whether it is big-endian, the step, and the length of the encoding's name."""
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_MAX_BYTES = 2**29
_CORRUPT = "the zstd image is truncated or corrupt"


def is_zstd(message: Any) -> bool:
    """Return whether a message is of this transport."""
    return getattr(message, "format", "").strip().lower() == "zstd"


def zstd_fields(message: Any) -> Any:
    """Return the fields of the sensor_msgs/Image that it holds, with `data` still packed."""
    data = memoryview(message.data).cast("B")
    if len(data) < _FIELDS.size:
        raise FrameError(_CORRUPT)
    height, width, big, step, length = _FIELDS.unpack_from(data)
    check_size(width, height)
    start = _FIELDS.size + length
    encoding = bytes(data[_FIELDS.size : start][:40]).decode(errors="replace")
    return SimpleNamespace(
        height=height,
        width=width,
        is_bigendian=big,
        step=step,
        encoding=encoding,
        data=data[start:],
    )


def without_zstd(message: Any) -> Any:
    """Return the raw image that a message of this transport holds, and any other one as it is."""
    if not is_zstd(message):
        return message
    image = zstd_fields(message)
    # Planar YUV has more rows than its height.
    limit = min(3 * image.height * max(image.step, image.width), _MAX_BYTES)
    try:
        if image.data[:4] == _ZSTD_MAGIC:
            image.data = zstandard.ZstdDecompressor().stream_reader(image.data).read(limit)
        else:  # Despite its name, the plugin first packed with zlib.
            image.data = zlib.decompressobj(32 + zlib.MAX_WBITS).decompress(image.data, limit)
    except (zstandard.ZstdError, zlib.error):
        raise FrameError(_CORRUPT) from None
    return image
