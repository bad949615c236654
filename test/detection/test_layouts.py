"""Other people's layouts, on hand-built graphs with constant outputs."""

import json
import sys

import numpy as np
import onnx
import pytest
from onnx import helper, numpy_helper

from line_tracker_ros.detection import create_detector, hub
from line_tracker_ros.errors import UserError
from line_tracker_ros.settings import Settings

IMAGE = np.full((64, 128, 3), (0, 0, 255), np.uint8)
NAMES = {"names": "{0: 'person', 1: 'dog', 2: 'cat'}"}
BOX = [48, 16, 32, 32]
SHARES = [0.5, 0.5, 0.25, 0.5]
DETR = {
    "config.json": json.dumps({"model_type": "detr", "id2label": {0: "dog", 1: "person"}}),
    "preprocessor_config.json": json.dumps({"size": {"height": 64, "width": 64}}),
}


def load(folder, outputs, metadata=None, backend="onnxruntime", shape=(1, 3, 64, 64)):
    inputs = [helper.make_tensor_value_info("images", 1, shape)]
    nodes = [
        helper.make_node("ReduceMin", ["images"], ["least"], keepdims=0),
        helper.make_node("Sub", ["least", "least"], ["zero"]),
    ]
    if "scores" in outputs:
        inputs.append(helper.make_tensor_value_info("orig_target_sizes", 7, (1, 2)))
    ports, constants = [], []
    for name, value in outputs.items():
        value = np.float32([value] * (shape[0] or 1))
        kind = 7 if name == "labels" and "scores" in outputs else 1
        constants.append(numpy_helper.from_array(value, f"{name}.value"))
        nodes.append(helper.make_node("Add", [f"{name}.value", "zero"], [f"{name}.sum"]))
        nodes.append(helper.make_node("Cast", [f"{name}.sum"], [name], to=kind))
        ports.append(helper.make_tensor_value_info(name, kind, value.shape))
    graph = helper.make_graph(nodes, "g", inputs, ports, constants)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    helper.set_model_props(model, metadata or {})
    onnx.save(model, folder / "m.onnx")
    values = {"model": str(folder / "m.onnx"), "backend": backend, "detector.device": "cpu"}
    return create_detector(Settings().with_values(values))


def padded(row, count):
    return [row] + [[0] * len(row)] * (count - 1)


def peoplenet():
    coverage, boxes = np.zeros((3, 4, 4)), np.zeros((12, 4, 4))
    coverage[0, 1, 2], boxes[:4, 1, 2] = 0.9, np.array([8.5, 0.5, 7.5, 31.5]) / 35
    return {"output_cov": coverage, "output_bbox": boxes}


LAYOUTS = {
    "yolov5": ({"y": padded([32, 32, 16, 16, 1, 0.9, 0, 0], 252)}, {}),
    "segment": (
        {"y": padded([24, 24, 40, 40, 0.9, 0] + [1] * 32, 9), "masks": np.ones((32, 2, 2))},
        NAMES,
    ),
    "ultralytics-rtdetr": ({"y": [[*SHARES, 0.9, 0]]}, NAMES | {"head": "RTDETRDecoder"}),
    "per-class": ({"y": [[*SHARES, 0.9, 0.2, 0]]}, NAMES | {"description": "rtdetr-l"}),
    "rtdetr": ({"labels": [0, 5], "boxes": [[24, 16, 40, 48]] * 2, "scores": [0.9, 1]}, {}),
    "rfdetr": ({"dets": [SHARES], "labels": [[9, np.log(9)] + [-9] * 89]}, {}),
    "detr": ({"logits": [[-30, np.log(9 * 10**0.75), 0]], "pred_boxes": [SHARES]}, DETR),
    "peoplenet": (peoplenet(), {}),
}


@pytest.mark.parametrize(("backend", "batch"), [("onnxruntime", 1), ("openvino", 2)])
@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_person_in_the_images_pixels(tmp_path, name, backend, batch):
    found = load(tmp_path, *LAYOUTS[name], backend, (batch, 3, 64, 64)).detect(IMAGE)
    assert found.boxes == pytest.approx(np.array([BOX]), abs=1e-3)
    assert (found.scores, found.labels.tolist()) == (pytest.approx([0.9]), ["person"])


@pytest.mark.parametrize(
    ("name", "corner"),
    [("yolov5", [114 / 255] * 3), ("rtdetr", [1, 0, 0]), ("rfdetr", [2.249, -2.036, -1.804])],
)
def test_each_layout_prepares_its_own_image(tmp_path, name, corner):
    inputs = load(tmp_path, *LAYOUTS[name]).inputs(IMAGE)[0]
    assert inputs["images"][0, :, 0, 0] == pytest.approx(corner, abs=1e-3)


@pytest.mark.parametrize(("name", "tried"), [("detr", False), ("rfdetr", True)])
def test_other_scales_are_tried_unless_the_file_states_its_own(tmp_path, monkeypatch, name, tried):
    detector, runs = load(tmp_path, *LAYOUTS[name]), []
    inputs = detector.inputs
    monkeypatch.setattr(detector, "inputs", lambda *given: runs.append(1) or inputs(*given))
    detector.detect(IMAGE)
    assert (len(runs) > 1) == tried


def test_a_finished_list_is_not_suppressed_and_a_pose_gives_joints_and_a_key_line(tmp_path):
    points = np.zeros((17, 3))
    points[0], points[11] = (26, 32, 1), (34, 32, 1)
    rows = [[24, 24, 40, 40, score, 0, *points.ravel()] for score in (0.9, 0.8)]
    found = load(tmp_path, {"y": rows}, NAMES | {"kpt_shape": "[17, 3]"}).detect(IMAGE)
    assert found.tops == pytest.approx(np.array([[48, 32]] * 2))
    assert found.keypoints[0, [0, 11]].tolist() == [[52, 32, 1], [68, 32, 1]]


def test_a_dynamic_export_is_fitted_inside_its_imgsz(tmp_path):
    metadata = NAMES | {"imgsz": "[320, 320]"}
    detector = load(tmp_path, {"y": np.zeros((9, 6))}, metadata, shape=(1, 3, "h", "w"))
    assert detector.input_size(IMAGE) == (320, 160)


@pytest.mark.parametrize(
    ("shape", "metadata"), [((300, 6), {}), ((10,), {}), ((8, 84), NAMES | {"task": "obb"})]
)
def test_an_unknown_layout_is_refused_with_its_signature(tmp_path, shape, metadata):
    with pytest.raises(UserError, match=r"takes images float32 \(1, 3, 64, 64\) and gives y "):
        load(tmp_path, {"y": np.zeros(shape)}, metadata)


def test_a_hub_model_that_is_cached_needs_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    for module in ("torch", "transformers", "huggingface_hub"):
        monkeypatch.setitem(sys.modules, module, None)
    load(tmp_path, *LAYOUTS["detr"])
    hub.cached_path("a/b").parent.mkdir(parents=True)
    (tmp_path / "m.onnx").rename(hub.cached_path("a/b"))
    found = create_detector(Settings().with_values({"model": "hf:a/b"})).detect(IMAGE)
    assert found.scores == pytest.approx([0.9])
