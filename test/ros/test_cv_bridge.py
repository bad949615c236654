"""`image.decoder: cv_bridge` against ROS 2's own cv_bridge, wherever that is installed."""

from array import array

import cv2
import numpy as np
import pytest

from line_tracker_ros.errors import FrameError

pytest.importorskip("cv_bridge", reason="cv_bridge is not installed")

from line_tracker_ros.ros.images import decode_with
from line_tracker_ros.ros.runtime import make

WIDTH, HEIGHT = 48, 32
CHANNELS = {"mono": 1, "rgb": 3, "bgr": 3, "rgba": 4, "bgra": 4} | {
    f"bayer_{pattern}": 1 for pattern in ("rggb", "bggr", "gbrg", "grbg")
}
TYPES = {"8U": "u1", "8S": "i1", "16U": "u2", "16S": "i2", "32S": "i4", "32F": "f4", "64F": "f8"}
RAW = {
    **{f"{n}{bits}": (c, f"u{bits // 8}", 1) for n, c in CHANNELS.items() for bits in (8, 16)},
    **{f"{name}C{c}": (c, kind, 1) for name, kind in TYPES.items() for c in (1, 3, 4)},
    **dict.fromkeys(("yuv422", "uyvy", "yuv422_yuy2", "yuyv"), (2, "u1", 1)),
    **dict.fromkeys(("nv12", "nv21"), (1, "u1", 1.5)),
    "nv24": (1, "u1", 3),
}
"""The samples of a pixel, their type, and the rows of samples for each row of the picture."""
COMPRESSED = [
    *("jpeg", "jpg", "png", "tiff"),
    *(f"{name}8; jpeg compressed bgr8" for name in ("rgb", "bgr", "rgba", "bgra")),
    *("rgb8; jpeg compressed rgb8", "rgba8; png compressed bgra8", "rgb16; png compressed bgr16"),
    *("mono8; jpeg compressed ", "mono8; png compressed mono8", "mono16; png compressed "),
    *(f"{name}8; png compressed " for name in CHANNELS if "bayer" in name),
]


def samples(rows, columns, kind):
    return (np.random.default_rng(0).random((rows, columns)) * 127).astype(kind)


def raw(encoding, padding=0, big_endian=False):
    channels, kind, rows = RAW[encoding]
    pixels = samples(int(rows * HEIGHT), WIDTH * channels, "<>"[big_endian] + kind).view(np.uint8)
    pixels = np.pad(pixels, ((0, 0), (0, padding)))
    size = {"width": WIDTH, "height": HEIGHT, "step": pixels.shape[1]}
    data = array("B", pixels.tobytes())
    return make("sensor_msgs/Image", encoding=encoding, is_bigendian=big_endian, data=data, **size)


def compressed(form):
    channels = 4 if form.endswith("a8") else 1 if form.startswith(("mono", "bayer")) else 3
    pixels = samples(HEIGHT, WIDTH * channels, "u2" if "16" in form else "u1")
    suffix = next((name for name in ("png", "tiff") if name in form), "jpg")
    data = cv2.imencode(f".{suffix}", pixels.reshape(HEIGHT, WIDTH, channels))[1]
    return make("sensor_msgs/CompressedImage", format=form, data=array("B", data.tobytes()))


def assert_decoders_agree(message):
    found, expected = (decode_with(name, message)[0] for name in ("cv_bridge", "builtin"))
    assert (found.shape, found.dtype) == ((HEIGHT, WIDTH, 3), np.uint8)
    assert np.array_equal(found, expected)


@pytest.mark.parametrize("layout", [{}, {"padding": 16}, {"big_endian": True}], ids=str)
@pytest.mark.parametrize("encoding", RAW)
def test_a_raw_image_gives_the_builtin_decoders_pixels(encoding, layout):
    assert_decoders_agree(raw(encoding, **layout))


@pytest.mark.parametrize("form", COMPRESSED)
def test_a_compressed_image_gives_the_builtin_decoders_pixels(form):
    assert_decoders_agree(compressed(form))


@pytest.mark.parametrize(("form", "content"), [("jpeg", "mono8; jpeg"), ("png", "rgb16; png")])
def test_a_bare_format_may_hold_a_grey_or_a_deep_picture(form, content):
    message = compressed(content)
    message.format = form
    assert_decoders_agree(message)


def test_the_usual_images_do_go_through_cv_bridge(monkeypatch):
    monkeypatch.delattr("line_tracker_ros.ros.images.decode_reduced_image")
    usual = [*map(raw, ("rgb8", "mono8", "bayer_grbg8", "yuv422_yuy2"))]
    for message in (*usual, compressed("jpeg"), compressed("rgb8; jpeg compressed bgr8")):
        assert decode_with("cv_bridge", message)[0].shape == (HEIGHT, WIDTH, 3)


@pytest.mark.parametrize("fault", ["truncated", "short rows", "unknown", "empty", "broken JPEG"])
def test_a_faulty_image_is_a_frame_error(fault):
    message = compressed("jpeg") if fault == "broken JPEG" else raw("rgb8")
    if fault == "short rows":
        message.step = WIDTH
    elif fault == "unknown":
        message.encoding = "rgb9"
    else:
        message.data = message.data[: 0 if fault == "empty" else 100]
    with pytest.raises(FrameError):
        decode_with("cv_bridge", message)
