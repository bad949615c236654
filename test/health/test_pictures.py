"""Pictures that show nothing, nothing new, or two views; and the detections' health."""

import cv2
import numpy as np
import pytest
from support import street

from line_tracker_ros.frames import Frame
from line_tracker_ros.navigation.cloud import PeopleCloud
from line_tracker_ros.navigation.messages import pose_array, target_pose
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.tracking import Detections

SCENE = cv2.resize(street(0), (320, 192), interpolation=cv2.INTER_AREA)
CAMERA = Camera.nominal((320, 192))
PERSON = [[100.0, 40, 40, 120]]


def noisy(image, number, sigma=2.0):
    noise = np.random.default_rng(number).normal(0, sigma, np.shape(image))
    return (image + noise).clip(0, 255).astype(np.uint8)


class Run:
    def __init__(self, rate=10, **values):
        named = {name.replace("__", "."): value for name, value in values.items()}
        self.pipeline = Pipeline(Settings().with_values(named), load_model=False)
        self.rate, self.number = rate, 0

    def show(self, image_of, seconds, boxes=PERSON, score=0.9, features=None, **fields):
        for _ in range(round(seconds * self.rate)):
            self.number += 1
            found = Detections.from_boxes(boxes, [score] * len(boxes))
            found.reid_features = features
            frame = Frame(image_of(self.number), self.number / self.rate, 0, found)
            vars(frame).update({"camera": CAMERA} | fields)
            self.result = self.pipeline.run(frame)
        return self.result

    @property
    def outputs(self):
        cloud = PeopleCloud().update(self.result, self.pipeline.settings)
        return [o is not None for o in (cloud, target_pose(self.result), pose_array(self.result))]


@pytest.mark.parametrize(
    ("colour", "sigma"),
    [(0, 0), (3, 1.5), (16, 8), (255, 2), (128, 2), ((0, 135, 0), 0), (128, 70)],
    ids=["zeros", "covered", "high gain", "glare", "grey", "empty YUV", "snow"],
)
def test_a_blank_picture_is_blind_until_it_shows_something(colour, sigma, caplog):
    run = Run()
    run.pipeline.target.choose(int(run.show(lambda n: noisy(SCENE, n), 1).tracks.ids[0]))
    result = run.show(lambda n: noisy(np.full(SCENE.shape, colour), n, sigma), 1, [])
    assert "shows nothing" in result.faults["picture"]
    assert run.outputs == [False] * 3
    assert run.show(lambda n: noisy(SCENE, n), 0.5).faults == {}
    assert (run.outputs, caplog.text.count("WARNING")) == ([True] * 3, 1)


@pytest.mark.parametrize("gain", [1, 0.2])
def test_a_still_empty_scene_is_not_blind_even_in_dim_light(gain):
    assert Run().show(lambda n: noisy(gain * SCENE, n, 1), 4, []).faults == {}


@pytest.mark.parametrize(("rate", "buffers"), [(2, 1), (30, 1), (10, 4)])
def test_a_frozen_picture_is_blind_and_its_people_are_not_just_seen(rate, buffers):
    run = Run(rate)
    run.pipeline.target.choose(int(run.show(lambda n: noisy(SCENE, n), 2).tracks.ids[0]))
    assert run.show(lambda n: noisy(SCENE, n % buffers), 1).faults == {}
    result = run.show(lambda n: noisy(SCENE, n % buffers), 3)
    assert "frozen" in result.faults["picture"]
    assert run.outputs == [False] * 3
    assert 1.9 < result.tracks.unseen[0] < 4.1
    result = run.show(lambda n: noisy(SCENE, n), 0.5)
    assert (result.faults, result.tracks.ids.tolist(), run.outputs) == ({}, [1], [True] * 3)


def test_a_simulator_may_repeat_its_pixels():
    assert Run(image__frozen_time=0.0).show(lambda _: SCENE, 4).faults == {}


@pytest.mark.parametrize("whole_calibration", [False, True])
@pytest.mark.parametrize(("layout", "axis"), [("side_by_side", 1), ("top_bottom", 0)])
def test_a_stereo_pair_is_named_and_the_setting_tracks_one_view(layout, axis, whole_calibration):
    other = np.vstack([np.roll(SCENE[:96], -4, 1), np.roll(SCENE[96:], -12, 1)])
    pair = np.concatenate([SCENE, other], axis)
    boxes = [*PERSON, np.add(PERSON[0], (320, 0, 0, 0) if axis else (0, 192, 0, 0))]
    camera = Camera(pair.shape[1::-1], CAMERA.matrix) if whole_calibration else CAMERA
    result = Run().show(lambda n: noisy(pair, n), 1, boxes, camera=camera)
    assert f"set image.stereo to {layout}" in result.faults["stereo"]
    result = Run(image__stereo=layout).show(lambda n: noisy(pair, n), 1, boxes, camera=camera)
    alone = Run().show(lambda n: noisy(SCENE, n), 1)
    assert (result.faults, result.frame.size) == ({}, (320, 192))
    assert result.located.positions == pytest.approx(alone.located.positions)


def test_two_cameras_on_one_topic_are_named_but_one_change_is_no_fault():
    run = Run()
    for name in ("front", "rear"):
        assert run.show(lambda n: noisy(SCENE, n), 1, frame_id=name).faults == {}
    for name in ("front", "rear") * 2:
        result = run.show(lambda n: noisy(SCENE, n), 0.1, frame_id=name)
    assert "'front' and 'rear'" in result.faults["frame_id"]
    assert not run.outputs[0]
    assert run.show(lambda n: noisy(SCENE, n), 2.5, frame_id="rear").faults == {}


def test_scores_that_never_start_a_track_are_a_fault_until_one_does():
    run = Run()
    assert run.show(lambda _: None, 5, score=0.05).faults == {}
    assert "cascade.full_score" in run.show(lambda _: None, 4, score=0.5).faults["scores"]
    assert run.show(lambda _: None, 0.2).faults == {}
    assert run.show(lambda _: None, 5, score=0.5).faults == {}


@pytest.mark.parametrize(("value", "cause"), [(0.0, "no finite"), (0.25, "the same")])
def test_an_appearance_network_that_tells_nobody_apart_is_a_fault(value, cause):
    run, boxes = Run(), [*PERSON, [200.0, 40, 40, 120]]
    result = run.show(lambda _: None, 1, boxes, features=np.full((2, 16), value, np.float32))
    assert cause in result.faults["appearance"]
    assert run.show(lambda _: None, 4, boxes, features=np.eye(2, 16, dtype=np.float32)).faults == {}
