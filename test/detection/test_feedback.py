"""What the key tracks change in the detector's scores."""

import numpy as np
import pytest

from line_tracker_ros.detection.feedback import Feedback
from line_tracker_ros.tracking import Detections

ZOOM, NO_KEYS = 0.4, np.zeros((0, 4))
LYING, UPRIGHT = np.array([[100.0, 300, 300, 90]]), np.array([[100.0, 50, 90, 300]])


def score(feedback, keys, boxes, mean=0.3, best=0.5):
    feedback.expect(keys, ZOOM)
    return feedback.confirm(Detections.from_boxes(boxes, [mean]), np.array([best])).scores[0]


def test_only_an_expected_person_who_is_not_upright_gains():
    assert score(Feedback(), LYING, LYING) == pytest.approx(0.5**0.55)
    assert score(Feedback(), UPRIGHT, UPRIGHT) == 0.3
    assert score(Feedback(), UPRIGHT + 400, LYING) == 0.3


def test_a_faint_box_stays_too_weak_to_start_a_track_and_no_box_is_made():
    feedback = Feedback()
    assert score(feedback, LYING, LYING, 0.03, 0.06) < 0.25
    assert not len(feedback.confirm(Detections.from_boxes([], []), np.zeros(0)))


def test_a_person_is_followed_for_30_frames_after_their_key_track():
    feedback, step = Feedback(), np.array([20.0, 0, 0, 0])
    score(feedback, LYING, LYING)
    gained = [score(feedback, NO_KEYS, LYING + n * step) > 0.3 for n in range(1, 36)]
    assert gained == [True] * 30 + [False] * 5


def test_a_small_person_is_not_followed_beyond_their_key_track():
    feedback = Feedback()
    feedback.expect(LYING / 4, ZOOM)
    assert not len(feedback.expect(NO_KEYS, ZOOM))


def test_a_box_that_is_much_longer_than_the_expected_one_neither_gains_nor_is_followed():
    feedback = Feedback()
    assert score(feedback, LYING, LYING * (1, 1, 1.5, 1)) == 0.3
    assert feedback.expect(NO_KEYS, ZOOM) == pytest.approx(LYING)
