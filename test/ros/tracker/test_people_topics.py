"""The topics about people besides `tracks`, the recorder, the scan and the zones, over DDS."""

import resource
from pathlib import Path

import numpy as np
import pytest
from scans import ANGLES, legs, lidar_pose, ranges_of
from support import read_jsonl, street, walkers


def latched():
    from rclpy.qos import DurabilityPolicy, QoSProfile

    return QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def street_image(rig, number):
    from line_tracker_ros.ros.images import image_message

    return image_message(street(number), rig.header(number))


def calibrate_street(rig):
    from line_tracker_ros.ros.images import camera_info_message
    from line_tracker_ros.spatial.camera import Camera

    camera = Camera.nominal(street(0).shape[1::-1])
    rig.publish("camera_info", camera_info_message(camera, rig.header(0)))
    rig.spin(0.2)


def test_a_silent_camera_gives_the_lowest_speed_and_a_late_listener_gets_the_status(rig):
    from line_tracker_ros.ros.runtime import message_class

    near, statuses = rig.listen("line_tracker_ros/Proximity", "tracks/proximity"), []
    rig.start(target__coast=0.5, node__stall_time=60.0).calibrate()
    rig.track(rig.image(0))
    assert rig.set("target.id", 2).successful
    rig.track(rig.image(1))
    (seen,) = rig.wait(lambda: [m for m in near if m.header == rig.header(1)])
    assert (seen.blind, seen.speed_factor > 0.5, 3 < seen.distance < 6) == (False, True, True)
    rig.wait(lambda: near[-1].blind and near[-1].speed_factor == 0)
    kind = message_class("line_tracker_ros/TargetStatus")
    rig.node.create_subscription(kind, "target/status", statuses.append, latched())
    status = rig.wait(lambda: statuses)[0]
    assert (status.id, status.state, status.reason) == (2, kind.LOST, "no frame is tracked")
    assert status.time_since_seen.sec >= 1


def test_a_saved_recording_replays_to_the_live_tracks_and_a_full_disk_is_refused(
    rig, cli, tmp_path
):
    bodies = rig.listen("line_tracker_ros/BodyArray", "tracks/bodies")
    rig.start(model="linenet-fast", recorder__folder=str(tmp_path / "saved"))
    calibrate_street(rig)
    for number in range(9):  # In a burst, so that some are dropped.
        rig.publish("image", street_image(rig, number))
    assert rig.call("std_srvs/Trigger", "reset").success
    tracks = [rig.track(street_image(rig, number)) for number in range(9, 14)][-1].tracks
    rig.wait(lambda: bodies[-1].header == rig.header(13))
    assert [body.id for body in bodies[-1].bodies] == [track.id for track in tracks] != []
    assert all(
        0 < body.keypoints[5].y < t.box_y + t.box_height / 2
        for body, t in zip(bodies[-1].bodies, tracks, strict=True)
    )
    reply = rig.call("std_srvs/Trigger", "save_recording")
    assert reply.success, reply.message
    assert cli("track", reply.message, "--out", tmp_path / "again.jsonl")[0] == 0
    again = {
        round(frame["stamp"], 3): frame["tracks"] for frame in read_jsonl(tmp_path / "again.jsonl")
    }
    for live in rig.tracks:
        rows = again[round(live.header.stamp.sec + live.header.stamp.nanosec / 1e9, 3)]
        boxes = [[t.id, t.box_x, t.box_y, t.box_width, t.box_height] for t in live.tracks]
        assert [[row["id"], *row["box"]] for row in rows] == np.round(boxes, 2).tolist()
    resource.prlimit(rig.process.pid, resource.RLIMIT_FSIZE, (50_000, 50_000))
    refusal = rig.call("std_srvs/Trigger", "save_recording")
    assert (refusal.success, "cannot write" in refusal.message) == (False, True)
    assert list((tmp_path / "saved").iterdir()) == [Path(reply.message)]
    assert rig.ids(street_image(rig, 14))


