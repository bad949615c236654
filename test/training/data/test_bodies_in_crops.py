"""Joints in training crops, furniture in front of people, and made-up earlier frames."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
from skeletons import LEFT_WRIST, RIGHT_WRIST, figure

from line_tracker_ros.training.data import frame_pairs, mosaic, occlusion, pasting, tiles
from line_tracker_ros.training.data.formats.labels import read_labels
from line_tracker_ros.training.data.mosaic import MosaicSampler
from line_tracker_ros.training.data.photo import Thing
from line_tracker_ros.training.data.subjects import people_of
from line_tracker_ros.training.data.targets import corrupt_prior, make_sample, top_of

BOX = (170, 60, 70, 180)


@pytest.fixture
def photos(tmp_path, monkeypatch):
    for module in (tiles, pasting):
        monkeypatch.setattr(module, "degrade", lambda rng, image: image)
    for module in (tiles, pasting, occlusion):
        monkeypatch.setattr(module, "recolour", lambda rng, image: image)
    image = np.zeros((300, 400, 3), np.uint8)
    cv2.imwrite(str(tmp_path / "1.bmp"), image)
    label = figure(image, BOX) | {"image_id": 0}
    cv2.imwrite(str(tmp_path / "0.bmp"), image)
    content = {"images": [{"id": n, "file_name": f"{n}.bmp"} for n in range(2)]}
    content |= {"categories": [{"id": 1, "name": "person"}], "annotations": [label]}
    (tmp_path / "a.json").write_text(json.dumps(content))
    return read_labels(tmp_path / "a.json")


def tile_of(photo):
    view = tiles.View(photo, np.eye(2), np.zeros(2), np.zeros(2))
    return tiles.render_tile(np.random.default_rng(0), view, photo.read(), (384, 288))


@pytest.mark.parametrize(("rotated", "pasted"), [(0, 0), (1, 0), (0, 1)])
def test_a_wrist_that_is_in_view_lies_on_its_pixels_and_a_mirror_swaps_the_two(
    photos, rotated, pasted
):
    sampler, rng, seen = (
        MosaicSampler(photos, 256, 1, rotated, pasted),
        np.random.default_rng(0),
        [],
    )
    for crop in (sampler.draw(rng) for _ in range(120)):
        for joints in crop.joints[(crop.boxes[:, 2:] - crop.boxes[:, :2]).max(axis=1) > 110]:
            if not joints[[LEFT_WRIST, RIGHT_WRIST], 2].all():
                continue
            x, y = joints[[LEFT_WRIST, RIGHT_WRIST], :2].astype(int).T
            seen.append(tuple(crop.image[y, x].argmax(axis=1).tolist()))
            # Seen from the front, the left wrist is clockwise from the head, whatever its colour.
            (a, b), (c, d) = joints[[LEFT_WRIST, RIGHT_WRIST], :2] - joints[0, :2]
            assert a * d - b * c > 0
    assert len(seen) > 30
    assert min(seen.count((2, 0)), seen.count((0, 2))) > 0.3 * len(seen)
    assert seen.count((2, 0)) + seen.count((0, 2)) > 0.9 * len(seen)


def test_the_top_of_someone_who_lies_in_the_photo_is_at_their_head(photos):
    photo = photos[0]
    joints = photo.joints[..., [1, 0, 2, 3]]
    tile = tile_of(replace(photo, people=photo.people[:, [1, 0, 3, 2]], joints=joints))
    assert tile.axis_weights == [1]
    assert top_of(tile.boxes, tile.axes)[0] == pytest.approx([60, 205], abs=1)


@pytest.mark.parametrize("seed", range(6))
def test_behind_furniture_the_box_ends_with_the_body_and_the_legs_are_out_of_view(photos, seed):
    desk = np.full((9, 9, 3), 90, np.uint8)
    tile = occlusion.behind_furniture(np.random.default_rng(seed), tile_of(photos[0]), desk)
    bottom = np.flatnonzero((tile.image > 200).any(axis=(1, 2))).max() + 1
    assert np.vstack([tile.boxes, tile.visible]) == pytest.approx(
        np.tile([170, 60, 240, bottom], (2, 1))
    )
    assert bottom < 60 + 0.56 * 180
    assert (tile.joints[0, :, 2] == (tile.joints[0, :, 1] < bottom)).all()


def test_a_person_on_a_screen_is_nobody_and_is_never_mined(photos, monkeypatch):
    for name, share in (("BACKGROUND", 1), ("SCREEN", 1), ("OCCLUDED", 0)):
        monkeypatch.setattr(mosaic, f"_{name}_SHARE", share)
    room = replace(photos[1], objects=[Thing("tv", np.array([150.0, 100, 250, 170]))])
    sampler, rng = MosaicSampler([photos[0], room], 256), np.random.default_rng(0)
    crops = [sampler.draw(rng) for _ in range(20)]
    assert sum(crop.image.max() > 200 for crop in crops) > 10
    for crop in crops:
        assert not len(crop.boxes)
        assert not any(crop.image[b:d, a:c].max() > 200 for _, (a, b, c, d) in crop.views)


def test_people_who_lie_are_drawn_more_often_than_those_who_stand(photos):
    upright = photos[0]
    lying = replace(
        upright, people=upright.people[:, [1, 0, 3, 2]], joints=upright.joints[..., [1, 0, 2, 3]]
    )
    people, rng = people_of([upright, lying, replace(lying, weight=0)]), np.random.default_rng(0)
    drawn = [people.draw(rng)[0] for _ in range(400)]
    assert drawn.count(lying) + drawn.count(upright) == 400
    assert drawn.count(lying) > 2.5 * drawn.count(upright) > 0


def test_in_the_earlier_frame_a_person_has_moved_and_leans_before_a_still_background(photos):
    tile, rng, moves = tile_of(photos[0]), np.random.default_rng(0), []
    cv2.circle(tile.image, (30, 150), 9, (255, 255, 255), -1)
    cv2.circle(tile.image, (205, 76), 9, (255, 0, 255), -1)
    for _ in range(30):
        motion = frame_pairs.draw_motion(rng, tile)
        frame = frame_pairs.earlier_frame(rng, tile, motion) > 128
        head = np.argwhere((frame == (1, 0, 1)).all(axis=2)).mean(axis=0)[::-1]
        assert head == pytest.approx(motion.points(np.array([[205.0, 76]]))[0], abs=1.5)
        if (motion.camera == np.eye(2, 3)).all():
            assert np.argwhere(frame.all(axis=2)).mean(axis=0) == pytest.approx([150, 30], abs=0.3)
            center = motion.boxes(tile.boxes)[0, ::2].mean()
            moves.append((center - 205, head[0] - center))
    assert (np.abs(moves).max(axis=0) > 3).all()


def test_the_two_ends_of_a_key_line_learn_different_displacements(photos):
    tile, rng = tile_of(photos[0]), np.random.default_rng(0)
    moves = np.array([make_sample(rng, tile, 8)["displacement"][:, 18, 25] for _ in range(20)])
    assert np.abs(moves[:, 0] - moves[:, 2]).max() > 0.4


def test_most_people_have_no_peak_and_a_false_alarm_has_one_nearly_as_often(photos):
    tile = replace(tile_of(photos[0]), distractors=np.array([[10.0, 10, 50, 110]]))
    rng, both = np.random.default_rng(0), np.vstack([tile.boxes, tile.distractors])
    priors = [corrupt_prior(rng, tile.boxes, tile) for _ in range(600)]
    shares = np.mean([(np.abs(p[:, None] - both).max(axis=2) < 40).any(axis=0) for p in priors], 0)
    assert 0.3 < shares[0] < 0.5
    assert shares[1] > 0.65 * shares[0]
