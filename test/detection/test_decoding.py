import numpy as np
import onnx
import pytest
from onnx import numpy_helper
from support import SMALLEST, street

from line_tracker_ros.detection import create_detector
from line_tracker_ros.detection.external import centernet
from line_tracker_ros.detection.linenet import single_pass
from line_tracker_ros.detection.linenet.heatmap import gaussian, render_prior
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.geometry import corners_of, ious
from line_tracker_ros.training.data.targets import make_targets
from line_tracker_ros.training.data.tiles import Crop


def test_eq_1_is_a_gaussian_around_the_point():
    peak = gaussian((5, 5), np.array([2.5, 1.5]), np.array([1.0, 2.0]))
    assert peak[[1, 1, 3, 3], [2, 3, 2, 4]] == pytest.approx(np.exp([0, -0.5, -0.5, -2.5]))


def test_the_prior_peaks_on_the_visible_part_and_ignores_boxes_outside():
    prior = render_prior((10, 10), np.array([[-7.0, 1, 3, 8], [20, 0, 25, 9]]))
    assert np.unravel_index(prior.argmax(), prior.shape) == (4, 1)
    assert prior[:, 5:].max() < 1e-3


@pytest.mark.parametrize("seed", range(8))
def test_decoding_the_training_targets_gives_the_boxes_back(seed):
    rng = np.random.default_rng(seed)
    corners = np.column_stack([np.arange(4) * 80 + rng.uniform(0, 20, 4), rng.uniform(0, 150, 4)])
    boxes = np.hstack([corners, rng.uniform((20, 40), (55, 160), (4, 2))])
    whole = corners_of(boxes)
    image, closed = np.zeros((320, 320, 3), np.uint8), np.zeros((4, 4), bool)
    upright, ones = np.tile([0, -1], (4, 1)), np.ones(4)
    crop = Crop(image, whole, whole, closed, upright, ones, ones, whole[:0])
    maps = make_targets(crop, whole + np.array([8, -16, 8, 0]), 8)
    cells = np.stack(np.meshgrid(np.arange(40), np.arange(40))) + 0.5
    heads = {
        "center": maps["heat"][:1],
        "top": maps["heat"][1:],
        "center_offset": (maps["box"][:2] + maps["box"][2:]) / 2 - cells,
        "size": maps["box"][2:] - maps["box"][:2],
        "top_offset": maps["top_offset"],
        "center_displacement": maps["displacement"][:2],
        "top_displacement": maps["displacement"][2:],
    }
    found = single_pass.decode(heads, (1, 0, 0, 0), 0.5, 0.9).scaled(np.full(2, 8.0))
    found = found.take(found.boxes[:, 0].argsort())
    assert found.boxes == pytest.approx(boxes, abs=1e-3)
    assert found.top_offsets() == pytest.approx(np.zeros((4, 2)), abs=1e-3)
    assert found.displacements == pytest.approx(np.tile([8, -8, 8, -16], (4, 1)), abs=1e-3)


def test_linenet_finds_the_same_people_at_another_resolution_and_nobody_in_a_blank():
    detector = create_detector()
    small, large = (detector.detect(street(0).repeat(n, 0).repeat(n, 1)) for n in (1, 3))
    small = small.take(small.scores > 0.8)
    assert len(small) >= 2
    for box in small.boxes:
        assert ious(large.boxes / 3, np.tile(box, (len(large), 1))).max() > 0.85
    for shape in ((384, 640, 3), (*SMALLEST, 3), (2000, 30, 3)):
        assert detector.detect(np.full(shape, 90, np.uint8)).scores.max(initial=0) < 0.5


def test_the_heatmap_cannot_create_or_keep_a_person():
    detector, ghost = create_detector(), np.array([[60.0, 260, 30, 80]])
    for _ in range(3):
        found = detector.detect(street(0), ghost)
    on_ghost = ious(found.boxes, np.tile(ghost, (len(found), 1))) > 0.1
    assert found.scores[on_ghost].max(initial=0) < 0.2


def constant_model(path, output, **properties):
    values = [
        [onnx.helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape)]
        for name, shape in (("images", (1, 3, 64, 64)), ("output", output.shape))
    ]
    nodes = [
        onnx.helper.make_node("ReduceMin", ["images"], ["least"], keepdims=0),
        onnx.helper.make_node("Sub", ["least", "least"], ["zero"]),
        onnx.helper.make_node("Add", ["rows", "zero"], ["output"]),
    ]
    graph = onnx.helper.make_graph(nodes, "g", *values, [numpy_helper.from_array(output, "rows")])
    model = onnx.helper.make_model(
        graph, opset_imports=[onnx.helper.make_opsetid("", 17)], ir_version=8
    )
    onnx.helper.set_model_props(model, properties)
    onnx.save(model, path)
    return {"model": str(path)}


def test_yolox_grids_are_decoded_with_labels_from_a_file(tmp_path):
    rows = np.zeros((1, 84, 7), np.float32)
    rows[0, 64 + 6] = [0.5, 0.25, 0, np.log(2), 0.9, 0.1, 0.8]  # Stride 16, column 2, row 1.
    (tmp_path / "m.labels").write_text("cat\r\nPerson\r\n")
    found = create_detector(
        Settings().with_values(constant_model(tmp_path / "m.onnx", rows))
    ).detect(np.zeros((96, 128, 3), np.uint8))
    assert found.boxes == pytest.approx(2 * np.array([[32, 4, 16, 32]]))
    assert (found.scores, found.labels.tolist()) == (pytest.approx([0.72]), ["Person"])


def test_ultralytics_columns_are_decoded_with_their_own_labels(tmp_path):
    rows = np.zeros((1, 6, 84), np.float32)
    rows[0, :, :3] = np.transpose(
        [[32, 32, 8, 16, 0.9, 0], [32, 32, 8, 17, 0.8, 0], [32, 32, 8, 16, 0, 0.7]]
    )
    values = constant_model(tmp_path / "m.onnx", rows, names="{0: 'person', 1: 'dog'}") | {
        "detector.labels": ""
    }
    found = create_detector(Settings().with_values(values)).detect(np.zeros((64, 128, 3), np.uint8))
    assert found.boxes == pytest.approx(np.array([[56, 16, 16, 32]] * 2))
    assert found.labels.tolist() == ["person", "dog"]


@pytest.mark.parametrize(
    ("extra", "box"),
    [
        ({"wh": [4, 8]}, [1.5, -1.75, 4, 8]),
        ({"wh": [1, 2, 3, 4]}, [2.5, 0.25, 4, 6]),
        ({"wh": [4, 8], "ltrb_amodal": [-1, -2, 2, 5]}, [2, 0, 3, 7]),
    ],
)
def test_centernet_heads_are_read_at_the_peak(extra, box):
    values = {"reg": [0.5, 0.25], "tracking": [-1, 0], "dep": [np.log(1 / 9)]} | extra
    heads = {
        name: np.tile(np.reshape(value, (-1, 1, 1)), (1, 6, 6)) for name, value in values.items()
    }
    heads["hm"] = np.full((1, 6, 6), -9.0)
    heads["hm"][0, 2, 3] = 0
    found, _ = centernet.decode(heads, np.array([0]), 0.1)
    assert (found.boxes.tolist(), found.scores.tolist()) == ([box], [0.5])
    assert (found.displacements[0, :2].tolist(), found.ranges) == (
        [-1.5, -0.25],
        pytest.approx([9]),
    )
