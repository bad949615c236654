import numpy as np
import pytest
from scans import ANGLES, RATE, World, lidar_pose, message

from line_tracker_ros.errors import FrameError
from line_tracker_ros.frames import Scan
from line_tracker_ros.navigation.cloud import PeopleCloud
from line_tracker_ros.navigation.messages import target_pose
from line_tracker_ros.navigation.proximity import proximity_of
from line_tracker_ros.spatial.ranges import RangeSource

CHAIRS = [(-3.3 + 0.4j, 0.03), (-3.3 + 0.8j, 0.03), (0.3 + 3.3j, 0.15), (-0.5 - 1.9j, 0.06)]


def no_return(value, **fields):
    return lambda ranges: message(np.where(np.isinf(ranges), value, ranges), **fields)


ROBOTS = {
    "usual": {},
    "no odometry": {"odometry": False},
    "upside down": {"mounted": lidar_pose(70, 180)},
    "upside down, no odometry": {"mounted": lidar_pose(0, 180), "odometry": False},
    "NaN": {"driver": no_return(np.nan)},
    "zero": {"driver": no_return(0, range_min=0.0, range_max=0.0)},
    "error code": {"driver": no_return(0.006)},
    "minus infinity": {"driver": no_return(-np.inf)},
    "the most": {"driver": no_return(12.0)},
    "backwards": {"driver": lambda ranges: message(ranges[::-1], ANGLES[::-1])},
    "from 0": {"driver": lambda ranges: message(np.roll(ranges, 360), ANGLES + np.pi)},
    "coarse": {"driver": lambda ranges: message(ranges[::2], ANGLES[::2])},
}


def round_the_robot(number):
    return 2.5 * np.exp(0.4j * (number / RATE - 1))


@pytest.mark.parametrize(("robot", "every"), [*((name, 1) for name in ROBOTS), ("usual", 2)])
def test_a_target_who_walks_round_the_robot_keeps_their_id_and_their_outputs(robot, every):
    world, errors, cloud = World(**ROBOTS[robot]), [], PeopleCloud()
    for n in range(175):
        result = world.step([place := round_the_robot(n)], CHAIRS, scan=n % every == 0)
        assert (result.tracks.ids.tolist(), result.faults) == ([1], {}), n
        world.pipeline.target.choose(1)
        errors.append(abs(world.places()[0] - place))
        assert n < 2 or (target_pose(result) and result.located.sources[0] == RangeSource.LIDAR)
        if n == 90:
            settings = world.pipeline.settings
            assert result.tracks.unseen[0] > 5
            assert len(cloud.update(result, settings))
            assert proximity_of(result, settings.proximity).distance == pytest.approx(2.5, abs=0.2)
    assert not result.tracks.unseen[0]
    assert (np.median(errors) < 0.06, max(errors) < 0.3) == (True, True)


def test_legs_alone_start_no_track():
    world = World()
    assert not any(len(world.step([-2 + 0.05j * n], CHAIRS).tracks) for n in range(30))


def test_two_people_who_change_places_behind_the_robot_keep_their_ids():
    world = World()
    for n in range(165):
        people = [2.2 * np.exp(0.04j * n + 0.2j), 3.2 * np.exp(-0.04j * n - 0.2j)]
        result = world.step(people)
        ids = [result.tracks.ids[np.abs(world.places() - place).argmin()] for place in people]
        first = ids if n == 0 else first  # noqa: F821
    assert (ids, sorted(ids), result.tracks.unseen.tolist()) == (first, [1, 2], [0, 0])


def test_the_scan_teaches_a_stature_that_holds_after_it_stops():
    def error(scans):
        world = World()
        world.height, world.camera[2, 3] = 1.45, 0.25  # So low a camera gets little from the floor.
        for n in range(60):
            world.step([place := 3 + 0.03 * n], scan=n < scans)
        assert world.result.located.sources[0] != RangeSource.LIDAR
        return abs(world.places()[0] - place)

    assert error(30) < 0.15 < 0.4 < error(0)


