"""A model's files: damage is refused, and weights may lie in a second file."""

import shutil

import numpy as np
import onnx
import pytest
from support import ROOT, paint, walkers

from line_tracker_ros.detection import create_detector
from line_tracker_ros.detection.models import SHIPPED, find_model
from line_tracker_ros.errors import UserError
from line_tracker_ros.io.formats.onnx_files import read_onnx, with_checksum
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.reid.encoder import load_reid_part


def damage(path, share=0.5):
    with path.open("r+b") as file:
        file.seek(int(share * (path.stat().st_size - 4096)))
        file.write(b"\x11" * 4096)
    return path


@pytest.mark.parametrize("name", sorted(path.name for path in SHIPPED.glob("*.onnx")))
def test_every_shipped_model_is_refused_with_4_kb_overwritten(tmp_path, name):
    model = name.partition(".")[0] + ".onnx"
    for share in (0, 0.3, 0.7, 1):
        shutil.copyfile(SHIPPED / model, tmp_path / model)
        damage(shutil.copyfile(SHIPPED / name, tmp_path / name), share)
        with pytest.raises(UserError, match=f"{name} is .*damaged"):
            read_onnx(tmp_path / name) if share == 1 else find_model(str(tmp_path / model))


def test_a_model_that_another_tool_edits_is_not_called_damaged(tmp_path, blob_model):
    (path := tmp_path / "a.onnx").write_bytes(with_checksum(onnx.load(blob_model)))
    model = onnx.load(path)
    model.graph.initializer[0].raw_data = bytes(len(model.graph.initializer[0].raw_data))
    onnx.save(model, path)
    assert read_onnx(path) == model
    assert with_checksum(read_onnx(path)).count(b"crc32") == 1


def test_damaged_weights_and_learned_parts_are_refused(tmp_path):
    from line_tracker_ros.networks.weights import load_weights, save_weights

    network, header, _ = load_weights(ROOT / "test/release/files/0856f67/pyramid.safetensors")
    save_weights(path := tmp_path / "a.safetensors", network, header)
    assert load_weights(path)[1]["architecture"]
    with pytest.raises(UserError, match="checksum"):
        load_weights(damage(path, 0.9))
    with pytest.raises(UserError, match="damaged"):
        load_reid_part(str(damage(shutil.copyfile(SHIPPED / "looks.npz", tmp_path / "a.npz"))))


@pytest.fixture
def two_files(tmp_path, blob_model):
    options = {"location": "a.onnx.data", "size_threshold": 0}
    onnx.save(
        onnx.load(blob_model), str(tmp_path / "a.onnx"), save_as_external_data=True, **options
    )
    return tmp_path / "a.onnx", tmp_path / "a.onnx.data"


@pytest.mark.parametrize("backend", ["openvino", "onnxruntime"])
def test_weights_in_a_second_file(two_files, backend):
    settings = Settings().with_values({"model": str(two_files[0]), "backend": backend})
    found = create_detector(settings).detect(paint(walkers(0)))
    assert np.array(sorted(found.boxes.tolist())) == pytest.approx(np.array(walkers(0)))


def test_a_second_file_that_is_cut_missing_or_elsewhere_is_named(two_files):
    path, weights = two_files
    weights.write_bytes(weights.read_bytes()[:-1])
    with pytest.raises(UserError, match=r"a\.onnx\.data, .* is cut short"):
        read_onnx(path)
    weights.unlink()
    with pytest.raises(UserError, match=r"needs its weights in a\.onnx\.data"):
        read_onnx(path)
    path.write_bytes(path.read_bytes().replace(b"a.onnx.data", b"../aaa.data"))
    with pytest.raises(UserError, match="outside its own folder"):
        read_onnx(path)
