"""People are put in a made-up world and projected by OpenCV; the pipeline must find them again."""

import cv2
import numpy as np
import pytest
from bodies import CAMERA as PLAIN
from bodies import SIZE, OneBody, camera_pose, one_track
from scipy.spatial.transform import Rotation

from line_tracker_ros.frames import Frame
from line_tracker_ros.people.person import Tracklet
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings, SpatialSettings
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.spatial.filtering.fusion import STANDING
from line_tracker_ros.spatial.ranges import RangeSource
from line_tracker_ros.tracking import Detections

K = PLAIN.matrix


def box_of(x, y, pose, height=1.75, camera=PLAIN):
    """The box ends at the front of the head, or its back if seen from above, and at the toes."""
    way = np.array([x, y, 0]) - pose[:3, 3] * [1, 1, 0]
    front = way * (-0.035 * height / np.linalg.norm(way))
    edges = [front * np.sign(height - pose[2, 3]), front, 0 * front]
    points = np.array([[x, y, height], [x, y, 0], [x, y, height / 2]]) + edges
    points = (points - pose[:3, 3]) @ pose[:3, :3]
    project = cv2.fisheye.projectPoints if camera.fisheye else cv2.projectPoints
    head, foot, center = project(points[:, None], np.zeros(3), np.zeros(3), K, camera.distortion)[
        0
    ][:, 0]
    width = (foot[1] - head[1]) / 2.9
    return [center[0] - width / 2, head[1], width, foot[1] - head[1]]


def pipeline(**values):
    return Pipeline(
        Settings().with_values({f"spatial.{k}": v for k, v in values.items()}), load_model=False
    )


def see(line, boxes, stamp=0.0, camera=PLAIN, **extras):
    detections = Detections.from_boxes(boxes, np.linspace(0.9, 0.8, len(boxes)))
    return line.run(Frame(None, stamp, 0, detections, SIZE, camera, **extras))


def depth_image(*surfaces, background=9.0):
    depth = np.full(SIZE[::-1], background, np.float32)
    for box, distance in surfaces:
        x, y, w, h = np.rint(box).astype(int)
        depth[max(y, 0) : y + h, x : x + w] = distance
    return depth


@pytest.mark.parametrize(
    "camera",
    [PLAIN, Camera(SIZE, K, np.array([-0.25, 0.06, 0, 0, 0])), Camera(SIZE, K, np.zeros(4), True)],
    ids=["pinhole", "barrel", "fisheye"],
)
@pytest.mark.parametrize("seed", range(5))
def test_a_person_of_the_priors_height_is_found_where_they_stand(camera, seed):
    rng = np.random.default_rng(seed)
    x, pitch = rng.uniform(5, 12), rng.uniform(-10, 15)
    y, pose = x * rng.uniform(-0.55, 0.55), camera_pose(pitch=pitch)
    located = see(
        pipeline(camera_pitch=pitch), [box_of(x, y, pose, camera=camera)], camera=camera
    ).located
    assert located.sources.tolist() == [RangeSource.HEIGHT_PRIOR]
    assert pose[:3, :3] @ located.positions[0] + pose[:3, 3] == pytest.approx(
        [x, y, 0.875], abs=0.015 * x
    )


def test_the_floor_finds_a_child_whom_the_prior_puts_too_far():
    box = box_of(4, 0, camera_pose(height=2.5, pitch=25), height=1.2)
    on_floor = see(pipeline(camera_pitch=25, camera_height=2.5), [box]).located
    by_prior = see(pipeline(camera_pitch=25), [box]).located
    assert on_floor.sources.tolist() == [RangeSource.GROUND_PLANE]
    truth = np.hypot(4, 2.5 - 0.6)
    assert np.linalg.norm(on_floor.positions[0]) == pytest.approx(truth, rel=0.03)
    assert np.linalg.norm(by_prior.positions[0]) > 1.35 * truth


def test_a_body_cut_by_the_edge_is_not_taken_for_a_distant_one():
    x, y, w, _ = box_of(1.6, 0, camera_pose(height=1.5))
    located = see(pipeline(), [[x, y, w, SIZE[1] - y]]).located
    assert located.positions[0, 2] == pytest.approx(1.6, rel=0.25)
    assert located.position_covariances[0, 2, 2] > 0.3**2


