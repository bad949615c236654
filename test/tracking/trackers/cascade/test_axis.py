"""The cascade uses the direction of the key line."""

import numpy as np
import pytest

from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections, create_tracker


def frame(*people):
    """Each person is a box, and the axis in halves of its width and height."""
    boxes = np.reshape([box for box, _ in people], (-1, 4)).astype(float)
    axes = np.reshape([axis for _, axis in people], (-1, 2))
    tops = boxes[:, :2] + boxes[:, 2:] / 2 * (1 + axes)
    return Detections(boxes, np.full(len(boxes), 0.9), tops=tops, full_score=1.0)


def play(frames, **values):
    tracker = create_tracker(settings=Settings().with_values(values))
    return [tracker.track(found, n / 10, (640, 480)) for n, found in enumerate(frames)]


@pytest.mark.parametrize(("axis_cost", "kept"), [(None, True), (0.0, False)])
def test_two_people_who_lie_head_to_foot_keep_their_ids_by_their_axes(axis_cost, kept):
    def pair(gap):
        return frame(([200, 300 - gap, 200, 60], (-1, 0)), ([200, 300 + gap, 200, 60], (1, 0)))

    values = {} if axis_cost is None else {"fitted.match.axis_cost": axis_cost}
    results = play([*[pair(1)] * 8, pair(-1)], **values)
    first, last = (t.ids[t.tops[:, 0].argsort()].tolist() for t in results[-2:])
    assert len(first) == len(last) == 2
    assert (first == last) == kept


@pytest.mark.parametrize(("axis", "kept"), [((1, -0.2), True), ((0, -1), False)])
def test_a_sudden_change_of_box_keeps_its_id_if_the_key_line_turned_too(axis, kept):
    crouched, bent = ([200, 200, 110, 160], (0, -1)), ([265, 140, 180, 220], axis)
    results = play([*[frame(crouched)] * 10, *[frame(bent)] * 3])
    seen = results[-1].take(results[-1].unseen == 0)
    assert (seen.ids.tolist() == results[9].ids.tolist()) == kept


def test_a_hidden_person_who_lay_is_not_reported_as_upright():
    lying = frame(([200, 300, 200, 60], (-1, 0)), ([500, 100, 40, 120], (0.1, -1)))
    hidden = play([*[lying] * 20, frame()], **{"cascade.coasting": "all"})[-1]
    assert hidden.tops == pytest.approx(np.array([[200, 330], [520, 100]]), abs=1)
    assert hidden.top_detected.tolist() == [True, False]
