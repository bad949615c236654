"""A label is read, or it is counted in a warning."""

import json

import cv2
import numpy as np
import pytest
from support import paint, write_sequence

from line_tracker_ros.errors import UserError
from line_tracker_ros.training.data.formats.labels import read_labels
from line_tracker_ros.training.labelling.sources import _read_folder

BOX = {"image_id": 1, "category_id": 1, "bbox": [10, 20, 30, 90]}


def read(folder, changes, image_ids=(1,)):
    cv2.imwrite(str(folder / "a.jpg"), paint([]))
    content = {
        "images": [{"id": number, "file_name": "a.jpg"} for number in image_ids],
        "annotations": [BOX, BOX | changes],
        "categories": [{"id": 1, "name": "Person "}, {"id": 2, "name": "chair"}],
    }
    (folder / "labels.json").write_text(json.dumps(content))
    return read_labels(folder / "labels.json")[0].people.tolist()


@pytest.mark.parametrize(
    "changes",
    [
        {"image_id": "1"},
        {"image_id": 1.0, "category_id": "1.0"},
        {"bbox": ["10", "20", "30.0", "90"], "score": "1"},
        {"iscrowd": "0"},
        {"iscrowd": "False"},
    ],
    ids=str,
)
def test_numbers_as_text_are_read(tmp_path, caplog, changes):
    assert (read(tmp_path, changes), caplog.text) == ([[10, 20, 40, 110]] * 2, "")


@pytest.mark.parametrize(
    ("changes", "kept", "warning"),
    [
        ({"image_id": "a.jpg"}, 1, "1 boxes whose image_id"),
        ({"category_id": 0}, 1, "1 boxes whose category_id"),
        ({"bbox": [1, np.nan, 3, 4]}, 1, "1 boxes of"),
        ({"bbox": [1, None, 3, 4], "category_id": 2}, 1, "1 boxes of"),
        ({"keypoints": [5, 5, 2] * 14}, 2, "1 skeletons"),
    ],
    ids=str,
)
def test_what_is_left_out_is_counted(tmp_path, caplog, changes, kept, warning):
    assert len(read(tmp_path, changes)) == kept
    assert f"leaving out {warning}" in caplog.text


def test_images_with_one_id_are_refused(tmp_path):
    with pytest.raises(UserError, match="the same id"):
        read(tmp_path, {}, (1, "1"))


def test_a_sequences_empty_boxes_and_those_without_a_picture(tmp_path, caplog):
    folder = write_sequence(tmp_path / "walk", 3, images=True)
    with (folder / "gt/gt.txt").open("a") as file:
        file.write("1,7,5,5,0,9,1,1,1\n9,7,5,5,9,9,1,1,1\n")
    assert sum(len(photo.people) for photo in read_labels(folder)) == 6
    assert "leaving out 2 boxes" in caplog.text


def test_a_label_file_that_matches_no_photo(tmp_path, caplog):
    (tmp_path / "labels").mkdir()
    cv2.imwrite(str(tmp_path / "a.jpg"), paint([]))
    for name in ("a.jpg.txt", "classes.txt"):
        (tmp_path / "labels" / name).write_text("0 0.5 0.5 0.2 0.4\n")
    _read_folder(tmp_path, None)
    assert "leaving out 1 files that match no photo" in caplog.text