@pytest.mark.parametrize(
    ("side", "source", "distance"), [(0.28, "DEPTH", 5.2), (0.1, "HEIGHT_PRIOR", 5)]
)
def test_depth_sees_past_holes_and_whoever_stands_in_front(side, source, distance):
    near, far = box_of(2.5, side, camera_pose()), box_of(5, 0, camera_pose())
    depth = depth_image((far, 5.2), (near, 2.4))
    depth[np.random.default_rng(0).random(depth.shape) < 0.4] = np.nan
    located = see(pipeline(), [near, far], depth=depth[::2, ::2]).located
    assert located.sources.tolist() == [RangeSource.DEPTH, RangeSource[source]]
    assert located.positions[:, 2] == pytest.approx([2.4, distance], abs=0.01)


def test_when_depth_stops_the_range_falls_back_on_the_height_that_it_measured():
    line, box = pipeline(), box_of(3, 0, camera_pose(), height=1.3)
    for n, depth in enumerate([depth_image((box, 3))] * 5 + [np.zeros((48, 64)), None, None]):
        located = see(line, [box], n / 10, depth=depth).located
        assert located.sources.tolist() == [
            RangeSource.DEPTH if n < 5 else RangeSource.HEIGHT_PRIOR
        ]
        assert located.positions[0, 2] == pytest.approx(3, abs=0.05)
    assert located.sizes[0, 2] == pytest.approx(1.3, abs=0.01)


def test_a_networks_range_comes_before_the_floor():
    detections = Detections(
        np.array([box_of(5, 0, camera_pose())]), np.ones(1), ranges=np.array([6 / 400])
    )
    located = pipeline(camera_height=1.0).run(Frame(None, 0, 0, detections, SIZE, PLAIN)).located
    assert (located.sources[0], located.positions[0, 2]) == (RangeSource.NETWORK, pytest.approx(6))


def test_a_standing_person_stands_still_while_the_robot_drives_and_turns_abruptly():
    line = pipeline(fixed_frame="odom")
    for n in range(40):
        pose = camera_pose(x=0.1 * n, yaw=25 * np.sign(np.sin(n / 2)))
        result = see(line, [box_of(9, 0.5, pose)], n / 10, pose=pose)
        assert (result.tracks.ids.tolist(), result.pose_frame_id) == ([1], "odom")
    assert result.located.positions[0] == pytest.approx([9, 0.5, 0.875], abs=0.15)
    assert np.linalg.norm(result.located.velocities[0]) < 0.15
    fallen_back = see(line, [box_of(9, 0.5, pose)], 4.0)
    assert fallen_back.pose_frame_id == "camera"
    assert np.linalg.norm(fallen_back.located.positions[0]) == pytest.approx(5.1, abs=0.2)


def test_a_walker_has_their_velocity_and_faces_that_way():
    line, pose = pipeline(fixed_frame="odom"), camera_pose()
    for n in range(30):
        located = see(line, [box_of(6, -2 + 0.12 * n, pose)], n / 10, pose=pose).located
    assert located.velocities[0] == pytest.approx([0, 1.2, 0], abs=0.05)
    assert Rotation.from_quat(located.orientations[0]).apply([1, 0, 0]) == pytest.approx(
        [0, 1, 0], abs=0.05
    )


def test_the_covariance_holds_the_truth_about_as_often_as_it_says():
    rng, pose, distances = np.random.default_rng(0), camera_pose(), []
    for _ in range(60):
        line, height = pipeline(fixed_frame="odom"), rng.normal(1.75, 0.11)
        for n in range(12):
            box = box_of(8, 1, pose, height) + rng.normal(0, 1, 4)
            located = see(line, [box], n / 10, pose=pose).located
        miss = located.positions[0] - [8, 1, height / 2]
        distances.append(miss[0] ** 2 / located.position_covariances[0, 0, 0])
    assert 0.4 < np.mean(distances) < 1.5


def test_a_calibration_follows_a_change_of_resolution():
    located = see(
        pipeline(), [box_of(5, 1, camera_pose())], camera=PLAIN.resized((1280, 960))
    ).located
    assert located.positions[0] == pytest.approx([-1, 0.125, 5], abs=0.01)


