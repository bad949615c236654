"""A network learns the classes that the user names, and only people get joints."""

import json

import cv2
import numpy as np
import pytest
from support import read_jsonl

from line_tracker_ros.detection.linenet.classes import labelled, with_joints_of_people
from line_tracker_ros.detection.models import find_model
from line_tracker_ros.model_info import CLASS_HEAD
from line_tracker_ros.tracking import Detections
from line_tracker_ros.training.data.formats.classes import class_names
from line_tracker_ros.training.data.formats.labels import read_labels
from line_tracker_ros.training.data.mosaic import MosaicSampler

SIZE, TINY = (192, 128), ["--scratch", "--device", "cpu"]


def write_yard(folder, frames=10):
    """A tall red person walks to the right, and a broad blue cart rolls to the left."""
    for name in ("gt", "img1"):
        (folder / name).mkdir(parents=True)
    (folder / "seqinfo.ini").write_text(f"[Sequence]\nframeRate=10\nseqLength={frames}\n")
    (folder / "gt/labels.txt").write_text("Cart\npedestrian\n")
    lines = []
    for n in range(1, frames + 1):
        image = np.full((*SIZE[::-1], 3), 128, np.uint8)
        for kind, box, colour in (
            (1, (125 - 2 * n, 60, 56, 36), (230, 60, 20)),
            (2, (12 + 2 * n, 20, 30, 80), (20, 40, 230)),
        ):
            cv2.rectangle(image, box, colour, -1)
            lines.append(",".join(map(str, (n, kind, *box, 1, kind, 1))))
        cv2.imwrite(str(folder / f"img1/{n}.png"), image)
    (folder / "gt/gt.txt").write_text("\n".join(lines))
    return folder


def test_names_are_stored_once_each_with_a_person_first():
    assert class_names(["Car, cart", "pedestrian", "car"]) == ("person", "car", "cart")


@pytest.mark.parametrize(
    ("classes", "widths", "numbers"),
    [(["person"], [30], [0]), (["cart"], [56], [1]), (["person", "cart"], [30, 56], [0, 1])],
)
def test_only_the_named_classes_are_learned(tmp_path, classes, widths, numbers):
    photos = read_labels(write_yard(tmp_path / "yard"), classes=classes)
    for photo in (photos[3], photos[3].earlier[0]):
        assert (photo.people[:, 2] - photo.people[:, 0]).tolist() == widths
        assert photo.classes.tolist() == numbers
    mosaics, rng = MosaicSampler(photos, 96), np.random.default_rng(0)
    assert {kind for _ in range(8) for kind in mosaics.draw(rng).classes} == set(numbers)


def test_cocos_categories_and_crowds_are_read_by_name(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), np.zeros((64, 64, 3), np.uint8))
    boxes = [(1, [0, 0, 9, 30], 0), (3, [9, 9, 30, 9], 0), (3, [40, 40, 9, 9], 1)]
    content = {
        "images": [{"id": 1, "file_name": "a.png"}],
        "categories": [{"id": 1, "name": "person"}, {"id": 3, "name": "Car"}],
        "annotations": [
            {"image_id": 1, "category_id": kind, "bbox": box, "iscrowd": crowd}
            for kind, box, crowd in boxes
        ],
    }
    (tmp_path / "a.json").write_text(json.dumps(content))
    (photo,) = read_labels(tmp_path / "a.json", classes=("car",))
    assert (photo.people.tolist(), photo.crowds.tolist()) == ([[9, 9, 39, 18]], [[40, 40, 49, 49]])


def test_kittis_layout_is_read_with_its_ignored_areas(tmp_path):
    for name in ("image_02/0000", "label_02"):
        (tmp_path / name).mkdir(parents=True)
    cv2.imwrite(str(tmp_path / "image_02/0000/000000.png"), np.zeros((64, 64, 3), np.uint8))
    kinds = enumerate(["Pedestrian", "Car", "DontCare", "Tram"])
    lines = [f"0 {i} {kind} 0 0 0 {i} 0 9 9 1 1 1 0 0 9 0\n" for i, kind in kinds]
    (tmp_path / "label_02/0000.txt").write_text("".join(lines))
    (photo,) = read_labels(tmp_path, classes=("person", "car"))
    assert (photo.people[:, 0].tolist(), photo.crowds[:, 0].tolist()) == ([0, 1], [2])


def test_a_class_without_a_box_is_refused_with_those_that_have_one(refused, tmp_path):
    words = write_yard(tmp_path / "yard"), "--classes", "person", "car", "--out", tmp_path / "run"
    assert "has no box of a car; it has cart, person" in refused("train", *words, *TINY)


def test_a_box_takes_the_class_at_its_middle_and_only_a_person_gets_joints():
    logits = np.zeros((2, 8, 8), np.float32)
    logits[0, :, :4] = logits[1, :, 4:] = 1
    found = Detections.from_boxes([[0, 0, 20, 60], [40, 0, 200, 20]], [0.9, 0.8])
    found = labelled(found, {CLASS_HEAD: logits}, ("person", "cart"), 8)
    assert found.labels.tolist() == ["person", "cart"]
    keypoints = with_joints_of_people(found, np.ones((2, 17, 3))).keypoints
    assert keypoints[..., 2].max(axis=1).tolist() == [1, 0]


def test_two_classes_are_trained_exported_tracked_and_scored(cli, tmp_path):
    yard, model = write_yard(tmp_path / "yard"), tmp_path / "yard.onnx"
    words = ["--preset", "fine-tune", "--classes", "person,cart", "--crop", 128, "--batch", 4]
    words += ["--rotate", 0, "--steps", 60, "--rate", 0.01, "--out", tmp_path / "run"]
    assert cli("train", yard, *words, "--device", "cpu")[0] == 0
    checkpoint = tmp_path / "run/checkpoint.safetensors"
    assert cli("export", checkpoint, "--labels", yard, "--out", model)[0] == 0
    assert find_model(str(model)).info.labels == ("person", "cart")
    assert cli("eval", yard, "--model", model, "--json", tmp_path / "f.json")[0] == 0
    figures = json.loads((tmp_path / "f.json").read_text())
    assert min(figures[f"class {name}"]["IDF1"] for name in ("cart", "pedestrian")) > 70
    for labels, expected in (("person", {"person"}), ("", {"person", "cart"})):
        words = (
            "--model",
            model,
            "--set",
            f"detector.labels={labels}",
            "--out",
            tmp_path / "t.jsonl",
        )
        assert cli("track", yard, *words)[0] == 0
        tracks = read_jsonl(tmp_path / "t.jsonl")[-1]["tracks"]
        assert {track["label"] for track in tracks} == expected
        assert {track["label"] for track in tracks if track["keypoints"]} == {"person"}
