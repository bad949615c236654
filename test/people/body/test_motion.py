"""The filter through missing transforms, jumps, odd stamps, and IDs that change bodies."""

import numpy as np
import pytest
from bodies import CAMERA, SIZE, Rig, camera_pose, holds, one_track, speed, standing
from scipy.spatial.transform import Rotation

from line_tracker_ros.frames import Frame
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections

PERSON = standing()


def walker(n):
    """Someone who walks to the left at 1 m/s, in frame `n` of 30 a second."""
    return PERSON.at(6, n / 30 - 1.5)


@pytest.mark.parametrize("known", [lambda n: n % 10, lambda n: n % 3 == 0], ids=["9/10", "1/3"])
def test_a_walker_keeps_their_velocity_across_missing_transforms(known):
    rig = Rig()
    for n in range(75):
        rig.pose = camera_pose(x=n / 60, yaw=n / 3 - 10)
        located = rig.see(walker(n), tf=... if known(n) else None)
        if n > 45 and known(n):
            assert located.velocities[0] == pytest.approx([0, 1, 0], abs=0.06)
        elif n > 45:
            optical = (walker(n).center - rig.pose[:3, 3]) @ rig.pose[:3, :3]
            assert located.positions[0] == pytest.approx(optical, abs=0.1)
            relative = np.dot([-0.5, 1, 0], rig.pose[:3, :3])
            assert located.velocities[0] == pytest.approx(relative, abs=0.08)
            assert located.up == pytest.approx((0, -1, 0))


def test_a_walker_is_followed_while_the_transform_is_lost_for_long_and_after_it_returns():
    rig = Rig(camera_pose(x=1, yaw=10))
    for n in range(120):
        located = rig.see(walker(n), tf=None if 30 <= n < 100 else ...)
        if n >= 25:
            assert speed(located) == pytest.approx(1, abs=0.1)
    assert located.positions[0] == pytest.approx(walker(n).center, abs=0.1)


@pytest.mark.parametrize(("shift", "yaw"), [(0.25, 0), (3, 0), (0, 4), (2, 90)])
def test_a_relocalisation_moves_people_with_the_map_and_makes_no_velocity(shift, yaw):
    rig, jump = Rig(), np.eye(4)
    for n in range(60):
        if n == 40:
            jump[:3, :3] = Rotation.from_euler("z", yaw, degrees=True).as_matrix()
            jump[1, 3] = shift
        located = rig.see(walker(n), tf=jump @ rig.pose)
        if n >= 38:
            assert located.velocities[0] == pytest.approx(jump[:3, 1], abs=0.1)
            assert located.positions[0] == pytest.approx(jump[:3] @ [*walker(n).center, 1], abs=0.1)


def test_a_fast_robot_is_not_taken_for_a_relocalisation():
    rig = Rig(rate=10)
    for n in range(15):
        rig.pose = camera_pose(x=0.6 * n)
        located = rig.see(PERSON.at(14, 1))
        assert speed(located) < 0.1


@pytest.mark.parametrize("gap", [0, 0.8])
@pytest.mark.parametrize("other", [PERSON.at(6, 0.7), PERSON.at(3.5, -0.4)], ids=["beside", "near"])
def test_an_id_that_moves_to_another_body_restarts_there(other, gap):
    rig = Rig(rate=10)
    for _ in range(20):
        rig.see(PERSON.at(6, -0.7))
    for n in range(6):
        located = rig.see(other, seconds=0.1 + gap * (n == 0))
        assert speed(located) < 0.2
        assert holds(located, other.center)
    assert located.positions[0] == pytest.approx(other.center, abs=0.1)


def test_one_wrong_box_leaves_a_walker_their_velocity():
    rig = Rig()
    for n in range(50):
        located = rig.see(walker(n + 45 * (n == 40)))
        if n >= 38:
            assert located.velocities[0] == pytest.approx([0, 1, 0], abs=0.05)


