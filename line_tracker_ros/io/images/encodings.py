"""Pixels from sensor_msgs/Image and CompressedImage, whether rclpy or a bag reader made them."""

import re
from typing import Any

import cv2
import numpy as np

from line_tracker_ros.arrays import Array, Image
from line_tracker_ros.errors import FrameError, unknown_name
from line_tracker_ros.image_limits import check_size
from line_tracker_ros.io.images.compressed import NeededScale, decode_reduced
from line_tracker_ros.io.images.tone_mapping import ToneMapper
from line_tracker_ros.io.images.video_packets import VideoPicture, frame_pixels, is_video
from line_tracker_ros.io.images.zstd_transport import without_zstd

_COLOURS = {
    "mono": (1, cv2.COLOR_GRAY2BGR),
    "bgr": (3, None),
    "rgb": (3, cv2.COLOR_RGB2BGR),
    "bgra": (4, cv2.COLOR_BGRA2BGR),
    "rgba": (4, cv2.COLOR_RGBA2BGR),
    # OpenCV names a pattern by its second row's second and third pixels.
    "bayer_rggb": (1, cv2.COLOR_BayerBG2BGR),
    "bayer_bggr": (1, cv2.COLOR_BayerRG2BGR),
    "bayer_gbrg": (1, cv2.COLOR_BayerGR2BGR),
    "bayer_grbg": (1, cv2.COLOR_BayerGB2BGR),
}
_PACKED = {
    "yuv422": cv2.COLOR_YUV2BGR_UYVY,
    "uyvy": cv2.COLOR_YUV2BGR_UYVY,
    "yuv422_yuy2": cv2.COLOR_YUV2BGR_YUY2,
    "yuyv": cv2.COLOR_YUV2BGR_YUY2,
}
_PLANAR = {"nv12": cv2.COLOR_YUV2BGR_NV12, "nv21": cv2.COLOR_YUV2BGR_NV21}
_GENERIC = re.compile(r"(8|16|32|64)([usf])c([134]?)")
_NAMED = re.compile(r"([a-z_]+)(8|16)")
_BY_CHANNELS = {1: "mono", 3: "bgr", 4: "bgra"}
_VIDEO_RANGE_YUV_TO_BGR = np.array(
    [[1.164, 2.018, 0, -276.928], [1.164, -0.391, -0.813, 135.488], [1.164, 0, 1.596, -222.912]]
)


def decode_image(message: Any) -> Image:
    """Return a raw or compressed image message as 8-bit BGR."""
    return decode_reduced_image(message, None)[0]


def decode_reduced_image(
    message: Any, needed: NeededScale | None, tone: ToneMapper | None = None
) -> tuple[Image, int]:
    """Return a message as 8-bit BGR, and its reduction as `decode_reduced` does.

    Give the same `tone` with all of a camera's frames, so that deep pixels do not flicker.
    """
    if isinstance(message, VideoPicture):
        return as_bgr(frame_pixels(message.frame), tone), 1
    if is_video(message):
        raise FrameError("the message is video, so a PacketDecoder must decode it in its stream")
    message = without_zstd(message)
    try:
        if hasattr(message, "format"):
            return _decode_compressed(message, needed, tone)
        return _decode_raw(message, tone), 1
    except cv2.error as error:
        raise FrameError(f"OpenCV cannot convert the image: {error.err}") from None


def raw_samples(message: Any, kind: str, channels: int) -> Array:
    """Return (height, width, channels) samples of NumPy's `kind`, without the rows' padding."""
    dtype = np.dtype(kind).newbyteorder(">" if message.is_bigendian else "<")
    rows = _rows(message, 0, message.height, message.width * channels * dtype.itemsize)
    samples = np.ascontiguousarray(rows).view(dtype).astype(kind, copy=False)
    return samples.reshape(message.height, message.width, channels)


def _rows(message: Any, start: int, count: int, used: int, step: int = 0) -> Array:
    check_size(message.width, message.height)
    step = step or message.step or used
    data = np.frombuffer(message.data, np.uint8)
    name = f"the {message.width}x{message.height} {message.encoding} image"
    if step < used:
        raise FrameError(f"{name} has a step of {step} bytes, but a row needs {used}")
    if len(data) < start + count * step:
        raise FrameError(f"{name} is truncated: {len(data)} of {start + count * step} bytes")
    return data[start : start + count * step].reshape(count, step)[:, :used]