def test_a_scan_gives_the_range_and_a_map_silences_a_poster(rig):
    """The camera's frame has z up, so the lidar and the map can share it without TF."""
    from line_tracker_ros.ros.runtime import make

    rig.start(
        spatial__camera_axes="body", node__lossless=True, node__transform_wait=1.0
    ).calibrate()
    grid = make("nav_msgs/OccupancyGrid", header=rig.header(0), data=[100])
    grid.info.width, grid.info.height, grid.info.resolution = 1, 1, 20.0
    rig.publish("zones", grid, latched())
    place, pose = 3.8 - 2.0j, lidar_pose()
    pose[0, 3] = 0
    for n in range(8):
        ranges = ranges_of(legs(place, n / 10), pose).tolist()
        angles = {"angle_min": ANGLES[0].item(), "angle_increment": float(ANGLES[1] - ANGLES[0])}
        rig.publish(
            "scan", make("sensor_msgs/LaserScan", header=rig.header(n), ranges=ranges, **angles)
        )
        tracks = rig.track(rig.image(n, walkers(0))).tracks
    (track,) = tracks
    assert track.range_source == track.LIDAR
    assert abs(complex(track.pose.pose.position.x, track.pose.pose.position.y) - place) < 0.1


def test_the_speed_limit_is_never_the_zero_that_means_none(rig):
    pytest.importorskip("nav2_msgs")
    limits = rig.listen("nav2_msgs/SpeedLimit", "speed_limit")
    rig.start(proximity__limit_speed=True).calibrate()
    assert (rig.wait(lambda: limits)[0].speed_limit, limits[0].percentage) == (1, True)
    rig.track(rig.image(0, []))
    rig.wait(lambda: any(limit.speed_limit == 100 for limit in limits))
    rig.wait(lambda: limits[-1].speed_limit == 1)
    assert rig.set("proximity.limit_speed", False).successful
    rig.wait(lambda: limits[-1].speed_limit == 100)


@pytest.mark.parametrize(
    ("name", "package"), [("hri.enabled", "hri_msgs"), ("proximity.limit_speed", "nav2_msgs")]
)
def test_a_missing_package_is_named(ros, monkeypatch, name, package):
    from line_tracker_ros.errors import UserError
    from line_tracker_ros.ros.outputs import hri, obstacles
    from line_tracker_ros.settings import Settings

    for module in (hri, obstacles):
        monkeypatch.setattr(module, "find_spec", lambda _: None)
    settings = Settings().with_values({name: True})
    with pytest.raises(UserError, match=f"{name} needs {package}"):
        hri.check_hri(settings.hri.enabled), obstacles.check_speed_limit(settings.proximity)


def test_people_and_rep_155(rig):
    for package in ("hri_msgs", "people_msgs", "tf2_msgs"):
        pytest.importorskip(package)
    kinds = {"roi": "NormalizedRegionOfInterest2D", "skeleton2d": "Skeleton2D"}
    kinds = {
        k: f"hri_msgs/{v}"
        for k, v in (kinds | {"posture": "BodyPosture", "gesture": "Gesture"}).items()
    }
    people, links = (
        rig.listen("people_msgs/People", "people"),
        rig.listen("tf2_msgs/TFMessage", "/tf"),
    )
    tracked = rig.listen("hri_msgs/IdsList", "/humans/bodies/tracked")
    matches = rig.listen("hri_msgs/IdsMatch", "/humans/candidate_matches")
    rig.start(model="linenet-fast", hri__enabled=True, proximity__timeout=60.0)
    calibrate_street(rig)
    rig.track(street_image(rig, 0))
    name, numbers = rig.wait(lambda: tracked and tracked[-1].ids)[0], iter(range(1, 30))
    kinds["cropped"] = "sensor_msgs/Image"
    heard = {key: rig.listen(kind, f"/humans/bodies/{name}/{key}") for key, kind in kinds.items()}
    rig.wait(
        lambda: (
            rig.track(street_image(rig, next(numbers)))
            and not rig.spin(0.3)
            and all(heard.values())
        )
    )
    track, (height, width), roi = rig.tracks[-1].tracks[0], street(0).shape[:2], heard["roi"][-1]
    assert (roi.xmin * width, roi.ymin * height) == pytest.approx((track.box_x, track.box_y), abs=1)
    assert heard["cropped"][-1].height == pytest.approx(track.box_height, abs=2)
    joints = heard["skeleton2d"][-1]
    assert (
        roi.ymin < joints.skeleton[joints.NECK].y < joints.skeleton[joints.LEFT_KNEE].y < roi.ymax
    )
    assert (matches[0].id1, matches[0].id1_type, matches[0].id2_type) == (
        name,
        matches[0].BODY,
        matches[0].PERSON,
    )
    link, person = links[-1].transforms[0], people[-1].people[0]
    assert (link.child_frame_id, person.name, person.tagnames) == (
        f"body_{name}",
        str(track.id),
        ["posture", "fallen"],
    )
    assert person.position == track.pose.pose.position
    assert link.transform.translation.z == pytest.approx(person.position.z, abs=0.3)
    assert rig.transition("deactivate")
    rig.wait(lambda: tracked[-1].ids == [])


