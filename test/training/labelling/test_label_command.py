"""`line-tracker label`: its sources, and what the teachers add."""

import json
from pathlib import Path

import cv2
import numpy as np
import onnx
import onnx.parser
import pytest
from scipy.io import savemat
from skeletons import standing
from support import paint

from line_tracker_ros.training.data.formats.labels import read_labels
from line_tracker_ros.training.labelling.teachers import Answers, BoxTeacher, JointTeacher

FIRST, SECOND = [20, 40, 60, 150], [200, 60, 60, 150]
_BRIGHTEST = """
<ir_version: 8, opset_import: ["" : 17]>
brightest (float[1,32,32,3] image) => (float[1,1,17,3] joints) {
    green = Gather<axis = 3>(image, one)
    rows = ReduceMax<axes = [2], keepdims = 0>(green)
    columns = ReduceMax<axes = [1], keepdims = 0>(green)
    both = Concat<axis = 0>(rows, columns)
    cells = ArgMax<axis = 1, keepdims = 0>(both)
    place = Cast<to = 1>(cells)
    shares = MatMul(place, scale)
    joints = Add(shares, rest)
}
"""


@pytest.fixture
def joint_teacher(tmp_path):
    """It has MoveNet's inputs and outputs, and puts every joint on the greenest pixel."""
    model = onnx.parser.parse_model(_BRIGHTEST)
    rest = np.tile(np.float32([1 / 64, 1 / 64, 0.8]), (1, 1, 17, 1))
    constants = {"one": np.int64(1), "scale": np.eye(2, 3, dtype=np.float32) / 32, "rest": rest}
    model.graph.initializer.extend(onnx.numpy_helper.from_array(v, n) for n, v in constants.items())
    onnx.save(model, path := tmp_path / "movenet.onnx")
    return path


@pytest.fixture
def label(cli, tmp_path):
    def run(*words):
        status, _, log = cli("label", *words, "--out", tmp_path / "out.json")
        assert status == 0, log
        return read_labels(tmp_path / "out.json", needs_people=False)

    return run


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, str):
        path.write_text(content)
    else:
        cv2.imwrite(str(path), content)
    return path


def coco(path, *labels):
    content = {"images": [{"id": 1, "file_name": "a.png"}]}
    content["categories"] = [{"id": 1, "name": "person"}, {"id": 2, "name": "tv"}]
    content["annotations"] = [{"image_id": 1, "category_id": 1} | label for label in labels]
    return write(path, json.dumps(content))


def voc_object(name, box, difficult=0):
    x, y, width, height = box
    sides = {"xmin": x + 1, "ymin": y + 1, "xmax": x + width, "ymax": y + height}
    box = "".join(f"<{side}>{value}</{side}>" for side, value in sides.items())
    kind = f"<name>{name}</name><difficult>{difficult}</difficult>"
    return f"<object>{kind}<bndbox>{box}</bndbox></object>"


def test_cocos_boxes_and_joints_are_merged_and_held_out_photos_are_left_out(label, tmp_path):
    write(tmp_path / "a.png", paint([FIRST]))
    marks = standing(FIRST) * (1, 1, 2)
    marks[15], marks[16, 2] = 0, 1
    boxes = coco(
        tmp_path / "boxes.json",
        {"bbox": SECOND},
        {"bbox": FIRST},
        {"bbox": FIRST, "category_id": 2},
    )
    joints = coco(tmp_path / "joints.json", {"bbox": FIRST, "keypoints": marks.ravel().tolist()})
    (photo,) = label(boxes, joints)
    assert photo.people.tolist() == [[200, 60, 260, 210], [20, 40, 80, 190]]
    assert [thing.name for thing in photo.objects] == ["tv"]
    assert photo.joints[:, :, 3].tolist() == [[0] * 17, [1] * 17]
    assert photo.joints[1, :, 2].tolist() == [1] * 15 + [0, 0]
    marks[15] = np.nan
    assert photo.joints[1, :, :2] == pytest.approx(marks[:, :2], abs=0.06, nan_ok=True)
    assert label(boxes, "--leave-out", joints) == []


def test_voc_and_yolo_folders_give_the_same_person(label, tmp_path):
    write(tmp_path / "voc/JPEGImages/a.jpg", paint([FIRST]))
    things = (
        voc_object("person", FIRST) + voc_object("person", SECOND, 1) + voc_object("cat", SECOND)
    )
    write(tmp_path / "voc/Annotations/a.xml", f"<annotation>{things}</annotation>")
    for name, boxes in (("a", [FIRST]), ("b", [np.add(FIRST, 1)]), ("c", [SECOND])):
        write(tmp_path / f"yolo/images/{name}.png", paint(boxes))
    write(
        tmp_path / "yolo/labels/a.txt",
        f"0 {50 / 320} {115 / 240} {60 / 320} 0.625\n3 .5 .5 .1 .1\n",
    )
    voc, yolo, empty = label(tmp_path / "voc", tmp_path / "yolo")
    assert voc.people.tolist() == yolo.people.tolist() == [[20, 40, 80, 190]]
    assert (voc.crowds.tolist(), voc.objects[0].name) == ([[200, 60, 260, 210]], "cat")
    assert (empty.path.name, empty.shows_nobody) == ("c.png", True)


