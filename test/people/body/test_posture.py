"""People who sit, bend, lie or fall, and those who are only partly in view."""

import numpy as np
import pytest
from bodies import (
    Rig,
    bent,
    block,
    camera_pose,
    extent,
    holds,
    lying,
    seated,
    speed,
    standing,
    toppling,
)

from line_tracker_ros.spatial.ranges import RangeSource

POSTURES = {
    "seated": seated(),
    "bent": bent(),
    "across": lying(90),
    "away": lying(0),
    "towards": lying(180),
    "oblique": lying(45),
}
each_posture = pytest.mark.parametrize("body", POSTURES.values(), ids=POSTURES)
each_source = pytest.mark.parametrize("source", ["floor", "depth", "prior"])


def watch(rig, body, source, frames=3):
    for n in range(frames):
        located = rig.see(body, body.range(rig.pose) + n * 1e-4 if source == "depth" else None)
    return located


@each_posture
@pytest.mark.parametrize("tops", [None, "middle", "head"])
@pytest.mark.parametrize(
    ("source", "height", "pitch"),
    [("floor", 0.4, 0), ("floor", 1, 0), ("floor", 2.4, 25), ("depth", 1, 0)],
)
def test_the_centre_and_the_size_are_the_bodys(body, tops, source, height, pitch):
    rig = Rig(camera_pose(height=height, pitch=pitch), tops=tops, floor_from_tf=source == "floor")
    located = watch(rig, body := body.at(4, 0.5), source)
    assert located.positions[0] == pytest.approx(body.center, abs=0.25)
    assert extent(located)[:2] == pytest.approx(body.extent[:2], abs=0.36)
    assert located.sizes[0, 2] == pytest.approx(body.extent[2], abs=0.1)
    assert speed(located) < 0.1


@each_posture
def test_with_neither_floor_nor_depth_the_covariance_is_large(body):
    located = watch(Rig(), body := body.at(4, 0.5), "prior")
    assert holds(located, body.center)
    assert located.position_covariances[0, 0, 0] > 0.7**2


@pytest.mark.parametrize("heading", [0, 45, 90, 135, 180, 225, 270, 315])
def test_the_key_line_says_where_the_head_is(heading):
    body = lying(heading).at(4)
    located = watch(Rig(camera_pose(height=1.5), tops="head", floor_from_tf=True), body, "floor")
    assert located.heads[0] == pytest.approx(np.add(body.head, [4, 0, 0]), abs=0.3)
    assert located.sizes[0] == pytest.approx([1.7, 0.45, 0.3], abs=0.3)
    assert located.heading_variances[0] < 0.5


def test_a_plain_box_does_not_say_where_the_head_is():
    located = watch(Rig(floor_from_tf=True), lying(90).at(4), "floor")
    assert located.heading_variances[0] == pytest.approx(np.pi**2 / 3)


@pytest.mark.parametrize("lost", [False, True], ids=["no fixed frame", "transform missing"])
@each_posture
def test_the_optical_frame_holds_the_same_box_and_floor(body, lost):
    pose, body = camera_pose(x=1, yaw=10, height=1.5, pitch=15), body.at(5, 0.5)
    rigs = [Rig(pose, tops="head", camera_height=1.5, camera_pitch=15) for _ in range(2)]
    for n in range(3):
        fixed, optical = rigs[0].see(body), rigs[1].see(body, tf=... if lost and n < 2 else None)
    for name in ("positions", "heads", "floor_points"):
        moved = getattr(optical, name) @ pose[:3, :3].T + pose[:3, 3]
        assert moved == pytest.approx(getattr(fixed, name), abs=0.01)
    assert optical.sizes == pytest.approx(fixed.sizes, abs=0.01)
    assert fixed.floor_points[0, 2] == pytest.approx(0)


def test_without_a_known_floor_it_is_under_the_box():
    located = Rig().see(standing().at(4))
    assert np.isnan(located.floor_level)
    assert located.floor_points[0] == pytest.approx([4, 0, 0], abs=0.03)


@each_source
@pytest.mark.parametrize("rate", [10, 30])
@pytest.mark.parametrize("heading", [0, 90, 180])
def test_someone_who_falls_stays_where_they_fell_and_gets_up_there(source, rate, heading):
    rig = Rig(camera_pose(height=1.2), rate, floor_from_tf=source == "floor")
    for n in range(5 * rate):
        time = n / rate
        body = toppling(np.clip((time - 0.5) / 0.8, 0, 1) ** 2 * np.clip(4 - time, 0, 1), heading)
        located = rig.see(
            body := body.at(5), body.center[0] + n / 1e5 if source == "depth" else None
        )
        if heading == 90:
            assert located.positions[0, 0] == pytest.approx(5, abs=0.3)
            assert abs(located.velocities[0, 0]) < 0.5
        if time == 3:
            assert located.positions[0] == pytest.approx(body.center, abs=0.15)
            assert sorted(located.sizes[0]) == pytest.approx(sorted(body.extent), abs=0.15)
            assert speed(located) < 0.2
            assert (located.sources[0] == RangeSource.HEIGHT_PRIOR) == (source == "prior")
    assert located.positions[0] == pytest.approx(body.center, abs=0.15)
    assert located.sizes[0, 2] == pytest.approx(1.75, abs=0.05)


def sitting(share):
    return block(0.05 + 0.35 * share, 0.52 + 0.08 * share, 1.75 - 0.5 * share).at(5)