def test_a_bodys_frame_has_z_towards_the_head_and_openposes_joints():
    from scipy.spatial.transform import Rotation
    from skeletons import standing

    from line_tracker_ros.ros.outputs.rep155 import body_poses, skeletons
    from line_tracker_ros.spatial.locator import Located

    joints = skeletons(standing([0, 0, 100, 110])[None], (100, 100))[0]
    assert joints[[1, 2, 5, 14]] == pytest.approx(
        np.array([[0.5, 0.22, 1], [0.2, 0.22, 1], [0.8, 0.22, 1], [0.56, 0.055, 1]])
    )
    assert joints[10].tolist() == pytest.approx([0.32, 1, 0]), "an ankle below the image"
    located = Located.unknown(2).replace(
        up=(0, 0, 1), head_offsets=np.array([[0, 0, 0.87], [0.85, 0, 0]])
    )
    poses = body_poses(located, np.array([[0, 1, 0], [np.nan] * 3]))
    assert np.abs(poses[:, :3]).max() < 0.1
    axes = Rotation.from_quat(poses[:, 3:]).as_matrix()
    assert axes[:, :, 0] == pytest.approx(np.array([[0, 1, 0], [0, 0, 1]]), abs=1e-4)
    assert axes[:, :, 2] == pytest.approx(np.array([[0, 0, 1], [1, 0, 0]]), abs=1e-4)


def test_the_player_passes_on_a_bags_scans_and_zones(rig, tmp_path):
    import recordings

    from line_tracker_ros.io.outputs.schemas import make
    from line_tracker_ros.ros.runtime import message_class

    def messages():
        grid = make("nav_msgs/OccupancyGrid", header=recordings.header(0, "odom"), data=[0, 100])
        grid.info.width, grid.info.height, grid.info.resolution = 2, 1, 0.5
        grid.info.origin.position.x = 3.0
        yield 0, "/zones", grid
        yield 0, "/tf_static", recordings.transform(0, "base", "laser", [0, 0, 0], [0, 0, 0, 1])
        for n, topic, message in recordings.rgbd(5):
            yield n, topic, message
            if topic == "/tf":
                fields = {"angle_increment": -0.5, "ranges": [2.0, 0.0, 1.0 + n]}
                header = recordings.header(n, "laser")
                yield n, "/scan", make("sensor_msgs/LaserScan", header=header, **fields)

    scans, grids = rig.listen("sensor_msgs/LaserScan", "scan"), []
    rig.listen("sensor_msgs/Image", "image")
    rig.node.create_subscription(
        message_class("nav_msgs/OccupancyGrid"), "zones", grids.append, latched()
    )
    bag = str(recordings.write_bag(tmp_path / "bag", messages()))
    rig.spawn("player_node", {"source": bag, "loop": True}, {"/clock": "clock", "/tf": "tf"})
    scan = rig.wait(lambda: grids and [m for m in scans if m.ranges[2] == 3], 60)[0]
    assert (list(scan.ranges), scan.angle_increment) == ([2, np.inf, 3], -0.5)
    assert (scan.header.frame_id, scan.header.stamp.nanosec) == ("laser", 323_456_789)
    info = grids[0].info
    assert (list(grids[0].data), info.width, info.origin.position.x) == ([0, 100], 2, 3)
