"""People who are cut along their outlines and pasted in other postures."""

import json

import cv2
import numpy as np
import pytest

from line_tracker_ros.errors import UserError
from line_tracker_ros.training.data import pasting
from line_tracker_ros.training.data.cutouts import cut_outline
from line_tracker_ros.training.data.outlines import read_outlines
from line_tracker_ros.training.data.photo import Photo
from line_tracker_ros.training.data.targets import top_of

NOBODY = np.zeros((0, 4))
BODY = [180, 60, 220, 60, 220, 240, 180, 240]
JOINT_ROWS = [75] * 5 + [95] * 2 + [120] * 2 + [140] * 2 + [150] * 2 + [195] * 2 + [235] * 2


def keypoints(knee_x=200):
    columns = [200] * 13 + [knee_x] * 2 + [200] * 2
    return [value for x, y in zip(columns, JOINT_ROWS, strict=True) for value in (x, y, 2)]


def outline_file(folder, name="person.bmp", **changes):
    label = {"image_id": 7, "segmentation": [BODY], "keypoints": keypoints()} | changes
    image = {"id": 7, "file_name": f"val2017/{name}", "width": 400, "height": 300}
    (folder / "outlines.json").write_text(json.dumps({"images": [image], "annotations": [label]}))
    return folder / "outlines.json"


@pytest.fixture
def photos(tmp_path):
    """A green body with a red head before a blue wall, and a black photo of nobody."""
    person = np.full((300, 400, 3), (255, 0, 0), np.uint8)
    person[60:241, 180:221] = 0, 255, 0
    person[60:88, 180:221, 2] = 255
    cv2.imwrite(str(tmp_path / "person.bmp"), person)
    cv2.imwrite(str(tmp_path / "empty.bmp"), np.zeros_like(person))
    # The box is too wide for its person to be cut by it.
    body = Photo(tmp_path / "person.bmp", np.array([[100.0, 60, 300, 240]]), NOBODY)
    return [body, Photo(tmp_path / "empty.bmp", NOBODY, NOBODY)]


@pytest.mark.parametrize(("knee_x", "jointed"), [(200, True), (260, False)])
def test_an_outlined_person_has_an_exact_box_and_no_background(
    tmp_path, photos, monkeypatch, knee_x, jointed
):
    for name in ("recolour", "degrade"):
        monkeypatch.setattr(pasting, name, lambda rng, image: image)
    outlines = read_outlines(outline_file(tmp_path, keypoints=keypoints(knee_x)), photos)
    assert cut_outline(outlines[0]).jointed == jointed
    pasted, rng = pasting.PastedPeople(photos, outlines=outlines), np.random.default_rng(0)
    crops = [pasted.draw(rng, (256, 224)) for _ in range(120)]
    whole = [crop for crop in crops if len(crop.boxes) and (crop.boxes == crop.visible).all()]
    assert len(whole) > 20
    for crop in whole:
        blue, green, red = crop.image.transpose(2, 0, 1)
        y, x = np.nonzero(green > 25)
        length = (crop.boxes[0, 2:] - crop.boxes[0, :2]).max()
        corners = [x.min(), y.min(), x.max() + 1, y.max() + 1]
        assert crop.boxes[0] == pytest.approx(corners, abs=2 + 0.02 * length)
        assert blue.sum() < 0.12 * green.sum()
        head = np.argwhere(red > 40).mean(axis=0)[::-1]
        assert np.linalg.norm(top_of(crop.boxes, crop.axes)[0] - head) < 0.2 * length
    assert {round(crop.axes[0, 0]) for crop in whole} >= {-1, 1}


@pytest.mark.parametrize(
    "changes",
    [
        {"name": "another.jpg"},
        {"segmentation": {"counts": [1, 2], "size": [300, 400]}},
        {"segmentation": [[180, 0, 220, 0, 220, 240, 180, 240]]},
        {"segmentation": [[180, 60, 220, 60, 220, 100]]},
        {"segmentation": [[180, 60, 220, 60, 220, float("nan")]]},
        {"keypoints": [0] * 51},
    ],
)
def test_a_file_without_a_whole_person_in_the_photos_is_refused(tmp_path, photos, changes):
    with pytest.raises(UserError, match="outlines nobody in the training photos"):
        read_outlines(outline_file(tmp_path, **changes), photos)


@pytest.mark.parametrize("changes", [{"keypoints": [1, 2, 2]}, {"image_id": 8}])
def test_a_malformed_file_is_named(tmp_path, photos, changes):
    with pytest.raises(UserError, match=r"outlines\.json is not in COCO's format"):
        read_outlines(outline_file(tmp_path, **changes), photos)


def test_a_photo_that_is_smaller_than_its_outline_is_named(tmp_path, photos):
    cv2.imwrite(str(photos[0].path), np.zeros((150, 200, 3), np.uint8))
    with pytest.raises(UserError, match=r"person\.bmp; was the photo resized"):
        cut_outline(read_outlines(outline_file(tmp_path), photos)[0])
