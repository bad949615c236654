"""Velocities and covariances while range sources come, go and fail."""

import numpy as np
import pytest
from bodies import INSIDE_95, Rig, camera_pose, flat_depth, holds, mahalanobis, speed, standing

from line_tracker_ros.settings import SpatialSettings
from line_tracker_ros.spatial.ranges import RangeSource

SHORT = standing(1.5)
"""The height prior puts this person 17% too far away."""


def noisy(metres, n):
    """A live sensor never gives the same image twice."""
    return metres + 1e-4 * (n % 7)


@pytest.mark.parametrize("tf", [..., None], ids=["fixed", "optical"])
@pytest.mark.parametrize("period", [2, 6])
@pytest.mark.parametrize("between", ["missing", "repeated", "holes"])
def test_slow_depth_gives_an_approaching_person_their_speed(between, period, tf):
    rig, speeds, depth = Rig(), [], None
    for n in range(75):
        body = SHORT.at(6 - n / 30)
        other = {"missing": None, "repeated": depth, "holes": np.nan}[between]
        depth = other if n % period else body.x
        located = rig.see(body, depth, tf=tf)
        speeds.append(located.velocities[0, 2 if tf is None else 0])
    assert speeds[45:] == pytest.approx([-1] * 30, abs=0.06)
    assert located.positions[0, 2 if tf is None else 0] == pytest.approx(body.x, abs=0.05)


