"""Raw images whose bytes have another layout than their encoding's name says.

Neighbouring pixels are alike, so the true layout is the one in which the bytes vary least.
"""

from typing import Any

import numpy as np

from line_tracker_ros.arrays import Array

_ROWS, _MIN_SIDE = 16, 32
_CLEARLY = 2.0
"""The factor by which another layout must be smoother."""
_NOISE = 1.0
"""Grey levels that are added to each roughness, so that a blank picture favours no layout."""
_BYTES = {"mono8": 1, "8uc1": 1, "bgr8": 3, "rgb8": 3, "8uc3": 3, "bgra8": 4, "rgba8": 4, "8uc4": 4}
_YUV = {"uyvy": "yuyv", "yuv422": "yuyv", "yuyv": "uyvy", "yuv422_yuy2": "uyvy"}
"""Each name of packed YUV, and the other order."""
_GREENS = {"rggb": 1, "bggr": 1, "gbrg": 0, "grbg": 0}
"""The column of the first green pixel of each Bayer pattern."""
_MOSAICS = ("bayer_grbg8 or bayer_gbrg8", "bayer_rggb8 or bayer_bggr8")


def likely_encoding(message: Any) -> str:
    """Return what a sensor_msgs/Image seems to hold, or an empty text if its name may be true."""
    name, width, height = message.encoding.lower(), message.width, message.height
    data = np.frombuffer(message.data, np.uint8)
    if min(width, height) < _MIN_SIDE or len(data) < width * height or name.startswith("nv"):
        return ""
    step = message.step if 0 < message.step * height <= len(data) else len(data) // height
    first = np.linspace(0, height // 2 - 1, _ROWS).astype(int) * 2
    rows = data[: height * step].reshape(height, step)
    upper, lower = rows[first].astype(np.int16), rows[first + 1].astype(np.int16)
    bayer = _GREENS.get(name.removeprefix("bayer_").removesuffix("8"))
    stated = 2 if name in (*_YUV, "mono16") else 1 if bayer is not None else _BYTES.get(name)
    if stated is None:
        return ""
    if step != stated * width and not step % width and step // width <= 4:
        size = step // width
        # Rows may be padded, but then the picture ends where the name says.
        if size < stated or _is_picture(upper[:, stated * width :], lower[:, stated * width :]):
            return _named(size, name, upper)
    if step < stated * width:
        return ""
    upper, lower = upper[:, : stated * width], lower[:, : stated * width]
    if name in _YUV:
        return _YUV[name] if _yuv_order(upper) == _YUV[name] else ""
    if stated == 1:
        greens = _greens(upper[:, : width // 2 * 2], lower[:, : width // 2 * 2])
        return "" if greens in (None, bayer) else _MOSAICS[greens]
    return ""


def _roughness(rows: Array, distance: int) -> float:
    return float(np.abs(rows[:, distance:] - rows[:, :-distance]).mean()) + _NOISE


def _is_picture(upper: Array, lower: Array) -> bool:
    """Return whether rows vary and are like the rows below them, which padding is not."""
    return float(np.abs(upper - lower).mean()) + _NOISE < float(upper.std(axis=0).mean()) / _CLEARLY


def _named(size: int, name: str, rows: Array) -> str:
    """Return the likely encoding with `size` bytes for each pixel."""
    order = "rgb" if name.startswith("rgb") else "bgr"
    if size == 2:
        return _yuv_order(rows) or "yuyv, uyvy or mono16"
    return {1: "mono8", 3: f"{order}8", 4: f"{order}a8"}[size]


def _yuv_order(rows: Array) -> str:
    """Brightness has far more detail than colour."""
    even, odd = _roughness(rows[:, ::2], 8), _roughness(rows[:, 1::2], 8)
    return "yuyv" if even > _CLEARLY * odd else "uyvy" if odd > _CLEARLY * even else ""


def _greens(upper: Array, lower: Array) -> int | None:
    """Return the first green column of a Bayer mosaic, whose greens are alike along a diagonal."""
    falling = float(np.abs(upper[:, :-2:2] - lower[:, 1:-1:2]).mean()) + _NOISE
    falling += float(np.abs(upper[:, 2::2] - lower[:, 1:-1:2]).mean()) + _NOISE
    rising = float(np.abs(upper[:, 1:-1:2] - lower[:, :-2:2]).mean()) + _NOISE
    rising += float(np.abs(upper[:, 1:-1:2] - lower[:, 2::2]).mean()) + _NOISE
    return 0 if rising > _CLEARLY * falling else 1 if falling > _CLEARLY * rising else None
