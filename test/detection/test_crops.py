"""Re-identification features are reused for boxes that hardly move."""

import cv2
import numpy as np
import pytest
from support import STREET

from line_tracker_ros.detection.appearance.crops import CropEncoder, load_encoder
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections


@pytest.mark.parametrize(
    ("stamp", "boxes", "reused"),
    [
        (0.033, [[102, 100, 40, 100]], True),
        (0.2, [[100, 100, 40, 100]], False),
        (0.0, [[100, 100, 40, 100]], False),
        (-0.033, [[100, 100, 40, 100]], False),
        (0.033, [[120, 100, 40, 100]], False),
        (0.033, [[102, 100, 40, 100], [98, 100, 40, 100]], False),
    ],
)
def test_a_feature_is_reused_only_soon_and_for_one_box_in_the_same_place(stamp, boxes, reused):
    photo, encoder, settings = (
        cv2.imread(str(STREET)),
        CropEncoder(load_encoder(Settings())),
        Settings().reid,
    )
    first = encoder.describe(
        photo, 1, 0.0, Detections.from_boxes([[100, 100, 40, 100]], [1]), settings
    )
    found = Detections.from_boxes(boxes, [1] * len(boxes))
    second = encoder.describe(255 - photo, 1, stamp, found, settings)
    assert np.linalg.norm(second, axis=1) == pytest.approx(1, abs=1e-4)
    assert (second == first).all(axis=1).any() == reused


def test_a_feature_is_computed_anew_every_third_frame_at_15_hz():
    rng, encoder = np.random.default_rng(0), CropEncoder(load_encoder(Settings()))
    found = Detections.from_boxes([[10, 10, 40, 80]], [1])
    images = rng.integers(0, 256, (7, 100, 100, 3), np.uint8)
    features = [
        encoder.describe(i, 1, n / 15, found, Settings().reid) for n, i in enumerate(images)
    ]
    assert np.diff(features, axis=0).any(axis=(1, 2)).tolist() == [False, False, True] * 2
