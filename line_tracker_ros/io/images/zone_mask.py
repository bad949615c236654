"""The picture that `zones.image_mask` names."""

from functools import lru_cache
from pathlib import Path

import cv2

from line_tracker_ros.arrays import Mask
from line_tracker_ros.errors import FrameError, UserError
from line_tracker_ros.io.images.compressed import decode_picture

_BLACK = 32
"""Of 255. It is above the noise that a JPEG adds to black."""


def read_zone_mask(name: str) -> Mask | None:
    """Return where the picture is black, or None for an empty name. A transparent part is not."""
    if not name:
        return None
    try:
        path = Path(name).expanduser()
        return _read(path, path.stat().st_mtime_ns)
    except (OSError, RuntimeError, ValueError, FrameError) as error:
        cause = getattr(error, "strerror", None) or error
        raise UserError(f"zones.image_mask: cannot read the picture {name}: {cause}") from None


@lru_cache(maxsize=2)
def _read(path: Path, _changed: int) -> Mask:
    picture = decode_picture(path.read_bytes(), cv2.IMREAD_UNCHANGED)
    picture = picture.reshape(*picture.shape[:2], -1) >> 8 * (picture.itemsize - 1)
    black: Mask = picture[..., :3].max(axis=2) < _BLACK
    if picture.shape[2] == 4:
        black &= picture[..., 3] >= 128
    if black.all():
        raise FrameError("it is black all over, so nobody would be tracked; paint the rest white")
    return black