@pytest.mark.parametrize("depth", [False, True])
@pytest.mark.parametrize("rate", [10, 30])
def test_someone_near_who_turns_round_abruptly_is_followed(rate, depth):
    rig = Rig(rate=rate)
    for n in range(3 * rate):
        body = PERSON.at(2.5 + 1.5 * abs(n / rate - 2))
        located = rig.see(body, body.x if depth else None)
        assert holds(located, body.center)
    assert located.velocities[0, 0] == pytest.approx(1.5, abs=0.35)


def test_a_walker_who_is_not_reported_for_a_while_keeps_their_velocity():
    rig, nobody = Rig(), one_track([0, 0, 1, 1]).take(np.zeros(0, int))
    for n in range(61):
        if 40 <= n < 60:
            assert not len(rig.locator.update(nobody, 1 / 30, CAMERA, rig.settings, rig.pose))
        else:
            located = rig.see(walker(n))
    assert located.velocities[0] == pytest.approx([0, 1, 0], abs=0.05)


def test_a_walker_is_not_carried_on_through_an_hours_pause():
    rig = Rig()
    for n in range(30):
        rig.see(walker(n))
    located = rig.see(walker(0), seconds=3600)
    assert located.positions[0] == pytest.approx(walker(0).center, abs=0.05)
    assert speed(located) == 0


@pytest.mark.parametrize(
    "stamp",
    [lambda n: n - 3 * (n >= 40), lambda n: n - 3 * (n == 40), lambda n: n - (n == 40)],
    ids=["stepped back", "out of order", "duplicate"],
)
def test_a_faulty_clock_makes_no_velocity_while_the_camera_pans(stamp):
    line = Pipeline(Settings().with_values({"spatial.fixed_frame": "odom"}), load_model=False)
    for n in range(55):
        pose = camera_pose(x=n / 60, yaw=n / 2 - 15)
        found = Detections.from_boxes([PERSON.at(6).box(pose)], [0.9])
        result = line.run(Frame(None, stamp(n) / 30, 0, found, SIZE, CAMERA, pose=pose))
        assert n < 30 or speed(result.located) < 0.15


def test_a_result_is_not_changed_by_later_frames():
    rig = Rig()
    first = rig.see(walker(0))
    kept = {name: np.copy(value) for name, value in vars(first).items()}
    rig.see(walker(3), 5.0)
    np.testing.assert_equal({name: np.copy(value) for name, value in vars(first).items()}, kept)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(8))
def test_any_boxes_give_finite_positions_and_proper_covariances(seed):
    rng = np.random.default_rng(seed)
    pitch = [0, 90, -90, 45][seed % 4]
    rig = Rig(camera_pose(pitch=pitch), camera_pitch=pitch, camera_height=seed // 4)
    for n in range(120):
        if n % 3 == 0:
            box = [*rng.uniform(-200, 700, 2), *np.exp(rng.uniform(-1, 7, 2))]
        tracks = one_track(box, rng.uniform(0, 600, 2) if n % 5 == 0 else None, rng.random() < 0.1)
        depth = np.exp(rng.normal(1, 2) + rng.normal(0, 0.02, (9, 9))) if n % 2 else None
        pose, seconds = rig.pose if n % 50 < 30 else None, np.exp(rng.normal(-3, 1.5))
        located = rig.locator.update(tracks, seconds, CAMERA, rig.settings, pose, depth)
        assert all(np.isfinite(v).all() for v in vars(located).values() if np.ndim(v))
        assert (located.sizes > 0).all()
        assert (np.linalg.eigvalsh(located.position_covariances) > 0).all()
        assert (np.linalg.eigvalsh(located.velocity_covariances) > 0).all()


def test_an_id_that_moves_along_the_line_of_sight_makes_no_velocity_by_the_floor():
    rig = Rig(floor_from_tf=True)
    for n in range(50):
        located = rig.see(body := PERSON.at(6 if n < 30 else 4.2))
        assert speed(located) < 0.1
        assert holds(located, body.center)
    assert located.positions[0] == pytest.approx(body.center, abs=0.1)