@each_source
@pytest.mark.parametrize("seconds", [0.05, 1.5])
def test_someone_who_sits_down_does_not_walk_away(source, seconds):
    rig = Rig(floor_from_tf=source == "floor")
    for n in range(90):
        body = sitting(np.clip((n / 30 - 0.5) / seconds, 0, 1))
        located = rig.see(body, 5 + n / 1e5 if source == "depth" else None)
        assert located.positions[0, 0] == pytest.approx(5, abs=0.8)
        assert holds(located, [5, 0, located.positions[0, 2]])
        assert abs(located.velocities[0, 0]) < 1
    assert located.sizes[0, 2] == pytest.approx(1.25, abs=0.06)


def test_someone_first_seen_seated_who_gets_up_does_not_rush_at_the_camera():
    rig = Rig()
    for n in range(90):
        located = rig.see(sitting(np.clip(1.5 - n / 30, 0, 1)))
        assert abs(located.velocities[0, 0]) < 1.8
    assert located.positions[0, 0] == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize("pitch", [-10, 0, 10])
@pytest.mark.parametrize("direction", [-1, 1])
def test_a_walker_who_swings_their_arms_is_standing_even_if_the_pitch_is_wrong(pitch, direction):
    rig = Rig(camera_pose(pitch=pitch))
    for n in range(90):
        body = block(0.05, 0.65 + 0.2 * np.sin(n / 2.5), 1.75).at(4.5 + direction * (n / 30 - 1.5))
        located = rig.see(body, tf=None)
        assert located.sizes[0, 2] == pytest.approx(1.75, abs=0.01)
    assert located.velocities[0, 2] == pytest.approx(direction, abs=0.1)


@pytest.mark.parametrize("floor", [False, True])
def test_someone_whose_legs_a_desk_hides_stays_where_they_are(floor):
    rig, body = Rig(floor_from_tf=floor), standing().at(4)
    for n in range(75):
        located = rig.see(body, box=body.box(rig.pose) * [1, 1, 1, 0.55 if 15 < n < 60 else 1])
        assert located.positions[0] == pytest.approx(body.center, abs=0.15)
        assert speed(located) < 0.2


def test_someone_on_a_bed_is_not_placed_by_the_floor():
    body = lying(90).at(3)
    body.points += [0, 0, 0.55]
    located = watch(Rig(floor_from_tf=True), body, "floor")
    assert located.positions[0] == pytest.approx(body.center, abs=0.3)


CUTS = pytest.mark.parametrize(
    ("height", "pitch"),
    [(0.3, 0), (0.9, 0), (1.4, 0), (1.2, -30), (0.6, 25)],
    ids=["legs", "middle", "trunk", "from below", "from above"],
)


@CUTS
@each_source
@pytest.mark.parametrize("width", [0.35, 0.55])
def test_someone_cut_by_the_edge_is_not_at_a_confident_wrong_range(height, pitch, source, width):
    rig = Rig(camera_pose(height=height, pitch=pitch), floor_from_tf=source == "floor")
    body = block(0.05, width, 1.75).at(1.2)
    # The depth is that of the plane in which the person stands, row by row.
    rays = np.column_stack([np.zeros(48), (np.arange(48) * 10 - 235) / 400, np.ones(48)])
    depth = np.tile(1.2 / (rays @ rig.pose[0, :3]), (64, 1)).T
    located = rig.see(body, depth if source == "depth" else None)
    assert holds(located, body.center)
    measured = source == "depth" or located.sources[0] == RangeSource.GROUND_PLANE
    assert located.positions[0, 0] == pytest.approx(1.2, abs=0.15 if measured else 0.9)
    assert located.sizes[0, 2] > 1.5


@CUTS
def test_someone_who_walks_up_to_the_camera_keeps_their_range_and_speed(height, pitch):
    rig = Rig(camera_pose(height=height, pitch=pitch))
    for n in range(115):
        located = rig.see(body := standing().at(5 - n / 30))
        assert n < 45 or located.velocities[0, 0] == pytest.approx(-1, abs=0.35)
    assert holds(located, body.center)


def test_someone_who_falls_across_the_images_lower_edge_keeps_their_range():
    rig = Rig(camera_pose(height=1.35), rate=15)
    for n in range(60):
        body = toppling(np.clip(n / 12 - 1, 0, 1) ** 2, 90).at(
            2.35 - np.clip(n - 18, 0, 6) / 20, -0.8
        )
        located = rig.see(body)
        assert located.positions[0, 0] == pytest.approx(body.x, abs=0.55)
    assert located.sizes[0, 2] < 0.7


def test_the_velocity_that_sitting_down_made_is_undone_once_it_is_recognised():
    rig, n = Rig(), 0
    while (located := rig.see(sitting(np.clip(n / 30 - 1, 0, 1)))).sizes[0, 2] > 1.7:
        n += 1
        assert n < 50
    assert abs(located.velocities[0, 0]) < 0.2


def test_the_position_is_uncertain_during_a_fall():
    rig = Rig(floor_from_tf=True)
    falling = [rig.see(toppling(np.clip(n / 24 - 1, 0, 1), 90).at(3)) for n in range(120)]
    during, after = (falling[n].position_covariances[0, 0, 0] for n in (44, -1))
    assert during > 1.5 * after


def test_a_range_that_only_a_cut_box_carries_on_gets_less_certain():
    rig = Rig(camera_pose(height=1.4), rate=10)
    located = [rig.see(standing().at(max(4 - n / 10, 1.5))) for n in range(60)]
    whole, cut = (located[n].position_covariances[0, 0, 0] / x**2 for n, x in ((5, 3.5), (-1, 1.5)))
    assert cut > 3 * whole
