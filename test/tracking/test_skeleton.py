"""The key line that joints give."""

import numpy as np
import pytest
from skeletons import standing

from line_tracker_ros.tracking import Detections, skeleton

BOX = np.array([100.0, 50, 60, 180])


def test_a_mirror_swaps_left_and_right():
    swapped = [name.replace("left", "l").replace("right", "left") for name in skeleton.NAMES]
    swapped = [name.replace("l_", "right_") for name in swapped]
    assert [skeleton.NAMES[joint] for joint in skeleton.MIRRORED] == swapped


@pytest.mark.parametrize("hidden", [slice(0), skeleton.HEAD, skeleton.SHOULDERS, slice(7, 17)])
@pytest.mark.parametrize("degrees", range(0, 360, 30))
def test_the_top_is_at_the_head_at_any_roll(degrees, hidden):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    joints = skeleton.mapped(standing(BOX)[None], lambda p: p @ [[cos, sin], [-sin, cos]])
    low, high = joints[0, :, :2].min(axis=0) - 10, joints[0, :, :2].max(axis=0) + 10
    head = joints[0, 0, :2].copy()
    joints[0, hidden] = (900, 900, 0.2)
    found = Detections(np.r_[low, high - low][None], np.ones(1)).with_keypoints(joints)
    assert np.linalg.norm(found.tops[0] - head) < 0.12 * BOX[3]
    assert np.abs(found.axes()).max() == pytest.approx(1)


def test_joints_that_show_no_direction_leave_the_top_as_it_was():
    legs, at_the_camera = standing(BOX), standing(np.array([120.0, 130, 20, 20]))
    legs[:13, 2] = 0
    joints = np.array([legs, at_the_camera, *skeleton.unknown_keypoints(1)])
    boxes, tops = np.tile(BOX, (3, 1)), np.tile([131.0, 50], (3, 1))
    assert (Detections(boxes, np.ones(3), tops=tops).with_keypoints(joints).tops == tops).all()
    assert np.isnan(Detections(boxes, np.ones(3)).with_keypoints(joints).tops).all()


@pytest.mark.parametrize(
    ("detected", "expected"), [((134, 50), (134, 50)), ((130, 230), (130, 50))]
)
def test_joints_replace_a_detected_top_only_if_it_is_far_from_the_head(detected, expected):
    found = Detections(BOX[None], np.ones(1), tops=np.array([detected], float))
    assert found.with_keypoints(standing(BOX)[None]).tops[0] == pytest.approx(expected)


def test_the_similarity_is_cocos():
    truth = standing(BOX)[:, :2]
    truth[1:] = np.nan
    found = standing(BOX)[None] + np.array([3.0, 4, 0])
    expected = np.exp(-25 / (2 * 0.53 * 60 * 180 * 0.052**2))
    assert skeleton.similarity(found, truth, BOX) == pytest.approx([expected])
