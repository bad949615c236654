"""A user's own re-identification network: here one that gives the mean colours of four stripes."""

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper

from line_tracker_ros.detection.appearance.crops import load_encoder
from line_tracker_ros.detection.appearance.reid_scale import (
    SHIPPED_SIMILARITY,
    drawn_figures,
    look_alike_similarity,
)
from line_tracker_ros.errors import UserError
from line_tracker_ros.frames import Frame
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections


def network(
    folder, shape=("n", 3, 32, 16), *, gain=1, bias=0, last="Flatten", kind="FLOAT", **more
):
    order = [0, 3, 1, 2] if shape[-1] == 3 else [0, 1, 2, 3]
    nodes = [
        helper.make_node("Transpose", ["x"], ["a"], perm=order),
        helper.make_node("AveragePool", ["a"], ["b"], kernel_shape=[8, 16], strides=[8, 16]),
        helper.make_node("Mul", ["b", "gain"], ["c"]),
        helper.make_node("Add", ["c", "bias"], ["d"]),
        helper.make_node(last, ["d"], ["y"]),
    ]
    constants = [
        numpy_helper.from_array(np.float32(v), n) for n, v in [("gain", gain), ("bias", bias)]
    ]
    image = helper.make_tensor_value_info("x", getattr(TensorProto, kind), shape)
    output = helper.make_tensor_value_info("y", TensorProto.FLOAT, None)
    graph = helper.make_graph(nodes, "stripes", [image], [output], constants)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8)
    onnx.save(model, folder / "reid.onnx")
    values = {key.replace("__", "."): value for key, value in more.items()}
    return Settings().with_values({"reid.file": str(folder / "reid.onnx")} | values)


@pytest.mark.parametrize("backend", ["openvino", "onnxruntime"])
@pytest.mark.parametrize("shape", [("n", 3, 32, 16), (1, 3, 32, 16), (2, 32, 16, 3)])
def test_any_layout_and_batch_gets_normalised_rgb_crops(tmp_path, backend, shape):
    pytest.importorskip(backend)
    encode = load_encoder(network(tmp_path, shape, backend=backend), rescale=False)
    colours = np.array([[255, 0, 0], [0, 200, 30], [10, 20, 250]], np.uint8)
    image = np.tile(colours.repeat(20, 0), (50, 1, 1))
    features = encode(image, np.array([[-9.0, -9, 29, 70], [20, 0, 20, 50], [40, 0, 99, 50]]))
    expected = ((colours[:, ::-1] / 255 - (0.485, 0.456, 0.406)) / (0.229, 0.224, 0.225)).repeat(
        4, 1
    )
    assert features == pytest.approx(expected / np.linalg.norm(expected, axis=1)[:, None], abs=1e-4)


def test_another_normalisation_can_be_chosen(tmp_path):
    encode = load_encoder(network(tmp_path, reid__normalisation="bgr"), rescale=False)
    features = encode(np.full((9, 9, 3), (30, 0, 40), np.uint8), np.array([[0.0, 0, 9, 9]]))
    assert features[0, ::4] == pytest.approx([0.3, 0, 0.4])


def test_a_network_that_scales_its_own_pixels_gets_them_unscaled(tmp_path, caplog):
    encode = load_encoder(network(tmp_path, gain=1 / 58, bias=-2), rescale=False)
    features = encode(np.full((9, 9, 3), (116, 0, 232), np.uint8), np.array([[0.0, 0, 9, 9]]))
    assert features[0, ::4] == pytest.approx([8**-0.5, -(8**-0.5), 0], abs=1e-4)
    assert "set reid.normalisation to rgb" in caplog.text


@pytest.mark.parametrize("given", ["imagenet", "rgb_unit", "rgb"])
def test_pixels_that_are_too_large_for_the_network_are_named(tmp_path, caplog, given):
    path, settings = tmp_path / "reid.onnx", network(tmp_path, reid__normalisation=given, bias=-0.5)
    model = onnx.load(path)
    model.graph.node[3].output[0] = "unbounded"
    model.graph.node.insert(4, helper.make_node("Tanh", ["unbounded"], ["d"]))
    onnx.save(model, path)
    load_encoder(settings, rescale=False)
    assert ("to imagenet or rgb_unit" in caplog.text, "WARNING" in caplog.text) == (
        given == "rgb",
    ) * 2


def test_the_stated_similarity_is_the_shipped_encoders():
    features = load_encoder(Settings())(*drawn_figures())
    assert look_alike_similarity(features) == pytest.approx(SHIPPED_SIMILARITY, abs=0.02)


@pytest.mark.parametrize("bias", [0, 30])
def test_ids_come_back_whatever_the_networks_scale_of_similarity(tmp_path, bias):
    """With the bias, all of the network's own cosines are above 0.99."""
    pipeline, shown = Pipeline(network(tmp_path, bias=bias), load_model=False), []
    figures = drawn_figures()[0]
    for turn, who in enumerate([0, 1, 2, 1, 0]):
        image = np.full((144, 400, 3), 128, np.uint8)
        image[:, 160:240] = figures[:, 80 * who : 80 * who + 80]
        for n in range(5):
            found = Detections.from_boxes([[176, 8, 48, 128]], [0.9])
            tracks = pipeline.run(Frame(image, 6 * turn + n / 10, detections=found)).tracks
        shown += tracks.ids.tolist()
    assert shown == [1, 2, 3, 2, 1]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"shape": (1, 1, 32, 16)}, r"not \(n, 3, h, w\)"),
        ({"shape": (1, 3)}, r"not \(n, 3, h, w\)"),
        ({"shape": (1, 3, "h", "w")}, "fixed height and width"),
        ({"kind": "UINT8"}, "not float32"),
        ({"last": "Identity"}, r"not \(n, features\)"),
        ({"shape": (1, 3, 8, 16)}, "3 features"),
        ({"gain": 0, "bias": 1}, "the same features"),
        ({"gain": np.inf}, "not finite"),
    ],
)
def test_any_other_network_is_refused_at_the_start(tmp_path, changes, cause):
    with pytest.raises(UserError, match=f"reid.onnx cannot serve as reid.file: .*{cause}"):
        Pipeline(network(tmp_path, **changes), load_model=False)


@pytest.mark.parametrize("content", [None, b"", b"not a network"])
def test_a_missing_or_damaged_file_is_refused(tmp_path, content):
    if content is not None:
        (tmp_path / "a.onnx").write_bytes(content)
    with pytest.raises(UserError, match=r"a\.onnx cannot serve"):
        load_encoder(Settings().with_values({"reid.file": str(tmp_path / "a.onnx")}))