def test_lsp_gets_cocos_order_and_the_teachers_boxes(label, refused, tmp_path, blob_model):
    for number in (1, 2):
        write(tmp_path / f"lsp/images/im{number}.png", paint([FIRST, SECOND]))
    marks = standing(FIRST)[[16, 14, 12, 11, 13, 15, 10, 8, 6, 5, 7, 9, 0, 0]] + (0.5, 0.5, 0)
    savemat(tmp_path / "lsp/joints.mat", {"joints": np.dstack([marks, marks])})
    assert "give --teacher" in refused("label", tmp_path / "lsp", "--out", tmp_path / "a.json")
    (photo,) = label(tmp_path / "lsp", "--first", 1, "--teacher", blob_model)
    assert photo.people == pytest.approx(np.array([[20, 40, 80, 190], [200, 60, 260, 210]]), abs=2)
    assert photo.joints[0, 5:, :3] == pytest.approx(standing(FIRST)[5:], abs=0.06)
    assert not photo.joints[0, :5, 3].any()
    assert (photo.box_weights < 1).all()
    assert (
        "model-labelled" in json.loads((tmp_path / "out.json").read_text())["info"]["description"]
    )


def test_a_box_that_no_teacher_confirms_gets_a_soft_score(label, tmp_path, blob_model):
    write(tmp_path / "a.png", paint([FIRST]))
    labels = coco(tmp_path / "a.json", {"bbox": FIRST}, {"bbox": SECOND})
    assert label(labels, "--teacher", blob_model)[0].scores.tolist() == [1, 0.35]


def test_people_on_screens_and_in_photos_of_nobody_are_ignored(label, tmp_path, blob_model):
    write(tmp_path / "a.png", paint([FIRST]))
    write(tmp_path / "doors/b.png", paint([SECOND]))
    labels = coco(
        tmp_path / "a.json", {"bbox": FIRST}, {"bbox": [0, 0, 150, 220], "category_id": 2}
    )
    photos = label(labels, tmp_path / "doors", "--teacher", blob_model)
    assert [(len(photo.people), len(photo.crowds)) for photo in photos] == [(0, 1), (0, 1)]


@pytest.mark.parametrize("turns", range(4))
def test_answers_about_a_turned_photo_are_in_its_own_pixels(turns, blob_model, joint_teacher):
    image = paint([FIRST])
    found = BoxTeacher(blob_model, Answers(None)).find("a", lambda: image, turns)
    assert found.boxes == pytest.approx(np.array([FIRST]), abs=2)
    cv2.circle(image, (40, 70), 5, (0, 255, 0), -1)
    box = np.array([20.0, 40, 80, 190])
    joints = JointTeacher(joint_teacher, Answers(None)).find("a", lambda: image, box, turns)
    assert joints == pytest.approx(np.tile([40, 70, 0.8], (17, 1)), abs=5)


def test_stored_answers_give_the_same_joints_without_the_teacher(label, tmp_path, joint_teacher):
    write(tmp_path / "a.png", cv2.circle(paint([FIRST]), (40, 70), 5, (0, 255, 0), -1))
    words = [coco(tmp_path / "a.json", {"bbox": FIRST}), "--joint-teacher", joint_teacher]
    (first,) = label(*words, "--answers", tmp_path / "answers.gz")
    assert first.joints[0] == pytest.approx(np.tile([40, 70, 1, 0.6], (17, 1)), abs=5)
    assert 0 < first.joints[0, 0, 3] < 1
    joint_teacher.unlink()
    assert (label(*words, "--answers", tmp_path / "answers.gz")[0].joints == first.joints).all()


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("Annotations/a.xml", "<annotation>", "VOC's format"),
        ("Annotations/a.xml", "<a><object><name>person</name></object></a>", "VOC's format"),
        ("Annotations/b.xml", "<a/>", "a.xml"),
        ("labels/a.txt", "0 0.5 0.5 0.1", "five numbers"),
        ("labels/a.txt", "0 50 115 60 150", "not pixels"),
        ("joints.mat", "no table", "LSP's format"),
    ],
)
def test_a_wrong_label_file_is_named(refused, tmp_path, name, content, cause):
    write(tmp_path / "set/images/a.png", paint([FIRST]))
    write(tmp_path / "set" / name, content)
    assert cause in refused("label", tmp_path / "set", "--out", tmp_path / "a.json")


def test_wrong_teachers_answers_and_weights_are_named(refused, tmp_path, blob_model):
    write(tmp_path / "a.png", paint([FIRST]))
    words = ["label", coco(tmp_path / "a.json", {"bbox": FIRST}), "--out", tmp_path / "b.json"]
    assert "joint teacher" in refused(*words, "--joint-teacher", Path(blob_model))
    assert "joint teacher" in refused(*words, "--joint-teacher", tmp_path / "absent.tflite")
    assert "cannot read the answers" in refused(*words, "--answers", tmp_path / "a.png")
    coco(tmp_path / "a.json", {"bbox": FIRST, "score": 95})
    assert "'score' must be from 0 to 1, not 95" in refused(*words)