def test_repeated_depth_stays_the_named_source():
    rig = Rig()
    sources = {rig.see(SHORT.at(6 - n / 30), 6 - n // 2 / 15).sources[0] for n in range(10)}
    assert sources == {RangeSource.DEPTH}


def test_frozen_depth_does_not_hold_a_walker_back():
    rig = Rig()
    for n in range(90):
        located = rig.see(body := SHORT.at(6 - n / 30), 6 - min(n, 20) / 30)
    assert located.velocities[0, 0] == pytest.approx(-1, abs=0.05)
    assert located.positions[0, 0] == pytest.approx(body.x, abs=0.1)
    assert located.sources[0] == RangeSource.HEIGHT_PRIOR


def test_unchanging_depth_stays_the_named_source_for_a_box_that_changes_a_little():
    rig = Rig()
    for n in range(30):
        located = rig.see(SHORT.at(4 + n / 100), 4.0)
    assert located.sources[0] == RangeSource.DEPTH


def test_frozen_depth_gives_no_range_for_someone_who_came_later():
    rig = Rig()
    rig.see(SHORT.at(2), 2.0)
    located = rig.see(standing().at(5), 2.0, seconds=6)
    assert located.positions[0, 0] == pytest.approx(5, abs=0.05)


def test_a_simulators_unchanging_depth_is_valid_for_someone_who_stands_still():
    rig = Rig()
    for _ in range(30):
        located = rig.see(SHORT.at(4), 4.0)
    assert located.sources[0] == RangeSource.DEPTH


@pytest.mark.parametrize("wrong", [8.0, 5.0, 3.4, 1.0, 0.0, -3.0, np.nan, np.inf])
@pytest.mark.parametrize("at", [1, 2, 30])
def test_one_wrong_depth_frame_moves_nobody(wrong, at):
    rig = Rig()
    for n in range(40):
        located = rig.see(SHORT.at(4), wrong if n == at else noisy(4, n), tf=None)
        assert speed(located) < 0.05
        assert located.positions[0, 2] == pytest.approx(4, abs=0.02)
    assert located.sizes[0, 2] == pytest.approx(1.5, abs=0.02)


def test_a_wrong_first_depth_is_given_up_without_a_velocity():
    rig = Rig()
    for n in range(15):
        located = rig.see(standing().at(4), 4.0 if n else 2.5)
        assert speed(located) < 0.05
    assert located.positions[0, 0] == pytest.approx(4, abs=0.02)


def test_depth_that_makes_a_giant_is_the_background():
    assert Rig().see(standing().at(4), 9.0).positions[0, 0] == pytest.approx(4, abs=0.05)


def test_depth_that_makes_a_doll_is_doubted():
    assert holds(Rig().see(body := standing().at(4), 1.2), body.center)


def test_an_occluder_in_front_is_not_taken_for_the_person_however_long_it_stays():
    rig = Rig(rate=10)
    for n in range(60):
        located = rig.see(SHORT.at(4), noisy(4 if n < 10 else 2.5, n))
        assert speed(located) < 0.05
        assert located.positions[0, 0] == pytest.approx(4, abs=0.02)


def test_a_small_lasting_change_of_depth_is_believed_in_the_end():
    rig = Rig(rate=10)
    for n in range(40):
        located = rig.see(standing().at(4), noisy(4 if n < 10 else 3.3, n))
        assert speed(located) < 0.05
    assert located.positions[0, 0] == pytest.approx(3.3, abs=0.02)


def test_depth_is_read_from_the_part_of_a_box_that_is_in_the_image():
    located = Rig().see(SHORT.at(1), 1.0, box=np.array([200.0, -600, 240, 900]))
    assert located.sources[0] == RangeSource.DEPTH


def test_switching_between_four_biased_sources_makes_no_velocity():
    rig, rng, sources = Rig(), np.random.default_rng(0), set()
    for n in range(150):
        if n % 5 == 0:
            depth, network, floor = rng.random(3) < np.multiply([0.3, 0.4, 0.5], n > 0)
        rig.settings = SpatialSettings(camera_height=1.1 * floor)
        located = rig.see(
            SHORT.at(4), noisy(3.85, n) if depth else None, network=4.4 if network else None
        )
        sources.add(located.sources[0])
        assert speed(located) < 0.05
    assert len(sources) == 4
    assert located.positions[0, 0] == pytest.approx(3.85, abs=0.05)


def test_a_better_source_corrects_the_speed_with_the_range():
    rig = Rig()
    for n in range(45):
        located = rig.see(SHORT.at(4, n / 30 - 1), 4.0 if n == 44 else None)
    assert located.velocities[0] == pytest.approx([0, 1, 0], abs=0.04)


@pytest.mark.parametrize(("depth", "distance"), [(None, 4 * 1.2 / 1.5), (4.0, 4)])
def test_a_new_person_height_reaches_the_tracks_there_are(depth, distance):
    rig = Rig()
    for n in range(20):
        if n == 10:
            rig.settings = SpatialSettings(person_height=1.2)
        located = rig.see(SHORT.at(4), depth and noisy(depth, n))
        assert speed(located) < 0.02
        if n >= 10:
            assert located.positions[0, 0] == pytest.approx(distance, abs=0.04)
    assert located.sizes[0, 2] == pytest.approx(1.5 if depth else 1.2, abs=0.02)


@pytest.mark.parametrize("seed", range(12))
def test_under_drop_outs_and_outliers_speeds_are_plausible_and_the_truth_is_inside(seed):
    rng = np.random.default_rng(seed)
    rate, person = rng.choice([10, 30]), standing(rng.normal(1.75, 0.1))
    rig = Rig(rate=rate, floor_from_tf=bool(seed % 2))
    place, velocity = np.array([rng.uniform(6, 8), 0]), rng.uniform(-0.7, 0.7, 2)
    (drive, turn), depth, inside, sigmas = rng.uniform(-0.3, 0.3, 2), None, [], []
    for n in range(4 * rate):
        velocity += rng.normal(0, 0.2 / rate**0.5, 2)
        place += velocity / rate
        rig.pose = camera_pose(x=drive * n / rate, yaw=10 * turn * n / rate)
        body = person.at(*place)
        box, distance = body.box(rig.pose), body.range(rig.pose)
        box += rng.normal(0, 0.01 * box[3], 4) * [1, 1, 0.5, 1]
        if n > 2 and rng.random() < 0.03:
            box = box * [1, 1, *[rng.uniform(0.6, 1.5)] * 2] + [rng.normal(0, 60), 0, 0, 0]
        good, wild = distance * rng.normal(1, 0.005), rng.uniform(0.3, 15)
        kinds = [flat_depth(good), flat_depth(wild if n else good), flat_depth(np.nan), None, depth]
        depth = kinds[rng.choice(5, p=[0.5, 0.1, 0.1, 0.2, 0.1])] if seed % 3 else None
        has_tf, unseen = rng.random() > 0.1, 0.1 * (rng.random() < 0.1)
        network = distance * rng.normal(1.04, 0.03) if rng.random() < 0.2 * (seed > 8) else None
        tf = ... if has_tf else None
        located = rig.see(body, depth, box=box, unseen=unseen, tf=tf, network=network)
        assert all(np.isfinite(v).all() for v in vars(located).values() if np.ndim(v))
        if has_tf and n >= rate:
            miss = located.velocities[0] - [*velocity, 0]
            assert np.linalg.norm(miss) < 1.3
            inside.append(
                [
                    holds(located, body.center),
                    mahalanobis(miss, located.velocity_covariances[0]) < INSIDE_95,
                ]
            )
            sigmas.append(np.trace(located.position_covariances[0]) ** 0.5 / distance)
    assert (np.mean(inside, axis=0) >= 0.95).all()
    assert np.median(sigmas) < (0.05 if seed % 3 else 0.13)


def test_after_a_gap_the_box_shows_that_a_depth_is_wrong():
    rig = Rig()
    for n in range(30):
        rig.see(SHORT.at(4), noisy(4, n))
    located = rig.see(SHORT.at(4), 3.2, seconds=1)
    assert located.positions[0, 0] == pytest.approx(4, abs=0.05)


def test_a_new_source_does_not_vouch_for_a_box_that_contradicts_the_track():
    rig = Rig(rate=10)
    rig.see(standing().at(11, -1.2))
    for _ in range(6):
        located = rig.see(body := standing().at(7, -0.3), network=7)
        assert speed(located) < 0.3
    assert located.positions[0] == pytest.approx(body.center, abs=0.1)
