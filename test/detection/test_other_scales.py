"""Networks that expect other pixels, and boxes of another picture, work or give a warning."""

import numpy as np
import onnx
import onnx.parser
import pytest
from support import SIZE, paint

from line_tracker_ros.detection import create_detector
from line_tracker_ros.frames import Frame
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections

# It knows where the drawn figures stand, but is sure only if the brightest pixel is about `top`.
GRAPH = """
<ir_version: 8, opset_import: ["" : 17]>
g (float[1,3,224,320] images) => (float[1,4,6] found) {
    brightest = ReduceMax<keepdims = 0>(images)
    ratio = Div(brightest, top)
    error = Log(ratio)
    squared = Mul(error, error)
    cost = Mul(squared, steepness)
    sure = Exp(cost)
    scores = Mul(sure, column)
    found = Add(boxes, scores)
}
"""


def detector(folder, top):
    model = onnx.parser.parse_model(GRAPH)
    constants = {
        "top": top,
        "steepness": -4,
        "column": [0, 0, 0, 0, 0.9, 0],
        "boxes": [[[16 + 80 * n, 48, 64 + 80 * n, 176, 0, 0] for n in range(4)]],
    }
    for name, value in constants.items():
        model.graph.initializer.append(onnx.numpy_helper.from_array(np.array(value, "f4"), name))
    onnx.helper.set_model_props(model, {"names": "{0: 'person'}"})
    onnx.save(model, folder / "a.onnx")
    return create_detector(Settings().with_values({"model": str(folder / "a.onnx")}))


@pytest.mark.parametrize("top", [1, 255, 2.6])
def test_a_detector_gets_the_scale_of_pixels_that_it_expects(tmp_path, caplog, top):
    found = detector(tmp_path, top).detect(np.full((224, 320, 3), 255, np.uint8))
    assert found.scores == pytest.approx([0.9] * 4, abs=0.01)
    assert "WARNING" not in caplog.text


def test_a_detector_that_works_at_no_scale_gives_one_warning(tmp_path, caplog):
    blind = detector(tmp_path, 65535)
    assert [len(blind.detect(paint([]))) for _ in range(2)] == [0, 0]
    assert caplog.text.count("a.onnx finds nobody in a test picture") == 1


def track(scale, size=(1280, 720)):
    """Five people walk across the whole of a 1280x720 picture; the boxes are then scaled."""
    pipeline = Pipeline(load_model=False)
    for n in range(45):
        boxes = np.array([[240 * i + 5 * n - 20, 300 + 40 * i, 90, 300] for i in range(5)]) * scale
        found = Detections.from_boxes(boxes, [0.9] * 5)
        result = pipeline.run(Frame(None, n / 10, size=size, detections=found))
    return result


@pytest.mark.parametrize(
    ("scale", "size", "warning"),
    [
        (1, (1280, 720), ""),
        (1, SIZE, "lie outside the image"),
        (1.5, (1280, 720), "lie outside the image"),
        (0.5, (1280, 720), "a smaller image's"),
    ],
)
def test_boxes_in_another_pictures_pixels_are_named_once(caplog, scale, size, warning):
    fault = track(scale, size).faults.get("boxes", "")
    assert (warning in fault, bool(fault)) == (True, bool(warning))
    assert caplog.text.count(f"scale them to its {size[0]}x{size[1]} pixels") == bool(warning)


def test_boxes_in_shares_of_the_picture_are_tracked_in_pixels():
    assert track(1 / np.tile((1280, 720), 2)).tracks.boxes == pytest.approx(track(1).tracks.boxes)
