"""The re-identification encoders."""

import cv2
import numpy as np
import pytest
from support import STREET

from line_tracker_ros.detection.appearance.crops import load_encoder, smooth_crops
from line_tracker_ros.detection.appearance.reid_scale import drawn_figures
from line_tracker_ros.errors import UserError
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.learned_part import SHIPPED
from line_tracker_ros.tracking.reid.encoder import ReidEncoder, load_reid_part


def test_a_feature_does_not_depend_on_the_other_crops_of_its_batch():
    boxes = np.random.default_rng(0).uniform(20, 300, (9, 4))
    crops, encoder = smooth_crops(cv2.imread(str(STREET)), boxes), ReidEncoder.load()
    alone = np.concatenate([encoder.describe(crop[None]) for crop in crops])
    assert encoder.describe(crops) == pytest.approx(alone, abs=1e-3)


def test_plain_and_extreme_crops_give_unit_vectors():
    rng = np.random.default_rng(0)
    corners = 255 * np.indices((2, 2, 2)).reshape(3, -1).T
    plain = np.broadcast_to(corners[:, None, None], (8, 64, 32, 3))
    halves = [np.vstack([a[:cut], b[cut:]]) for a in plain for b in plain for cut in (5, 61)]
    crops = np.concatenate([plain, halves, 255 * rng.integers(0, 2, (4, 64, 32, 3))])
    features = ReidEncoder.load().describe(crops.astype(np.uint8))
    assert np.linalg.norm(features, axis=1) == pytest.approx(1, abs=1e-4)


def test_figures_are_found_again_mirrored_darker_and_in_a_looser_box():
    encode, (image, boxes) = load_encoder(Settings()), drawn_figures()
    again = encode((0.7 * image[:, ::-1]).astype(np.uint8), np.add(boxes[::-1], (-4, -3, 8, 6)))
    assert (encode(image, boxes) @ again.T).argmax(axis=1).tolist() == list(range(len(boxes)))


def test_a_file_of_a_later_format_is_refused(tmp_path):
    np.savez(tmp_path / "a.npz", **dict(np.load(SHIPPED / "looks.npz"), format_version="3"))
    with pytest.raises(UserError, match="upgrade"):
        load_reid_part(tmp_path / "a.npz")
