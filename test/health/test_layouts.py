"""Raw images whose bytes are not what their label says."""

import itertools

import cv2
import numpy as np
import pytest
from recordings import image
from support import street

from line_tracker_ros.errors import FrameError
from line_tracker_ros.health.monitor import blinding_fault
from line_tracker_ros.io.images.frame_decoder import FrameDecoder
from line_tracker_ros.settings.stages import ImageSettings

SCENE = street(0)


def packed(order):
    yuv = cv2.cvtColor(SCENE, cv2.COLOR_BGR2YUV)
    chroma = yuv[:, ::2, 1:].reshape(yuv.shape[:2])
    return np.dstack([yuv[..., 0], chroma][::order])


def mosaic(pattern):
    tinted, pixels = (SCENE * (0.6, 1, 0.8)).astype(np.uint8), np.empty(SCENE.shape[:2], np.uint8)
    for (row, column), colour in zip(np.ndindex(2, 2), pattern, strict=True):
        pixels[row::2, column::2] = tinted[row::2, column::2, "bgr".index(colour)]
    return pixels


LAYOUTS = {
    "yuyv": packed(1),
    "uyvy": packed(-1),
    "bgr8": SCENE,
    "bgra8": cv2.cvtColor(SCENE, cv2.COLOR_BGR2BGRA),
    "mono8": cv2.cvtColor(SCENE, cv2.COLOR_BGR2GRAY),
}


def decoded(pixels, label, **settings):
    decoder = FrameDecoder()
    frames = [
        decoder.frame(image(pixels, n, label), ImageSettings(**settings), None) for n in range(3)
    ]
    return frames[-1]


@pytest.mark.parametrize(("true", "label"), list(itertools.permutations(LAYOUTS, 2)))
def test_another_layout_is_named_and_the_setting_applies_it(true, label):
    try:
        cause = blinding_fault(decoded(LAYOUTS[true], label).faults)
    except FrameError as error:
        cause = str(error)
    assert f"seem to be {true};" in cause
    right, cured = decoded(LAYOUTS[true], true), decoded(LAYOUTS[true], label, encoding=true)
    assert (right.faults, cured.faults) == ({}, {})
    assert np.array_equal(right.image, cured.image)


@pytest.mark.parametrize("label", ["mono8", "bayer_grbg8", "bayer_rggb8"])
def test_a_bayer_mosaic_under_another_name_warns_but_is_not_blind(label):
    faults = decoded(mosaic("rggb"), label).faults
    assert ("bayer_rggb8" in faults.get("encoding", "")) == (label != "bayer_rggb8")
    assert not blinding_fault(faults)


@pytest.mark.parametrize("seed", range(3))
def test_padded_rows_are_no_other_layout(seed):
    padding = np.random.default_rng(seed).integers(0, 1 + 100 * seed, SCENE.shape[:2], np.uint8)
    rows = np.hstack([SCENE.reshape(len(SCENE), -1), padding])
    message, decoder = image(rows, 0), FrameDecoder()
    message.width = SCENE.shape[1]
    assert not any(decoder.frame(message, ImageSettings(), None).faults for _ in range(3))


@pytest.mark.parametrize("whole_buffer", [False, True])
@pytest.mark.parametrize(("ending", "codec"), [(".jpg", "JPEG"), (".png", "PNG")])
def test_a_compressed_picture_in_a_raw_image_is_decoded(ending, codec, whole_buffer):
    message, data = image(LAYOUTS["bgra8"], 0, "bgra8"), cv2.imencode(ending, SCENE)[1].ravel()
    message.data = np.pad(data, (0, whole_buffer * (len(message.data) - len(data))))
    frame = FrameDecoder().frame(message, ImageSettings(), None)
    assert f"bytes are {codec}" in frame.faults["encoding"]
    assert cv2.absdiff(frame.image, SCENE).mean() < 3
