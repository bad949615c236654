import json
import os
import sys
import zlib

import cv2
import numpy as np
import onnx
import pytest
import torch
from support import street

from line_tracker_ros.detection import create_detector
from line_tracker_ros.detection.models import SHIPPED, find_model
from line_tracker_ros.errors import UserError
from line_tracker_ros.evaluation.self_check import TOLERANCES, relative_error
from line_tracker_ros.model_info import FORMAT_VERSION, JOINT_HEADS
from line_tracker_ros.networks.loading import load_network
from line_tracker_ros.networks.published import CenterNet, load_published
from line_tracker_ros.networks.weights import load_weights, save_weights
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.geometry import corners_of, iou_matrix


def detector(**values):
    return create_detector(
        Settings().with_values({k.replace("__", "."): v for k, v in values.items()})
    )


def outputs(backend, precision, **values):
    chosen = detector(
        backend=backend, detector__precision=precision, detector__device="cpu", **values
    )
    chosen.detect(street(0))
    chosen.detect(street(3), np.array([[240.0, 140, 30, 85]]))
    # The pass for the maps has every head but the joints.
    joints = {name: chosen.runner.last_outputs[name] for name in JOINT_HEADS}
    return chosen.runners[-1].last_outputs | joints


@pytest.fixture(scope="module")
def reference():
    return outputs("torch", "float")


@pytest.mark.parametrize("backend", ["openvino", "onnxruntime"])
@pytest.mark.parametrize("precision", ["float", "int8"])
def test_the_back_ends_agree(reference, backend, precision):
    assert 0 < relative_error(outputs(backend, precision), reference) < TOLERANCES[precision]


def test_the_accurate_model_is_the_default_run_thoroughly_and_is_surer_of_far_people():
    scene = np.full((384, 640, 3), 120, np.uint8)
    scene[100:292, 160:480] = cv2.resize(street(0), (320, 192), interpolation=cv2.INTER_AREA)
    accurate, thorough, fast = (
        detector(**values).detect(scene)
        for values in ({"model": "linenet-accurate"}, {"detector__thorough": True}, {})
    )
    assert np.array_equal(accurate.boxes, thorough.boxes)
    assert (accurate.scores > 0.5).sum() >= 2
    assert accurate.scores[:2].sum() > fast.scores[:2].sum()


def test_the_thorough_passes_find_the_same_people_in_the_same_places():
    fast, accurate = (detector(detector__thorough=on).detect(street(0)) for on in (False, True))
    sure = fast.take(fast.scores > 0.6)
    overlaps = iou_matrix(corners_of(sure.boxes), corners_of(accurate.boxes))
    assert len(sure) >= 2 and overlaps.max(axis=1).min() > 0.75
    assert accurate.tops[overlaps.argmax(axis=1)] == pytest.approx(sure.tops, abs=8)


def test_a_back_end_asked_for_by_name_is_an_error_when_absent_and_only_auto_falls_back(
    monkeypatch, caplog
):
    monkeypatch.setitem(sys.modules, "tensorrt", None)
    with pytest.raises(
        UserError, match="back end tensorrt cannot be used: tensorrt is not installed"
    ):
        detector(backend="tensorrt")
    monkeypatch.setitem(sys.modules, "openvino", None)
    caplog.set_level("INFO")
    detector(detector__device="cpu").warm_up()
    assert "running linenet-fast on onnxruntime (cpu" in caplog.text


def test_the_shipped_model_describes_itself_and_takes_new_heads():
    info = find_model("linenet-fast").info
    assert (info.family, info.input_size, info.labels) == ("linenet", (288, 160), ("person",))
    assert {"data", "terms", "crops", "AP50"} <= set(info.training)
    network = load_weights(SHIPPED / "linenet-fast.onnx", {"age": 8})[0].eval()
    heads = network(torch.zeros(1, 3, 32, 32), torch.zeros(1, 16, 4, 4), torch.zeros(1, 1, 4, 4))
    assert heads["age"].shape == (1, 8, 4, 4)