def locate(locator, box, seconds=0.1, unseen=0.0, pose=None, depth=None, **settings):
    tracks = one_track(box, unseen=unseen)
    return locator.update(tracks, seconds, PLAIN, SpatialSettings(**settings), pose, depth)


def walk(locator, steps=30, speed=1.0):
    """Walk to the left, 6 m before a still camera; return the last box and result."""
    for n in range(steps):
        box = box_of(6, -1.5 + speed * n / 10, camera_pose())
        located = locate(locator, box, pose=camera_pose())
    return box, located


def test_a_change_of_range_source_is_not_read_as_a_velocity():
    locator, box = OneBody(), box_of(3, 0, camera_pose(), height=1.3)
    for _ in range(20):
        locate(locator, box)
    located = locate(locator, box, depth=depth_image((box, 3)))
    assert located.positions[0, 2] == pytest.approx(3, abs=0.01)
    assert np.linalg.norm(located.velocities[0]) < 0.05


def test_a_coasting_track_keeps_its_velocity_whatever_its_box_does():
    box, before = walk(locator := OneBody())
    after = locate(locator, box, seconds=0.5, unseen=0.5, pose=camera_pose())
    assert after.positions[0] - before.positions[0] == pytest.approx([0, 0.5, 0], abs=0.02)


def test_the_filter_smooths_the_jitter_of_the_box():
    rng, locator, box = np.random.default_rng(0), OneBody(), np.array(box_of(8, 0, camera_pose()))
    boxes = box + rng.normal(0, 2, (80, 4))
    filtered = [locate(locator, b, 1 / 30, pose=camera_pose()).positions[0, 0] for b in boxes]
    assert np.std(filtered[20:]) < 0.6 * np.std(400 * 1.75 / boxes[20:, 3])


def test_someone_who_stops_loses_their_velocity_and_keeps_their_heading():
    box, _ = walk(locator := OneBody())
    for n in range(30):
        drifting = np.add(box, [0.3 * n, 0, 0, 0])
        located = locate(locator, drifting, pose=camera_pose())
    assert np.linalg.norm(located.velocities[0]) < 0.1
    assert Rotation.from_quat(located.orientations[0]).apply([1, 0, 0])[1] > 0.95


def test_the_heading_is_certain_only_for_someone_who_walks():
    assert walk(OneBody())[1].heading_variances[0] < 1
    assert walk(OneBody(), speed=0)[1].heading_variances[0] == pytest.approx(np.pi**2 / 3)


def test_people_are_expected_to_accelerate_less_vertically_than_sideways():
    variances = walk(OneBody(), speed=0)[1].velocity_covariances[0].diagonal()
    assert variances[2] < 0.5 * variances[1]


def test_without_a_fixed_frame_a_velocity_is_less_certain():
    box, fixed, relative = box_of(6, 0, camera_pose()), OneBody(), OneBody()
    for n in range(20):
        sideways = locate(fixed, box, pose=camera_pose()).velocity_covariances[0, 1, 1]
        ratio = locate(relative, box).velocity_covariances[0, 0, 0] / sideways
        if n in (0, 19):
            assert ratio > 2


@pytest.mark.parametrize(("seconds", "height"), [(4, 1.3), (6, 1.75)])
def test_a_measured_height_is_kept_for_five_seconds_without_its_track(seconds, height):
    locator, box = OneBody(), box_of(3, 0, camera_pose(), height=1.3)
    locate(locator, box, depth=depth_image((box, 3)))
    assert locate(locator, box, seconds).sizes[0, 2] == pytest.approx(height, abs=0.01)


def test_someone_who_is_recognised_in_a_new_track_keeps_their_height():
    locator, box = OneBody(), box_of(3, 0, camera_pose(), height=1.55)
    for n in range(5):
        locate(locator, box, depth=depth_image((box, 3 + n / 1e4)))
    locator.body = Tracklet(2, 0, 0)
    assert locate(locator, box).sizes[0, 2] == pytest.approx(1.55, abs=0.01)


def test_a_box_that_was_only_predicted_teaches_no_height():
    locator, box = OneBody(), np.array(box_of(3, 0, camera_pose()))
    locate(locator, box * (1, 1, 0.5, 0.5), unseen=0.5)
    assert np.isnan(locator.locator.states.biases.offsets[0, STANDING])
    assert np.isnan(locator.locator.states.floors).all()


