"""Which hands are held up."""

import numpy as np
import pytest
from skeletons import LEFT_WRIST, RIGHT_WRIST, standing

from line_tracker_ros.frames import Frame
from line_tracker_ros.people.body.joints import raised_hands
from line_tracker_ros.people.body.shapes import Posture
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections

BOX = np.array([200.0, 100, 80, 300])
UP = np.array([0.0, -1, 0])
HANGING, AT_SHOULDER, AT_EAR = (272, 250, 1), (290, 160, 1), (255, 115, 1)
WAVING, OVERHEAD, HIDDEN = (300, 105, 1), (245, 50, 1), (300, 105, 0.2)


def with_wrist(wrist, place):
    joints = standing(BOX)
    joints[wrist] = place
    return joints[None]


@pytest.mark.parametrize(("wrist", "hands"), [(LEFT_WRIST, [1, 0]), (RIGHT_WRIST, [0, 1])])
def test_the_result_says_which_hand_is_up(wrist, hands):
    found = Detections(BOX[None], np.array([0.9]), keypoints=with_wrist(wrist, OVERHEAD))
    result = Pipeline(load_model=False).run(Frame(None, 0, detections=found, size=(640, 480)))
    assert result.bodies.raised_hands.tolist() == [hands]


def test_only_a_seen_hand_that_is_high_and_clear_of_the_head_counts_at_any_roll_and_size():
    places = [WAVING, OVERHEAD, HANGING, AT_SHOULDER, AT_EAR, HIDDEN]
    upright = np.concatenate([with_wrist(LEFT_WRIST, place) for place in places])
    for roll, scale in np.random.default_rng(0).uniform((-3, 0.1), (3, 5), (20, 2)):
        turn = np.array([[np.cos(roll), -np.sin(roll)], [np.sin(roll), np.cos(roll)]])
        joints = upright.copy()
        joints[..., :2] = scale * joints[..., :2] @ turn.T
        hands = raised_hands(joints, np.zeros(6, int), np.append(turn @ UP[:2], 0))
        assert hands.tolist() == [[True, False]] * 2 + [[False, False]] * 4


def test_no_hand_is_up_on_someone_who_lies_or_who_is_seen_from_above():
    joints = with_wrist(LEFT_WRIST, OVERHEAD)
    assert not raised_hands(joints, np.array([Posture.LYING]), UP).any()
    assert not raised_hands(joints, np.zeros(1, int), np.array([0, -0.3, -0.95])).any()


def chosen_after(raised, rate=10, **values):
    """Return the target's ID in each frame; `raised(seconds)` says which of two holds up a hand."""
    values = {"target.select_by_gesture": True} | values
    pipeline, ids = Pipeline(Settings().with_values(values), load_model=False), []
    for n in range(4 * rate):
        joints = [with_wrist(LEFT_WRIST, OVERHEAD if up else HANGING) for up in raised(n / rate)]
        joints[1][..., 0] += 250
        found = Detections(BOX + np.outer([0, 250], [1, 0, 0, 0]), np.full(2, 0.9))
        found.keypoints = np.concatenate(joints)
        ids.append(pipeline.run(Frame(None, n / rate, 0, found, (640, 480))).target.id)
    return ids


@pytest.mark.parametrize("rate", [5, 30])
def test_a_hand_that_is_held_up_for_a_second_chooses_its_person_and_nobody_after_them(rate):
    ids = chosen_after(lambda seconds: (seconds > 2, 0.5 < seconds < 2), rate)
    assert 1.4 <= ids.index(2) / rate <= 1.8
    assert set(ids[ids.index(2) :]) == {2}


def test_brief_waves_two_people_at_once_and_the_default_choose_nobody():
    assert not any(chosen_after(lambda seconds: (seconds % 1 < 0.55, False)))
    assert not any(chosen_after(lambda _: (True, True)))
    assert not any(chosen_after(lambda _: (True, False), **{"target.select_by_gesture": False}))
