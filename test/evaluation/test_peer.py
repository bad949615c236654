"""The peer that the benchmark compares with is timed fairly."""

from types import SimpleNamespace as Message

import numpy as np
import pytest
from support import STREET, paint, walkers

from line_tracker_ros.detection.external.layout_detector import LayoutDetector
from line_tracker_ros.detection.layouts import recognise
from line_tracker_ros.detection.layouts.signature import Port, Signature
from line_tracker_ros.detection.models import Model
from line_tracker_ros.evaluation import peer_timing
from line_tracker_ros.evaluation.peer import PEER_SIZE, _PlainYolox, peer_detector
from line_tracker_ros.frames import Frame
from line_tracker_ros.settings import Settings


def test_the_peers_short_yolox_path_gives_the_products_boxes():
    rows = np.zeros((1, 5040, 85), np.float32)
    rows[0, [100, 4000, 5000], :6] = [0.3, 0.6, 0.5, 1.2, 0.9, 0.8]
    image, output = Port("x", (1, 3, 384, 640), "float32"), Port("output", rows.shape, "float32")
    layout = recognise(Signature(STREET.with_name("yolox.onnx"), (image,), (output,), {}))
    model = Model(layout.info, layout.signature.path, layout=layout)
    found = []
    for kind in (_PlainYolox, LayoutDetector):
        detector = kind(model, Settings())
        detector.runner = Message(run=lambda _: {"output": rows})
        found.append(detector.detect(np.zeros((720, 1280, 3), np.uint8)).boxes)
    assert len(found[0]) == 3
    assert found[0] == pytest.approx(found[1], abs=0.01)


def test_the_peer_keeps_its_size_and_thresholds_whatever_our_settings(blob_model):
    ours = Settings().with_values({"detector.input_scale": 0.5, "detector.min_score": 0.01})
    peer = peer_detector(blob_model, ours)
    assert peer.input_size(np.zeros((*PEER_SIZE[::-1], 3))) == PEER_SIZE
    assert peer.settings == Settings().detector


def test_both_programs_get_every_frame_and_the_start_is_not_timed(
    monkeypatch, tmp_path, blob_model
):
    video = str(tmp_path / "copy.mp4")
    peer_timing._write((Frame(paint(walkers(n)), n / 10) for n in range(10)), video)
    results = list(peer_timing._ours(video, Settings().with_values({"model": blob_model})))
    assert [round(result.frame.stamp, 3) for result in results] == [n / 10 for n in range(10)]
    assert (results[-1].frame.size, len(results[-1].tracks)) == (PEER_SIZE, 2)
    monkeypatch.setattr(
        peer_timing, "time", Message(perf_counter=iter([5, 9, *range(11, 27, 2)]).__next__)
    )
    assert peer_timing._milliseconds(iter, results) == 2000


def test_a_peer_that_is_no_yolo_is_refused_in_plain_words(cli, blob_model):
    model = ["--model", blob_model, "--frames", 5]
    status, _, error = cli("bench", *model, "--peer-model", "linenet-heatmap")
    assert (status, "is not a YOLOX" in error, "Traceback" in error) == (2, True, False)
