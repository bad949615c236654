"""The peer that the benchmark compares with is timed fairly."""

from types import SimpleNamespace as Message

import numpy as np
import pytest
from support import STREET

from line_tracker_ros.detection.external.layout_detector import LayoutDetector
from line_tracker_ros.detection.layouts import recognise
from line_tracker_ros.detection.layouts.signature import Port, Signature
from line_tracker_ros.detection.models import Model
from line_tracker_ros.evaluation.peer import PEER_SIZE, _PlainYolox, peer_detector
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
