"""IDs outlast faults of the clock, the pose and the picture. A reset says why it happened."""

import logging

import cv2
import numpy as np
import pytest
from bodies import CAMERA, SIZE, camera_pose, standing
from scenes import FEATURES
from scipy.spatial.transform import Rotation

from line_tracker_ros.frames import Frame
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections

RATE = 15
THREE = [[60.0 + 200 * n, 160, 66, 175] for n in range(3)]


def new_pipeline(fixed_frame=""):
    return Pipeline(Settings().with_values({"spatial.fixed_frame": fixed_frame}), load_model=False)


def frame(stamp, boxes, who=None, image=None, **more):
    """`who` gives each box a row of `FEATURES`."""
    found = Detections.from_boxes(boxes, [0.9] * len(boxes))
    found.reid_features = None if who is None else FEATURES[list(who)]
    return Frame(image, stamp, detections=found, size=SIZE, **more)


def ids_of(result):
    """Return the ID on each detection, or 0."""
    ids = dict(zip(result.tracks.detections.tolist(), result.tracks.ids.tolist(), strict=True))
    return [ids.get(row, 0) for row in range(len(result.detections))]


def events_of(results, kind):
    return [event for result in results for event in result.events if event.kind == kind]


@pytest.mark.parametrize("error", [-1000, -60, -0.7, -0.2, 0.7, 60, 1e6])
def test_one_odd_stamp_changes_no_id(error):
    pipeline = new_pipeline()
    results = [pipeline.run(frame(1000 + n / RATE + error * (n == 20), THREE)) for n in range(40)]
    assert [ids_of(result) for result in results] == [[1, 2, 3]] * 40
    assert [event for result in results[1:] for event in result.events] == []


def test_stamps_that_go_on_from_an_earlier_time_end_every_id_and_say_why(caplog):
    caplog.set_level(logging.INFO, "line_tracker_ros")
    pipeline = new_pipeline()
    results = [pipeline.run(frame(1000 + n % 30 / RATE, THREE)) for n in range(40)]
    assert ids_of(results[-1]) == [4, 5, 6]
    (reset,), ended = events_of(results, "reset"), events_of(results, "ended")
    assert [event.id for event in ended] == [1, 2, 3]
    assert all("the stamps went back" in event.reason for event in [reset, *ended])
    assert caplog.messages.count(reset.reason) == 1


def test_a_reset_gives_its_cause_once_in_the_next_frames_events():
    pipeline = new_pipeline()
    pipeline.run(frame(0, THREE[:2]))
    pipeline.reset_because("the operator asked")
    first, second = (pipeline.run(frame(stamp, THREE[:1])) for stamp in (0.1, 0.2))
    changes = [(event.kind, event.id) for event in first.events]
    assert changes == [("reset", 0), ("ended", 1), ("ended", 2), ("started", 3)]
    assert all("the operator asked" in event.reason for event in first.events[:3])
    assert second.events == []


@pytest.mark.parametrize("who", [None, (0, 1)])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_camera_that_rolls_onto_its_side_and_back_keeps_the_ids(direction, who):
    pipeline, results = new_pipeline("odom"), []
    people = standing().at(5, 1.3), standing().at(5, -1.3)
    for number, degrees in enumerate([0] * 10 + [*range(0, 90, 3), *range(90, 0, -3)] + [0] * 5):
        pose = camera_pose()
        pose[:3, :3] = (
            pose[:3, :3] @ Rotation.from_euler("z", direction * degrees, degrees=True).as_matrix()
        )
        boxes = [person.box(pose) for person in people]
        results.append(pipeline.run(frame(number / RATE, boxes, who, camera=CAMERA, pose=pose)))
    assert {result.rotation for result in results} == {0, 90 * direction % 360}
    for own, expected in zip(np.transpose([ids_of(r) for r in results]), (1, 2), strict=True):
        assert set(own) - {0} == {expected}
        assert np.count_nonzero(own == 0) <= 2
    assert events_of(results, "ended") == []
    assert ["turned by" in event.reason for event in events_of(results, "reset")] == [True, True]


@pytest.mark.parametrize("jump", [{"yaw": 10}, {"yaw": -10}, {"yaw": 90}, {"x": 3}], ids=str)
def test_a_jump_of_the_pose_changes_no_id_and_gives_nobody_a_velocity(jump):
    """The people stand 10 degrees apart, so the turn puts one where the other is expected."""
    pipeline = new_pipeline("odom")
    boxes = [standing().at(6, y).box(camera_pose()) for y in (0.53, -0.53)]
    for number in range(40):
        pose = camera_pose(**jump if number >= 20 else {})
        result = pipeline.run(frame(number / RATE, boxes, camera=CAMERA, pose=pose))
        assert ids_of(result) == [1, 2]
        assert np.abs(result.located.velocities).max() < 0.1


