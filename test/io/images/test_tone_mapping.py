"""Deep pixels give the 8-bit picture, from every source."""

import sys
from fractions import Fraction
from types import SimpleNamespace as Message

import cv2
import numpy as np
import pytest
from recordings import image, write_bag
from support import street

from line_tracker_ros.frames import Frame
from line_tracker_ros.io.images.encodings import decode_image
from line_tracker_ros.io.images.tone_mapping import ToneMapper
from line_tracker_ros.io.sources import open_source
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings

GREY = cv2.cvtColor(street(0), cv2.COLOR_BGR2GRAY)[100:340, :320]
THERMAL = 29300 + 4 * GREY.astype(np.uint16)
SCALES = {
    "centikelvin": THERMAL,
    **{f"{bits} bits": GREY.astype(np.uint16) << bits - 8 for bits in (10, 12, 14, 16)},
    "a band of 14 bits": 8000 + GREY.astype(np.uint16),
    "signed": GREY.astype(np.int16) * 3 - 500,
    "celsius": (GREY / 25 - 5).astype(np.float32),
    "kelvin": GREY / 25 + 293,
    "a band of 0-1": (GREY / 5000 + 0.4).astype(np.float32),
    "int32": GREY.astype(np.int32) * 9 + 10**6,
}


def is_the_picture(found):
    found = found[..., 0] if found.ndim == 3 else found
    alike = np.corrcoef(found.ravel(), GREY.ravel())[0, 1]
    return found.dtype == np.uint8 and alike > 0.98 and 0.9 < found.std() / GREY.std() < 1.6


@pytest.mark.parametrize("samples", SCALES.values(), ids=SCALES)
@pytest.mark.parametrize("faulty", [False, True])
def test_any_scale_gives_the_picture_despite_hot_and_dead_pixels(samples, faulty):
    samples = samples.copy()
    if faulty:
        floats = samples.dtype.kind == "f"
        samples[::42, ::42] = np.inf if floats else np.iinfo(samples.dtype).max
        samples[21::42, ::42] = np.nan if floats else 0
    assert is_the_picture(ToneMapper().apply(samples))


def test_a_stove_leaves_the_scene_its_contrast_and_causes_no_flicker():
    hot = THERMAL.copy()
    hot[:30, :60] = 60_000
    assert ToneMapper().apply(hot)[30:].std() > 0.45 * GREY[30:].std()
    tone, blank = ToneMapper(), np.full_like(THERMAL, 29_500)
    means = [tone.apply(frame)[30:].mean() for frame in [THERMAL, hot] * 5]
    assert np.abs(np.diff(means)).max() < 4
    tone.apply(blank)
    assert tone.apply(THERMAL)[30:].mean() == pytest.approx(means[-1], abs=2)


def test_a_new_scene_is_followed_at_once():
    tone = ToneMapper()
    assert not tone.apply(THERMAL * 0).any()
    for samples in (THERMAL, THERMAL + 5000, SCALES["16 bits"], THERMAL):
        assert is_the_picture(tone.apply(samples))


def write_deep_video(path, frames):
    import av

    with av.open(str(path), "w") as container:
        stream = container.add_stream("ffv1", 10, width=320, height=240, pix_fmt="gray16le")
        for n, samples in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(samples, "gray16le")
            frame.pts, frame.time_base = n, Fraction(1, 10)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


@pytest.mark.parametrize("kind", [".png", ".tiff", "float", "bag", "video"])
def test_every_source_gives_the_picture_without_flicker(tmp_path, kind):
    frames, path = [THERMAL, THERMAL.copy()], tmp_path
    frames[1][:30, :60] = 60_000
    if kind == "bag":
        messages = [(n, "/thermal", image(f, n, "mono16")) for n, f in enumerate(frames)]
        path = write_bag(tmp_path / "bag", messages)
    elif kind == "video":
        path = write_deep_video(tmp_path / "a.mkv", frames)
    for n, frame in enumerate(frames if path == tmp_path else []):
        samples, suffix = (np.float32(frame / 100), ".tif") if kind == "float" else (frame, kind)
        cv2.imwrite(str(tmp_path / f"{n}{suffix}"), samples)
    first, second = open_source(path, frame_rate=None if kind in ("bag", "video") else 10)
    assert is_the_picture(first.image)
    assert cv2.absdiff(first.image, second.image)[30:].mean() < 4
    assert second.stamp - first.stamp == pytest.approx(0.1, abs=1e-5)


def test_a_deep_video_without_pyav_names_the_extra(tmp_path, monkeypatch, caplog):
    path = write_deep_video(tmp_path / "a.mkv", [THERMAL])
    monkeypatch.setitem(sys.modules, "av", None)
    assert len(list(open_source(path))) == 1
    assert "pip install 'av>=16'" in caplog.text


def test_a_compressed_message():
    data = cv2.imencode(".png", THERMAL)[1].tobytes()
    assert is_the_picture(decode_image(Message(format="mono16; png compressed ", data=data)))


def test_arrays_given_to_the_library(blob_model):
    pipeline, hot = Pipeline(Settings().with_values({"model": blob_model})), THERMAL.copy()
    hot[:30, :60] = 60_000
    first = pipeline.run(Frame(THERMAL, 0)).frame.image
    assert is_the_picture(first)
    assert cv2.absdiff(first, pipeline.process(hot, 0.1).frame.image)[30:].mean() < 4