@pytest.mark.parametrize("hidden", [False, True], ids=["legs seen", "legs hidden"])
def test_a_table_in_front_of_someone_is_not_their_legs(hidden):
    world, table = World(), [(x + y * 1j, 0.025) for x in (2.3, 2.9) for y in (-0.15, 0.15)]
    panel = [(2.3 + 0.04j * n, 0.03) for n in range(-15, 16)] * hidden
    for _ in range(20):
        result = world.step([3.5 + 0j], table + panel, hidden=hidden)
    assert abs(world.places()[0] - 3.5) < 0.2
    assert (result.located.sources[0] == RangeSource.LIDAR, result.faults) == (not hidden, {})


@pytest.mark.parametrize(("place", "seconds"), [(3 + 0j, 4), (0.5 + 2j, 60)])
def test_legs_that_stay_still_fade_and_sooner_where_the_camera_finds_nobody(place, seconds):
    world = World()
    for point in np.linspace(3 + 1.5j, place, 25):
        world.step([point])
    post, count = [(place, 0.13)], 0
    while len(world.step([], post).tracks):
        count += 1
    assert count / RATE == pytest.approx(seconds, abs=1.5)
    assert "legs in the scan do not move" in world.result.events[0].reason


FAULTS = {
    "pass through": {"told": lidar_pose(yaw=180)},
    "upside down": {"told": lidar_pose(roll=180)},
    "tilted by 90 degrees": {"told": lidar_pose(roll=90)},
    "3.0 m above the floor": {"told": lidar_pose(height=3)},
}


@pytest.mark.parametrize("cause", [*FAULTS, "frozen"])
def test_a_faulty_scan_warns_once_and_the_camera_goes_on_alone(cause, caplog):
    sent = []

    def freezing(ranges):
        sent.append(ranges)
        return message(sent[min(len(sent) - 1, 8)])

    world = World(**FAULTS.get(cause, {"driver": freezing}))
    for n in range(50):
        result = world.step([place := 3 + 1j + 0.02 * n])
        assert result.tracks.ids.tolist() == [1]
    assert cause in result.faults["scan"]
    assert len(caplog.records) == 1
    assert result.located.sources[0] != RangeSource.LIDAR
    assert abs(world.places()[0] - place) < 0.3


def test_a_simulators_scan_may_repeat_while_nothing_moves():
    fixed = []
    world = World(driver=lambda ranges: fixed.append(ranges) or message(fixed[0]))
    results = [world.step([3 + 1j]) for _ in range(30)]
    assert (results[-1].faults, results[-1].located.sources[0]) == ({}, RangeSource.LIDAR)


@pytest.mark.parametrize("seed", range(3))
def test_any_ranges_and_angles_are_taken_or_refused_clearly(seed):
    random = np.random.default_rng(seed)

    def garbage(_):
        ranges = random.choice([0, np.nan, np.inf, -1, 1e30, 2.9, 3], random.choice([2, 9, 900]))
        return message(ranges, np.linspace(*random.uniform(-2, 2, 2), len(ranges)))

    world = World(driver=garbage)
    for _ in range(40):
        assert np.isfinite(world.step([3 + 0j]).located.position_covariances).all()
    for wrong in (message([]), message([1.0] * 9, angle_increment=np.nan)):
        with pytest.raises(FrameError, match=r"beams|angles"):
            Scan.from_message(wrong, 0, np.eye(4))


def test_someone_beside_the_robot_is_held_after_the_scan_stops_showing_them():
    world = World()
    for point in [*np.linspace(3 + 1.5j, 1.2j, 40), *[1.2j] * 50]:
        world.step([point])
    held = [len(world.step([], scan=False).tracks) for _ in range(60)]
    assert sum(held) / RATE == pytest.approx(4, abs=0.3)