def test_one_wrong_depth_hardly_changes_a_measured_height():
    locator, box = OneBody(), box_of(3, 0, camera_pose(), height=1.5)
    locate(locator, box, depth=depth_image((box, 3)))
    located = locate(locator, box, depth=depth_image((box, 2)))
    assert located.sizes[0, 2] == pytest.approx(1.5, abs=0.06)


def test_no_height_is_measured_from_a_truncated_body():
    x, y, w, _ = box_of(1.6, 0, camera_pose(height=1.5))
    located = locate(OneBody(), [x, y, w, SIZE[1] - y], depth=depth_image(background=1.2))
    assert (located.sources[0], located.sizes[0, 2]) == (RangeSource.DEPTH, 1.75)


def test_the_robots_speed_makes_a_standing_persons_velocity_less_certain():
    """A wrong height scales the relative velocity, of which the robot's own is a part."""
    variances = []
    for speed in (0, 4):
        locator = OneBody()
        for n in range(20):
            pose = camera_pose()
            pose[1, 3] = speed * (n - 19) / 10
            located = locate(locator, box_of(12, 0, pose), pose=pose)
        variances.append(located.velocity_covariances[0, 1, 1])
    scale_sigma = (variances[1] - variances[0]) ** 0.5 / 4
    assert 0.11 / 1.75 < scale_sigma < 0.09  # The stature's, and a little for a possible seat.


def test_a_position_is_never_more_certain_than_the_bodys_centre_is_defined():
    locator, box = OneBody(), box_of(3, 0, camera_pose())
    for _ in range(20):
        located = locate(locator, box, depth=depth_image((box, 3)))
    assert (located.position_covariances[0].diagonal() > 0.1**2).all()


def test_someone_on_a_platform_is_not_placed_by_the_ground_plane():
    box = box_of(4, 0, camera_pose(height=0.3))
    located = locate(OneBody(), box, camera_height=1.0)
    assert located.sources.tolist() == [RangeSource.HEIGHT_PRIOR]


def test_near_the_horizon_the_height_prior_outweighs_the_ground_plane():
    box = box_of(12, 0, camera_pose(height=0.8, pitch=1))
    located = locate(OneBody(), box, camera_height=0.8)
    assert located.sources.tolist() == [RangeSource.GROUND_PLANE]
    assert located.positions[0, 2] == pytest.approx(12, rel=0.05)


def test_the_floor_can_come_from_tf():
    pose = camera_pose(height=2.5, pitch=25)
    located = locate(OneBody(), box_of(4, 0, pose, height=1.2), pose=pose, floor_from_tf=True)
    assert located.positions[0, 0] == pytest.approx(4, rel=0.03)


def test_the_jitter_of_a_truncated_body_moves_its_position_less():
    steps = []
    for camera_height in (0.9, 1.6):
        locator, (x, y, w, h) = OneBody(), box_of(2.2, 0, camera_pose(height=camera_height))
        boxes = [[x, y, w * k, min(h * k, SIZE[1] - y)] for k in [1] * 20 + [1.05]]
        *_, before, after = (locate(locator, box, 1 / 30).positions[0, 2] for box in boxes)
        steps.append(before - after)
    assert 0 < steps[1] < 0.9 * steps[0]


def test_the_width_is_that_of_the_box_at_the_persons_range():
    located = locate(OneBody(), box_of(5, 0, camera_pose()))
    assert located.sizes[0] == pytest.approx([0.35, 1.75 / 2.9, 1.75], abs=0.01)


def test_the_height_of_a_person_does_not_vouch_for_the_range_of_anything_else():
    boxes = [[100, 100, 80, 240], [400, 100, 80, 240]]
    found = Detections.from_boxes(boxes, [0.9, 0.9], ["person", "cart"])
    result = pipeline().run(Frame(None, 0, 0, found, SIZE, PLAIN))
    shares = result.located.position_covariances[:, 2, 2] ** 0.5 / result.located.positions[:, 2]
    by_label = dict(zip(result.tracks.labels, shares, strict=True))
    assert (by_label["person"] < 0.3, by_label["cart"] > 0.99) == (True, True)
