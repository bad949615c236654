"""What the frame before changes in the detector's scores."""

import numpy as np
import pytest

from line_tracker_ros.detection.persistence import Persistence
from line_tracker_ros.tracking import Detections

ZOOM = 0.4
FAR, NEAR, LYING = [100, 100, 30, 80], [300, 20, 120, 330], [100, 250, 100, 40]


def scores(*frames):
    """Each frame is its boxes and their scores. Return the scores of the last."""
    persistence = Persistence()
    return [persistence.weigh(Detections.from_boxes(*frame), ZOOM) for frame in frames][-1].scores


def test_a_single_picture_keeps_its_scores():
    assert scores(([FAR], [0.7])) == pytest.approx([0.7])


def test_a_far_newcomer_has_their_full_score_one_frame_later():
    assert scores(([], []), ([FAR], [0.7])) == pytest.approx([0.7**2.2])
    assert scores(([], []), ([FAR], [0.7]), ([FAR], [0.7])) == pytest.approx([0.7])


@pytest.mark.parametrize("box", [NEAR, LYING])
def test_someone_who_is_near_or_lies_does_not_wait(box):
    assert scores(([], []), ([box], [0.5])) == pytest.approx([0.5])


def test_a_second_box_of_one_person_counts_as_new():
    both = [FAR, np.add(FAR, (9, 0, 0, 0))], [0.9, 0.8]
    assert scores(([FAR], [0.9]), both) == pytest.approx([0.9, 0.8**2.2])


def test_no_score_rises_no_box_changes_and_the_best_stays_first():
    random, persistence = np.random.default_rng(0), Persistence()
    for count in random.integers(0, 12, 200):
        found = Detections(random.uniform(5, 120, (count, 4)), -np.sort(-random.random(count)))
        weighed = persistence.weigh(found, ZOOM)
        before, after = (np.argsort(d.boxes[:, 0]) for d in (found, weighed))
        assert (weighed.boxes[after] == found.boxes[before]).all()
        assert (weighed.scores[after] <= found.scores[before]).all()
        assert (np.diff(weighed.scores) <= 0).all()
