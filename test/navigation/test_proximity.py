import math

import bodies
import numpy as np
import pytest

from line_tracker_ros.frames import Frame, Mount
from line_tracker_ros.navigation.proximity import Proximity, proximity_of
from line_tracker_ros.navigation.target import HIDDEN, LOST, NONE, SEEN, TargetWatch
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import ProximitySettings, Settings
from line_tracker_ros.tracking import Detections

DEFAULTS = ProximitySettings()
MOUNT = bodies.camera_pose(x=0.3)


def run(people, frames=20, speed=0.0, odometry=True, pipeline=None, start=0):
    """`people(seconds)` gives the bodies. The robot drives along x, with its camera 0.3 m ahead."""
    settings = Settings().with_values({"spatial.fixed_frame": "odom" * odometry})
    pipeline = pipeline or Pipeline(settings, load_model=False)
    for n in range(start, start + frames):
        pose = bodies.camera_pose(x=0.3 + speed * n / 10)
        boxes = [body.box(pose) for body in people(n / 10)]
        found = Detections.from_boxes(boxes, [0.9] * len(boxes))
        frame = Frame(None, n / 10, n, found, bodies.SIZE, bodies.CAMERA)
        frame.pose, frame.base = pose if odometry else None, Mount("base_footprint", MOUNT)
        result = pipeline.run(frame)
    return result


@pytest.mark.parametrize("odometry", [False, True])
def test_the_distance_counts_from_the_base_and_the_time_includes_the_robots_speed(odometry):
    people = [bodies.standing().at(5), bodies.standing().at(7, 2)]
    result = run(lambda _: people, 21, 1.0, odometry)
    near = proximity_of(result, ProximitySettings(range_sigmas=0))
    assert (near.id, near.blind) == (result.tracks.ids[result.tracks.boxes[:, 3].argmax()], False)
    assert near.distance == pytest.approx(3, abs=0.15)
    assert near.time_to_collision == pytest.approx(2.4, abs=0.3)
    assert 0.8 < near.speed_factor < 1


def test_nobody_is_full_speed_and_blind_is_the_lowest():
    result = run(lambda _: [])
    assert proximity_of(result, DEFAULTS) == Proximity(0, math.inf, math.inf, 1, False)
    result.faults["picture"] = "it is dark"
    blind = proximity_of(result, ProximitySettings(min_factor=0.1))
    assert (blind.speed_factor, blind.blind, math.isnan(blind.distance)) == (0.1, True, True)


def test_someone_who_lies_is_as_near_as_their_nearest_end():
    result = run(lambda _: [bodies.standing().at(3)])
    result.located.sizes[0] = 1.7, 0.45, 0.3
    assert proximity_of(result, DEFAULTS).distance == pytest.approx(2.4, abs=0.15)


def test_the_factor_is_smooth_and_never_rises_as_someone_is_nearer_or_less_certain():
    result, random = run(lambda _: [bodies.standing().at(3)]), np.random.default_rng(0)
    located = result.located

    def factor(place, velocity, sigma):
        located.positions[0, :2], located.velocities[0, :2] = place, velocity
        located.position_covariances[0] = sigma**2 * np.eye(3)
        return proximity_of(result, DEFAULTS).speed_factor

    for _ in range(300):
        place, velocity = random.uniform(-4, 4, 2), random.uniform(0.2, 2, 2) * [-1, 1]
        value, step = factor(place, velocity, 0.1), random.normal(0, 0.002, 2)
        assert 0 <= factor(place, velocity, 0.3) <= value + 0.02 <= 1.02
        assert abs(factor(place + step, velocity + step, 0.1) - value) < 0.05
        assert factor(place * 0.9, [0, 0], 0.1) <= factor(place, [0, 0], 0.1)
    assert factor([0.5, 0], [2, 0], 0) == 0


def test_the_target_is_seen_then_hidden_with_a_prediction_and_then_lost():
    pipeline = Pipeline(Settings().with_values({"spatial.fixed_frame": "odom"}), load_model=False)
    watch, states, sideways = TargetWatch(), [], []
    for n in range(50):
        people = [bodies.standing().at(4, n / 20 - 1)] * (n < 20)
        result = run(lambda _, people=people: people, 1, pipeline=pipeline, start=n)
        pipeline.target.choose(int(n > 1))
        watch.update(result)
        states.append(watch.status(result.target, 1.55).state)
        if pose := watch.predicted_pose(result.target, 1.55):
            sideways.append(pose[1][1] - (n / 20 - 1))
    assert states == [NONE] * 3 + [SEEN] * 17 + [HIDDEN] * 15 + [LOST] * 15
    assert (len(sideways), np.abs(sideways).max() < 0.15) == (32, True)
    assert watch.status(result.target, 1.55).time_since_seen == pytest.approx(3)


def test_someone_who_gets_a_new_id_as_they_leave_the_picture_is_held_for_as_long():
    """Without appearance, a track that has ended in a gap gives no ID back."""
    pipeline = Pipeline(Settings().with_values({"cascade.max_lost": 0.2}), load_model=False)
    body = bodies.standing().at(2.2)
    for start, frames, people in ((0, 30, [body]), (30, 6, []), (36, 4, [body]), (40, 30, [])):
        result = run(lambda _, people=people: people, frames, pipeline=pipeline, start=start)
    assert proximity_of(result, DEFAULTS).id == 2