def check_encoding(name: str) -> None:
    """Raise unless this value of `image.encoding` is empty, or an encoding that can be decoded."""
    named = [colours + bits for colours in _COLOURS for bits in ("8", "16")]
    known = ["", *_PACKED, *_PLANAR, "nv24", *named]
    if name.lower() not in known and not _GENERIC.fullmatch(name.lower()):
        raise unknown_name("image.encoding", name, known)


def _decode_raw(message: Any, tone: ToneMapper | None) -> Image:
    encoding = message.encoding.lower()
    if encoding in _PACKED:
        return cv2.cvtColor(raw_samples(message, "u1", 2), _PACKED[encoding])
    if encoding in (*_PLANAR, "nv24"):
        return _decode_planar(message, encoding)
    if (generic := _GENERIC.fullmatch(encoding)) and generic[1] + generic[2] not in ("8f", "64u"):
        kind = generic[2].replace("s", "i") + str(int(generic[1]) // 8)
        layout = _BY_CHANNELS[int(generic[3] or 1)]
    elif (named := _NAMED.fullmatch(encoding)) and named[1] in _COLOURS:
        layout, kind = named[1], f"u{int(named[2]) // 8}"
    else:
        raise FrameError(f"the image's encoding '{message.encoding:.40}' is unknown")
    return _to_bgr(raw_samples(message, kind, _COLOURS[layout][0]), layout, tone)


def _decode_planar(message: Any, encoding: str) -> Image:
    width, height = message.width, message.height
    # Some drivers state the bytes of all planes per row of the picture, not the luma's step.
    whole = message.step * height == len(message.data)
    step = width if whole or not message.step else message.step
    if encoding in _PLANAR:
        if width % 2 or height % 2:
            raise FrameError(f"an {encoding} image needs even sides, not {width}x{height}")
        return cv2.cvtColor(_rows(message, 0, height * 3 // 2, width, step), _PLANAR[encoding])
    luma = _rows(message, 0, height, width, step)
    chroma = _rows(message, height * step, height, 2 * width, 2 * step).reshape(height, width, 2)
    return cv2.transform(np.dstack([luma, chroma]), _VIDEO_RANGE_YUV_TO_BGR)


def _decode_compressed(
    message: Any, needed: NeededScale | None, tone: ToneMapper | None
) -> tuple[Image, int]:
    """The format reads like `rgb8; jpeg compressed bgr8`: the original, the codec, the stored."""
    original, _, stored = message.format.lower().partition(";")
    if "compresseddepth" in stored:
        raise FrameError("this is a compressedDepth image; give it as the depth topic")
    pattern = original.strip().rstrip("0123456789")
    bayer = pattern.startswith("bayer") and pattern in _COLOURS
    # Reducing a Bayer mosaic would mix its colours.
    samples, reduction = decode_reduced(
        message.data, cv2.IMREAD_UNCHANGED, None if bayer else needed
    )
    channels = samples.shape[2] if samples.ndim == 3 else 1
    layout = _BY_CHANNELS.get(channels, "")
    if channels == 1 and bayer:
        layout = pattern
    elif channels > 1 and "compressed rgb" in stored:
        layout = layout.replace("bgr", "rgb")
    if not layout:
        raise FrameError(f"the compressed image has {channels} channels")
    return _to_bgr(samples, layout, tone), reduction


def as_bgr(image: Any, tone: ToneMapper | None = None) -> Image:
    """Return 8-bit BGR from a grey, BGR or BGRA array of any depth."""
    if not isinstance(image, np.ndarray):
        raise FrameError(f"an image must be a NumPy array, not {type(image).__name__}")
    channels = {2: 1, 3: image.shape[-1] if image.ndim else 0}.get(image.ndim)
    if channels not in _BY_CHANNELS or image.dtype.kind not in "uif":
        raise FrameError(f"an array of shape {image.shape} and type {image.dtype} is no image")
    check_size(image.shape[1], image.shape[0])
    return _to_bgr(image, _BY_CHANNELS[channels], tone)


def _to_bgr(samples: Array, layout: str, tone: ToneMapper | None) -> Image:
    """Return 8-bit BGR from samples of any depth in a layout such as `rgb` or `bayer_rggb`."""
    if samples.dtype != np.uint8:
        if layout.endswith("a"):
            samples, layout = samples[..., :3], layout[:-1]
        samples = (tone or ToneMapper()).apply(samples)
    conversion = _COLOURS[layout][1]
    return samples if conversion is None else cv2.cvtColor(samples, conversion)
