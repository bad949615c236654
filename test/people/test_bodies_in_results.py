"""The joints of tracks."""

import numpy as np
import pytest
from skeletons import LEFT_WRIST, standing

from line_tracker_ros.errors import FrameError
from line_tracker_ros.frames import Frame
from line_tracker_ros.io.outputs.text import to_record
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections
from line_tracker_ros.visualization.drawing import annotate


def boxes_at(seconds):
    return np.array([[50 + 60 * seconds, 40, 60, 180], [500 - 30 * seconds, 100, 70, 200]])


def run(pipeline, seconds, joints=None, rows=(0, 1)):
    boxes = boxes_at(seconds)
    joints = np.array([standing(box) for box in boxes]) if joints is None else joints
    found = Detections(boxes, np.full(2, 0.9), keypoints=joints).take(np.array(rows))
    return pipeline.run(Frame(None, seconds, detections=found, size=(640, 480)))


@pytest.mark.parametrize(("rate", "gain"), [(10, 0.85), (30, 0.6)])
def test_the_joints_of_walkers_are_steadier_than_their_detections_and_do_not_lag(rate, gain):
    pipeline, rng, errors = Pipeline(load_model=False), np.random.default_rng(rate), []
    for seconds in np.arange(0, 2, 1 / rate):
        truth = np.array([standing(box) for box in boxes_at(seconds)])
        noisy = truth + rng.normal(0, (1.5, 1.5, 0), truth.shape)
        result = run(pipeline, seconds, noisy, rng.permutation(2))
        errors.append((result.bodies.keypoints - truth)[..., :2])
    settled = np.array(errors[rate:])
    assert settled.std() < gain * 1.5
    assert np.abs(settled.mean(axis=(0, 2))).max() < 0.4


def test_a_hand_that_is_raised_is_followed_at_once():
    pipeline = Pipeline(load_model=False)
    for number in range(10):
        run(pipeline, number / 30)
    joints = np.array([standing(box) for box in boxes_at(1 / 3)])
    joints[0, LEFT_WRIST, 1] -= 80
    found = run(pipeline, 1 / 3, joints).bodies.keypoints
    assert found[0, LEFT_WRIST] == pytest.approx(joints[0, LEFT_WRIST], abs=1.5)


def test_a_hidden_person_keeps_moving_joints_that_are_not_in_view():
    pipeline = Pipeline(Settings().with_values({"cascade.coasting": "all"}), load_model=False)
    for number in range(34):
        result = run(pipeline, number / 30, rows=(0, 1) if number < 30 else (1,))
    assert (result.tracks.unseen > 0).tolist() == [True, False]
    hidden, seen = result.bodies.keypoints
    assert hidden[:, :2] == pytest.approx(standing(boxes_at(1.1)[0])[:, :2], abs=2)
    assert (hidden[:, 2].max(), seen[:, 2].min()) == (0, 1)


@pytest.mark.parametrize("rotation", [90, 180, 270])
def test_joints_are_in_the_pixels_of_an_image_that_is_not_upright(rotation):
    settings = Settings().with_values({"image.rotation": str(rotation)})
    result = run(Pipeline(settings, load_model=False), 0)
    assert result.rotation == rotation
    assert result.bodies.keypoints == pytest.approx(np.array([*map(standing, result.tracks.boxes)]))


def test_keypoints_of_another_skeleton_are_refused():
    with pytest.raises(FrameError, match=r"shape \(2, 17, 3\), not \(2, 18, 3\)"):
        run(Pipeline(load_model=False), 0, np.zeros((2, 18, 3)))


def test_plain_boxes_have_no_joints_in_any_output():
    found = Detections.from_boxes(boxes_at(0), [0.9, 0.9])
    plain = Pipeline(load_model=False).run(Frame(None, 0, detections=found, size=(640, 480)))
    assert plain.bodies.keypoints.shape == (2, 17, 3)
    assert np.isnan(plain.bodies.keypoints[..., :2]).all()
    assert not plain.bodies.keypoints[..., 2].any()
    assert [track["keypoints"] for track in to_record(plain)["tracks"]] == [None, None]
    posed = run(Pipeline(load_model=False), 0)
    assert to_record(posed)["tracks"][0]["keypoints"][0] == [80, 52.6, 1]
    x, y = standing(boxes_at(0)[0])[[13, 15], :2].mean(axis=0).round().astype(int)
    assert (annotate(plain)[y, x].max(), annotate(posed)[y, x].min() > 140) == (40, True)
