"""The paper's equations, against values worked out on paper from 3-4-5 triangles."""

import math

import numpy as np
import pytest

from line_tracker_ros.tracking import Detections, key_lines

UPRIGHT = np.array([[0.0, 0, 0, -10, 10]])


def test_a_calculated_top_is_half_a_height_above_the_centre():
    lines = key_lines.lines_of(Detections(np.array([[10.0, 20, 30, 100]]), np.ones(1)))
    assert lines.tolist() == [[25, 70, 25, 20, 50]]


@pytest.mark.parametrize(("gap", "linked"), [((3, 4), True), ((3.3, 4.4), False)])
def test_eq_3_and_4_link_a_top_by_its_distance_over_half_the_height(gap, linked):
    # exp(-5 / 50) = 0.905 and exp(-5.5 / 50) = 0.896, on either side of 0.9.
    top = np.array([[20.0, 0]]) + gap
    grouped = key_lines.group_tops(np.array([[0.0, 0, 40, 100]]), top, 0.9)
    np.testing.assert_array_equal(grouped, top if linked else [[np.nan, np.nan]])


def test_a_top_goes_to_the_nearer_of_two_centres():
    boxes = np.array([[0.0, 0, 40, 100], [3, 0, 40, 100]])
    grouped = key_lines.group_tops(boxes, np.array([[22.0, 0]]), 0.9)
    np.testing.assert_array_equal(grouped, [[np.nan, np.nan], [22, 0]])


def test_eq_5_to_7_average_the_velocity():
    after = np.array([[10.0, -5, 10, -17, 12]])
    velocity = key_lines.next_velocity(np.array([[1.0, 2, 3]]), UPRIGHT, after)
    np.testing.assert_allclose(velocity, [[0.8 + 2, 1.6 - 1, 2.4 + 0.4]])


def test_eq_8_for_upright_lines():
    # Centres 5 apart, tops (3, -4) apart, 3 across, lengths 10 and 18.
    other = np.array([[3.0, 4, 3, -14, 18]])
    assert key_lines.spatial_distance(UPRIGHT, other) == pytest.approx([5 + 5 + 3 + 8])


def test_eq_8_measures_to_a_leaning_lines_supporting_line():
    # From (5, 0) along (3, -4): the origin is 5 * 4/5 from that line.
    other = np.array([[5.0, 0, 8, -4, 5]])
    assert key_lines.spatial_distance(UPRIGHT, other) == pytest.approx([5 + 10 + 4 + 5])


def test_eq_9_sums_both_point_to_trajectory_distances():
    # One stands at 0. The other went from 0 to 3 in four frames, a slope of 3/4.
    distance = key_lines.trajectory_distance(np.array([0.0]), np.array([3.0]), np.array([0.0]))
    assert distance == pytest.approx([3 + 3 * 4 / 5])


def test_eq_10_looks_a_frame_ahead_and_compares_velocities():
    distance = key_lines.motion_distance(
        UPRIGHT, np.zeros((1, 3)), UPRIGHT, np.array([[3.0, 4, 0]])
    )
    assert distance == pytest.approx([(5 + 5 + 3 + 0) + 5])


def test_eq_11_and_13_fall_to_one_over_e_at_a_height():
    assert key_lines.similarity(np.array([0.0, 80]), np.array([80.0, 80])) == pytest.approx(
        [1, 0.36787944]
    )


def test_eq_12_uses_the_whole_height_and_fails_a_centre_without_a_top():
    boxes, tops = np.array([[0.0, 0, 40, 100]] * 2), np.array([[23.0, 4], [np.nan, np.nan]])
    scores = key_lines.line_scores(Detections(boxes, np.ones(2), tops=tops))
    assert scores == pytest.approx([0.951229, 0])
    assert key_lines.line_scores(Detections(boxes, np.ones(2))).tolist() == [1, 1]


def test_eq_14_fades_with_age():
    score = key_lines.unmatched_score(np.array([0.8, 0.8]), np.array([0, 15]), 30)
    assert score == pytest.approx([0.8, 0.8 / math.sqrt(math.e)])
