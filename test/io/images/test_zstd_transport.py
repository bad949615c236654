"""image_transport's zstd topics, and other twins of a camera's topics in a bag."""

import gzip
import struct
import zlib

import numpy as np
import pytest
import zstandard
from recordings import header, image, rgbd, write_bag

from line_tracker_ros.errors import FrameError
from line_tracker_ros.io.images.encodings import decode_image
from line_tracker_ros.io.outputs.bag import make
from line_tracker_ros.io.sources import open_source

PIXELS = np.random.default_rng(0).integers(0, 256, (6, 8, 3), np.uint8)


def packed(raw, number=0, compress=zstandard.compress):
    fields = struct.pack("<IIBII", raw.height, raw.width, 0, raw.step, len(raw.encoding))
    data = np.frombuffer(fields + raw.encoding.encode() + compress(raw.data.tobytes()), np.uint8)
    return make("sensor_msgs/CompressedImage", header=header(number), format="zstd", data=data)


@pytest.mark.parametrize("compress", [zstandard.compress, zlib.compress, gzip.compress])
def test_the_pixels_come_back_and_every_cut_is_refused(compress):
    message = packed(image(PIXELS, 0, "rgb8"), 0, compress)
    assert np.array_equal(decode_image(message), PIXELS[..., ::-1])
    whole = message.data
    for length in range(len(whole) - 12):
        message.data = whole[:length]
        with pytest.raises(FrameError):
            decode_image(message)


@pytest.mark.parametrize("with_raw", [True, False])
def test_a_bag_of_every_transport_has_one_camera_with_depth(tmp_path, with_raw):
    def messages():
        for number, topic, message in rgbd(3):
            if with_raw or not topic.endswith("image_raw"):
                yield number, topic, message
            if topic.endswith("image_raw"):
                yield number, f"{topic}/zstd", packed(message, number)

    frames = list(open_source(write_bag(tmp_path / "bag", messages())))
    assert [frame.depth[0, 0] for frame in frames] == pytest.approx([5, 4.99, 4.98])
    assert (frames[-1].camera.size, frames[-1].faults) == ((320, 240), {})


@pytest.mark.parametrize("topic", ["/cam/depth/image_rect_raw", "/cam/depth_image"])
def test_depth_that_was_coloured_for_viewing_is_no_second_camera(tmp_path, topic):
    messages = (
        (number, topic, image(PIXELS, number)) if "aligned" in name else (number, name, message)
        for number, name, message in rgbd(3)
    )
    frame = list(open_source(write_bag(tmp_path / "bag", messages)))[-1]
    assert (frame.size, frame.depth) == ((320, 240), None)
    assert "use the driver's raw depth" in frame.faults["depth"]