def texture(seed, width):
    noise = np.random.default_rng(seed).integers(0, 256, (40, width // 12, 3), np.uint8)
    return cv2.resize(noise, (width, SIZE[1]), interpolation=cv2.INTER_CUBIC)


@pytest.mark.parametrize("share", [0, 0.3, 0.6])
def test_ids_stay_while_a_robot_turns_with_its_arm_in_a_share_of_the_picture(share):
    settings = Settings().with_values({"cascade.appearance": False, "cascade.track_motion": False})
    pipeline, wall, arm = Pipeline(settings, load_model=False), texture(0, 1200), texture(1, 640)
    top = round(SIZE[1] * (1 - share))
    for number, shift in enumerate([0] * 6 + [*range(0, 280, 40), *range(280, -1, -40)]):
        image = wall[:, shift : shift + SIZE[0]].copy()
        image[top:] = arm[top:]
        boxes = [[x - shift, 50, 32, 90] for x in (400, 440, 480)]
        assert ids_of(pipeline.run(frame(number / RATE, boxes, image=image))) == [1, 2, 3], number


@pytest.mark.parametrize(("has_depth", "expected"), [(True, [1, 2]), (False, [2, 1])])
def test_range_tells_apart_two_people_whose_boxes_meet_and_turn_back(has_depth, expected):
    """A child and an adult have boxes of one size. By motion alone they pass each other."""
    pipeline = new_pipeline()
    for number, gap in enumerate([*range(110, 0, -20), *range(30, 120, 20)]):
        boxes, depth = (
            [[290 - gap, 150, 60, 175], [290 + gap, 150, 60, 175]],
            np.full(SIZE[::-1], 9, np.float32),
        )
        for (x, y, w, h), metres in reversed(list(zip(boxes, (3, 4.4), strict=True))):
            depth[y : y + h, x : x + w] = metres
        result = pipeline.run(
            frame(number / 5, boxes, camera=CAMERA, depth=depth if has_depth else None)
        )
    assert ids_of(result) == expected


def follow(frames):
    """Choose the first of `frames`' people after a second. Return whom the target's ID is on."""
    pipeline, followed = new_pipeline(), []
    for number, (stamp, people) in enumerate(frames):
        result = pipeline.run(frame(stamp, list(people.values()), people))
        if number == RATE:
            pipeline.target.choose(ids_of(result)[0])
        named = dict(zip(ids_of(result), people, strict=True))
        followed.append(named.get(pipeline.target.state.id or None))
    return followed


@pytest.mark.parametrize("x", [2, 300], ids=["edge", "middle"])
@pytest.mark.parametrize("gap", ["no detections", "no frames"])
@pytest.mark.parametrize(("second", "expected"), [(0, {0}), (1, {None})], ids=["same", "stranger"])
def test_after_a_short_gap_only_the_target_has_their_id(x, gap, second, expected):
    box = [x, 120, 80, 220]
    frames = [(n / RATE, {0: box}) for n in range(30)]
    frames += [(n / RATE, {}) for n in range(30, 35) if gap == "no detections"]
    followed = follow(frames + [(n / RATE, {second: box}) for n in range(35, 65)])[-30:]
    assert 1 not in followed
    assert set(followed[8:]) == expected


@pytest.mark.parametrize("front", [0, 1])
def test_the_target_keeps_their_id_when_two_people_meet_and_turn_back(front):
    frames = []
    for number, gap in enumerate([100] * 20 + [abs(x) for x in range(-100, 101, 5)] + [100] * 10):
        people = {0: [300 - gap, 150, 50, 140], 1: [300 + gap, 150, 50, 140]}
        frames.append((number / RATE, people if gap > 12 else {front: people[front]}))
    followed = follow(frames)
    assert 1 not in followed
    assert followed[-15:] == [0] * 15


def test_the_search_goes_on_for_a_target_who_returns_looking_different():
    box = [300, 120, 80, 220]
    views = [{0: box}] * 2 * RATE + [{}] * 4 * RATE + [{1: box}] * 4 * RATE + [{0: box}] * 3 * RATE
    followed = follow([(number / RATE, people) for number, people in enumerate(views)])
    assert 1 not in followed
    assert followed[-RATE:] == [0] * RATE
