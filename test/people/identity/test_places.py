"""With a fixed frame, where people were and how tall they are help to give their IDs back."""

import numpy as np
import pytest

from line_tracker_ros.frames import Frame
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.tracking import Detections

SIZE = (640, 480)
CAMERA = Camera(SIZE, np.array([[500.0, 0, 320], [0, 500, 240], [0, 0, 1]]))
A = np.eye(8)[0]


def frames(people, count=10, ahead=4.0, aside=0.0):
    """A camera 1 m above the floor sees people in a row, each as (right, height, feature)."""
    f = 500 / ahead
    boxes = [[320 + f * (x - 0.24), 240 + f * (1 - h), 0.48 * f, f * h] for x, h, _ in people]
    found = Detections.from_boxes(boxes, [0.9] * len(boxes))
    found.reid_features = np.reshape([feature for *_, feature in people], (-1, len(A)))
    pose = np.array([[0, 0, 1, 0], [-1, 0, 0, -aside], [0, -1, 0, 1.0], [0, 0, 0, 1]])
    return [(found, pose, np.full((48, 64), ahead, np.float32))] * count


def last_ids(before, after, *, fixed=True, between=None):
    """Return the IDs from left to right, after nobody was in view for 4 s."""
    settings = Settings().with_values({"spatial.fixed_frame": "odom" if fixed else ""})
    pipeline, between = Pipeline(settings, load_model=False), between or frames([], 40)
    for number, (found, pose, depth) in enumerate(before + between + after):
        frame = Frame(None, number / 10, 0, found, SIZE, CAMERA, depth, pose if fixed else None)
        tracks = pipeline.run(frame).tracks
    return tracks.ids[tracks.boxes[:, 0].argsort()].tolist()


def test_twins_who_stand_still_are_told_apart_by_their_places():
    twins = frames([(-1.2, 1.75, A), (1.2, 1.75, A)])
    assert last_ids(twins, twins) == [1, 2]
    # The robot moves 2.4 m to the right, so it sees the second twin where it saw the first.
    second = frames([(-1.2, 1.75, A)], aside=2.4)
    drive = [frames([], 1, aside=aside)[0] for aside in np.linspace(0, 2.4, 40)]
    assert last_ids(twins, second, between=drive) == [2]
    assert last_ids(twins, second, between=drive, fixed=False) != [2]


@pytest.mark.parametrize(
    ("right", "similarity", "expected"), [(0, 0.82, 1), (1.8, 0.82, 2), (0, 0.7, 2)]
)
def test_in_the_same_place_a_lesser_resemblance_is_enough(right, similarity, expected):
    feature = similarity * A + np.sqrt(1 - similarity**2) * np.eye(8)[1]
    assert last_ids(frames([(0, 1.75, A)]), frames([(right, 1.75, feature)])) == [expected]


@pytest.mark.parametrize(("metres", "expected"), [(6, 1), (14, 2)])
def test_nobody_moves_faster_than_a_run(metres, expected):
    person = [(0, 1.75, A)]
    later = frames(person, ahead=metres)
    assert last_ids(frames(person, ahead=3), later, between=frames([], 12)) == [expected]


@pytest.mark.parametrize(
    ("height", "similarity", "expected"), [(1.8, 0.82, 1), (1.55, 0.82, 2), (1.55, 1, 1)]
)
def test_another_height_counts_against_a_return_within_a_bound(height, similarity, expected):
    feature = similarity * A + np.sqrt(1 - similarity**2) * np.eye(8)[1]
    assert last_ids(frames([(0, 1.85, A)]), frames([(0, height, feature)])) == [expected]


def test_the_pipeline_pins_a_published_id_until_a_reset():
    pipeline = Pipeline(load_model=False)
    pipeline.run(Frame(None, 0, detections=frames([(0, 1.75, A)])[0][0]))
    assert (pipeline.pin(1), pipeline.pin(2), pipeline.pinned) == (True, False, {1})
    pipeline.unpin(1)
    assert (pipeline.pinned, pipeline.pin(1)) == (set(), True)
    pipeline.reset()
    assert not pipeline.pinned
