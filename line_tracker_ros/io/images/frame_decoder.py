"""Frames from one camera's image messages, for a bag and for the node alike."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from line_tracker_ros.arrays import Image
from line_tracker_ros.errors import FrameError
from line_tracker_ros.frames import Frame
from line_tracker_ros.health.encodings import likely_encoding
from line_tracker_ros.io.images.compressed import NeededScale, picture_codec
from line_tracker_ros.io.images.encodings import decode_image, decode_reduced_image
from line_tracker_ros.io.images.tone_mapping import ToneMapper
from line_tracker_ros.io.images.zstd_transport import without_zstd
from line_tracker_ros.settings.stages import ImageSettings
from line_tracker_ros.spatial.verdict import Verdict

Decode: TypeAlias = Callable[[Any, NeededScale | None, ToneMapper], tuple[Image, int]]
_SIGNATURES = (b"\xff\xd8\xff", b"\x89PNG")
_RECHECK = 50
"""Frames between two checks of a layout that is settled."""
_MISNAMED = (
    "the image is labelled '{:.40}', but its bytes seem to be {}; correct the driver's pixel"
    " format, or set image.encoding to the true one"
)
_COMPRESSED = (
    "the image is labelled '{:.40}', but its bytes are {}, and are decoded as that; have the driver"
    " decode them, or publish a CompressedImage"
)


class FrameDecoder:
    """Decodes the messages in order, and notices bytes that are not what their label says."""

    def __init__(self) -> None:
        self._tone, self._layout = ToneMapper(), Verdict()
        self._label = ("", 0, 0)

    def frame(
        self,
        message: Any,
        settings: ImageSettings,
        needed: NeededScale | None,
        decode: Decode = decode_reduced_image,
    ) -> Frame:
        """Return a frame with the message's picture, and no time yet. `decode` takes raw ones."""
        faults: dict[str, str] = {}
        if (unpacked := without_zstd(message)) is not message:
            message, decode = unpacked, decode_reduced_image
        raw = hasattr(message, "encoding")
        if raw and (codec := _codec_in(message)):
            faults["encoding"] = _COMPRESSED.format(message.encoding, codec)
            message = SimpleNamespace(format="", data=message.data)
            raw, decode = False, decode_reduced_image
        elif raw and settings.encoding:
            message.encoding = settings.encoding
        elif raw:
            if (label := (message.encoding, message.width, message.step)) != self._label:
                self._label, self._layout = label, Verdict()
            if self._layout.is_due(1, _RECHECK):
                self._layout.weigh(_doubt(message), 1)
            if fault := self._layout.fault:
                # People still show in a mosaic that is read as grey, or with the wrong colours.
                faults["encoding" if "be bayer" in fault else "pixels"] = fault
        try:
            image, reduction = decode(message, needed, self._tone)
        except FrameError as error:
            raise FrameError((raw and _doubt(message)) or str(error)) from None
        full = partial(decode_image, message) if reduction > 1 else None
        return Frame(image, 0.0, reduction=reduction, decode_full=full, faults=faults)


def _doubt(message: Any) -> str:
    likely = likely_encoding(message)
    return likely and _MISNAMED.format(message.encoding, likely)


def _codec_in(message: Any) -> str:
    """Return the format of a compressed picture that a raw image holds, or an empty text."""
    if not np.frombuffer(message.data, np.uint8)[:4].tobytes().startswith(_SIGNATURES):
        return ""
    try:
        return picture_codec(message.data)
    except FrameError:  # The first pixels may have those values by chance.
        return ""
