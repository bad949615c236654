"""Training crops: rotated tiles, their labels, and mined false alarms."""

import cv2
import numpy as np
import pytest

from line_tracker_ros.training.data import mosaic, pasting, tiles
from line_tracker_ros.training.data.mosaic import MosaicSampler
from line_tracker_ros.training.data.photo import Photo
from line_tracker_ros.training.data.targets import top_of

NOBODY = np.zeros((0, 4))


@pytest.fixture
def photos(tmp_path, monkeypatch):
    """A green body with a red head, and a photo of nobody with one blue spot."""
    for name in ("recolour", "degrade"):
        for module in (tiles, pasting):
            monkeypatch.setattr(module, name, lambda rng, image: image)
    monkeypatch.setattr(mosaic, "_OCCLUDED_SHARE", 0)
    person, empty = np.zeros((2, 300, 400, 3), np.uint8)
    cv2.ellipse(person, (200, 150), (25, 80), 0, 0, 360, (0, 255, 0), -1)
    person[70:95, :, 2] = person[70:95, :, 1]
    cv2.circle(empty, (330, 60), 12, (255, 0, 0), -1)
    cv2.imwrite(str(tmp_path / "person.bmp"), person)
    cv2.imwrite(str(tmp_path / "empty.bmp"), empty)
    body = Photo(tmp_path / "person.bmp", np.array([[175.0, 70, 226, 231]]), NOBODY)
    return [body, *(Photo(tmp_path / "empty.bmp", NOBODY, NOBODY) for _ in range(40))]


def test_a_rotated_person_keeps_a_tight_box_and_a_top_at_the_head(photos):
    sampler, rng, directions = MosaicSampler(photos, 256, 1, 0.7), np.random.default_rng(0), set()
    for crop in (sampler.draw(rng) for _ in range(250)):
        if len(crop.views) > 1 or not len(crop.boxes) or (crop.boxes != crop.visible).any():
            continue
        y, x = np.nonzero(crop.image[..., 1] > 140)
        length = (crop.boxes[0, 2:] - crop.boxes[0, :2]).max()
        slack = 1.5 if crop.box_weights[0] == 1 else 0.07 * length
        assert crop.boxes[0] == pytest.approx(
            [x.min(), y.min(), x.max() + 1, y.max() + 1], abs=slack
        )
        head = np.argwhere(crop.image[..., 2] > 140).mean(axis=0)[::-1]
        assert np.linalg.norm(top_of(crop.boxes, crop.axes)[0] - head) < 0.16 * length
        directions.add(tuple(np.rint(crop.axes[0]).astype(int).tolist()))
    assert {(0, -1), (1, 0), (-1, 0)} < directions


def test_a_pasted_person_fills_their_box_in_any_posture_and_is_never_mined(photos):
    sampler, rng, sides = MosaicSampler(photos, 256, 1, 0, 1), np.random.default_rng(0), set()
    for crop in (sampler.draw(rng) for _ in range(260)):
        assert not crop.views
        if len(crop.boxes) != 1 or (crop.boxes != crop.visible).any():
            continue
        y, x = np.nonzero(crop.image[..., 1] > 80)
        width, height = crop.boxes[0, 2:] - crop.boxes[0, :2]
        length = max(width, height)
        assert crop.boxes[0] == pytest.approx(
            [x.min(), y.min(), x.max() + 1, y.max() + 1], abs=0.12 * length
        )
        head = np.argwhere(crop.image[..., 2] > 80).mean(axis=0)[::-1]
        assert np.linalg.norm(top_of(crop.boxes, crop.axes)[0] - head) < 0.2 * length
        sides.add((round(crop.axes[0, 0]), bool(width > 1.5 * height)))
    assert sides >= {(-1, True), (1, True), (-1, False), (1, False), (0, False)}


def test_windowed_crops_are_rows_of_tiles_that_each_show_a_whole_person_or_nobody(photos):
    sampler, rng = MosaicSampler(photos, 256, windowed_share=1), np.random.default_rng(0)
    crops = [sampler.draw(rng) for _ in range(20)]
    for crop in crops:
        tiles = np.array([corners for _, corners in crop.views])
        assert len(tiles) >= 4
        assert (tiles[:, 2:] - tiles[:, :2]).prod(axis=1).sum() == 256**2
    whole = np.concatenate([(crop.boxes == crop.visible).all(axis=1) for crop in crops])
    assert len(whole) > 50
    assert whole.mean() > 0.6


def test_nobody_is_pasted_without_photos_of_nobody(photos):
    assert MosaicSampler(photos[:1], 256, 1, 0, 1).draw(np.random.default_rng(0)).views


def test_false_alarms_are_drawn_again_until_they_stop(photos):
    sampler, rng = MosaicSampler(photos, 256, 1, 0.3), np.random.default_rng(0)
    mined = sampler.hard_negatives
    assert mined.draw(rng) is None
    for crop in (sampler.draw(rng) for _ in range(150)):
        blue = crop.image[4::8, 4::8, 0] > 250
        mined.update(mined.backgrounds(crop), 0.9 * blue, 8)
    places = [drawn[1] for _ in range(50) if (drawn := mined.draw(rng))]
    assert len(places) > 5
    assert np.abs(np.array(places) - (330, 60)).max() < 14
    before = mined.table[:, 0].sum()
    for crop in (sampler.draw(rng) for _ in range(250)):
        mined.update(mined.backgrounds(crop), np.zeros((32, 32)), 8)
    assert mined.table[:, 0].sum() < 0.5 * before