@pytest.mark.parametrize(
    "path",
    sorted(set(SHIPPED.glob("*.onnx")) - set(SHIPPED.glob("*.int8.*"))),
    ids=lambda path: path.name,
)
def test_a_shipped_onnx_file_is_also_the_weights_for_torch(path):
    model = find_model(path.stem)
    assert model.checkpoint == path and not list(SHIPPED.glob("*.safetensors"))
    assert load_network(path)[1] == model.info


@pytest.mark.parametrize("suffix", [".onnx", ".safetensors", ".pth", ".engine"])
@pytest.mark.parametrize("kept", [0, 100_000])
def test_a_cut_or_unknown_file_is_one_line(tmp_path, suffix, kept):
    whole = SHIPPED / "linenet-fast.onnx"
    if suffix != ".onnx":
        save_weights(tmp_path / "whole.safetensors", load_weights(whole)[0], {})
        whole = tmp_path / "whole.safetensors"
    (path := tmp_path / f"m{suffix}").write_bytes(whole.read_bytes()[:kept])
    with pytest.raises(UserError, match=r"\A[^\n]*m\.\w+[^\n]*\Z"):
        find_model(str(path))


def test_a_model_from_a_later_release_says_to_upgrade(tmp_path):
    model = onnx.load(SHIPPED / "linenet-fast.int8.onnx")
    later = json.dumps({"format_version": FORMAT_VERSION + 1})
    onnx.helper.set_model_props(model, {"line_tracker_ros": later})
    onnx.save(model, tmp_path / "m.onnx")
    with pytest.raises(UserError, match="upgrade"):
        find_model(str(tmp_path / "m.onnx"))


def test_loading_runs_no_code_from_the_file(tmp_path):
    class Maker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    torch.save({"state_dict": Maker()}, tmp_path / "m.pth")
    with pytest.raises(UserError, match="never run"):
        find_model(str(tmp_path / "m.pth"))
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize("name", ["centertrack_mot17", "centertrack_nuscenes_3d", "fairmot_dla34"])
def test_published_checkpoints_give_their_authors_outputs(shared, tmp_path, name):
    def tensors(listing):
        for key, spec in listing.items():
            noise = np.random.RandomState(zlib.crc32(key.encode())).uniform(-1, 1, spec["shape"])
            yield key, torch.tensor(spec["offset"] + spec["scale"] * noise, dtype=torch.float32)

    listed = json.loads((shared / "reference" / f"{name}.json").read_text())
    state = {f"module.{key}": value for key, value in tensors(listed["tensors"])}
    torch.save(
        {"epoch": 1, "state_dict": state | {"module.base.fc.bias": torch.zeros(9)}},
        tmp_path / "m.pth",
    )
    with torch.no_grad():
        heads = load_published(tmp_path / "m.pth")[0](*dict(tensors(listed["inputs"])).values())
    expected = np.load(shared / "reference" / f"{name}.npz")
    assert set(heads) == set(expected)
    for head, value in heads.items():
        assert np.abs(value.numpy() - expected[head]).max() < 1e-4


def test_a_centertrack_checkpoint_detects_in_the_images_pixels(tmp_path):
    network = CenterNet({"hm": 1, "reg": 2, "wh": 2, "tracking": 2}, conditioned=True)
    for name, bias in (("hm", 2.0), ("reg", 0.0), ("wh", 10.0)):
        network.get_submodule(name)[2].weight.data[:] = 0
        network.get_submodule(name)[2].bias.data[:] = bias
    torch.save({"state_dict": network.state_dict()}, tmp_path / "m.pth")
    chosen = detector(model=str(tmp_path / "m.pth"))
    found = chosen.detect(np.zeros((1088, 1920, 3), np.uint8), np.array([[50.0, 50, 40, 100]]))
    assert chosen.runner.plan.backend == "torch"
    assert found.boxes[1].tolist() == [-32, -40, 80, 80]
