"""The outputs that a robot drives on, and the choice of a target, through the real node."""

import subprocess
import sys

import numpy as np
import pytest
from support import ROOT, SIZE, walkers

from line_tracker_ros.spatial.camera import Camera


def select(rig):
    return rig.call("std_srvs/Trigger", "select_target")


def target_id(rig):
    reply = rig.call("rcl_interfaces/GetParameters", "get_parameters", names=["target.id"])
    return reply.values[0].integer_value


def xyz(point):
    return [point.x, point.y, point.z]


def test_a_cloud_comes_for_each_frame_that_was_seen_and_for_no_other(rig):
    from line_tracker_ros.ros.images import camera_info_message

    clouds = rig.listen("sensor_msgs/PointCloud2", "tracks/cloud")
    rings = rig.listen("sensor_msgs/PointCloud2", "tracks/clearing")
    poses = rig.listen("geometry_msgs/PoseArray", "tracks/poses")
    rig.start(cloud__memory=0.0).track(rig.image(0))
    rig.calibrate()
    tracks = rig.track(rig.image(1))
    broken = rig.image(2)
    broken.encoding = "unknown"
    rig.publish("image", broken)
    rig.wait(lambda: "skipping a frame" in rig.log)
    info = camera_info_message(Camera.nominal(SIZE), rig.header(0))
    info.header.frame_id = "another_camera"
    rig.publish("camera_info", info)
    rig.spin(0.2)
    rig.track(rig.image(3))
    assert "another_camera" in rig.figures()["blind"]
    rig.calibrate()
    assert rig.ids(rig.image(100, [])) == []
    rig.wait(lambda: all(heard and heard[-1].header == rig.header(100) for heard in (rings, poses)))
    rig.wait(lambda: clouds[-1].header == rig.header(100))
    for heard in (clouds, rings):
        assert [message.header for message in heard] == [rig.header(1), rig.header(100)]
    assert [(f.name, f.offset, f.datatype, f.count) for f in clouds[0].fields] == [
        ("x", 0, 7, 1),
        ("y", 4, 7, 1),
        ("z", 8, 7, 1),
    ]
    assert len(clouds[0].data) == clouds[0].row_step == 12 * clouds[0].width > 0
    assert (clouds[1].width, len(clouds[1].data), poses[-1].poses) == (0, 0, [])
    assert poses[0].header == rig.header(1)
    assert poses[0].poses == [track.pose.pose for track in tracks.tracks]


def test_detections_3d_hold_the_tracks_boxes(rig):
    pytest.importorskip("vision_msgs")
    heard = rig.listen("vision_msgs/Detection3DArray", "tracks/detections_3d")
    rig.start().track(rig.image(0))
    rig.calibrate()
    tracks = rig.track(rig.image(1)).tracks
    (array,) = rig.wait(lambda: heard)
    assert (array.header, len(tracks)) == (rig.header(1), 2)
    for found, track in zip(array.detections, tracks, strict=True):
        (guess,) = found.results
        assert (found.header, found.id) == (array.header, str(track.id))
        assert (found.bbox.center, found.bbox.size) == (track.pose.pose, track.size)
        assert (guess.hypothesis.class_id, guess.hypothesis.score) == ("person", track.score)
        assert guess.pose.pose == track.pose.pose
        assert np.array_equal(guess.pose.covariance, track.pose.covariance)


def test_the_service_and_the_parameter_choose_one_target_and_refuse_clearly(rig):
    poses = rig.listen("geometry_msgs/PoseStamped", "target/pose")
    markers = rig.listen("visualization_msgs/MarkerArray", "tracks/markers")

    def label(number, boxes=None):
        tracks = rig.track(rig.image(number, boxes)).tracks
        rig.wait(lambda: any(m.header == rig.header(number) for a in markers for m in a.markers))
        return tracks, [m.text for m in markers[-1].markers if m.ns == "target" and m.text]

    def status():
        return [rig.figures()["target"], target_id(rig)]

    rig.start(target__id=1, node__stall_time=60.0)
    assert "ignoring target.id 1" in rig.log
    assert "no frame has been tracked" in select(rig).message
    rig.calibrate()
    rig.track(rig.image(0, []))
    refusal = select(rig)
    assert not refusal.success
    assert "nobody is in view" in refusal.message
    assert status() == ["none", 0]
    for number in range(1, 7):
        rig.track(rig.image(number))
    tracks, shown = label(7)
    assert shown == poses == []
    near, far = sorted(tracks, key=lambda track: track.pose.pose.position.z)
    answer = select(rig)
    assert (answer.success, answer.message, target_id(rig)) == (True, str(near.id), near.id)
    assert "the IDs in view are [1, 2]" in rig.set("target.id", 7).reason
    tracks, shown = label(8)
    assert (shown, status()) == ([f"target {near.id}"], ["chosen", near.id])
    assert [(pose.header, pose.pose) for pose in poses] == [
        (rig.header(8), track.pose.pose) for track in tracks if track.id == near.id
    ]
    assert rig.set("target.id", far.id).successful
    assert label(9)[1] == [f"target {far.id}"]
    rig.wait(lambda: len(poses) == 2)
    assert xyz(poses[1].pose.position) == pytest.approx(xyz(far.pose.pose.position), abs=0.2)
    rig.call("std_srvs/Trigger", "reset")
    assert label(10)[1] == [f"target {far.id} lost"]
    assert status() == ["lost", far.id]
    assert "reset; choose a target again" in rig.status().message
    assert len(poses) == 2
    assert rig.set("target.id", 0).successful
    assert (label(11)[1], status(), rig.status().message) == ([], ["none", 0], "tracking")


@pytest.mark.parametrize("fixed_frame", ["", "odom"], ids=["no_tf", "odom"])
def test_the_follower_example_follows_only_the_target_and_stops_when_it_is_lost(rig, fixed_frame):
    from line_tracker_ros.ros.runtime import make

    commands = rig.listen("geometry_msgs/TwistStamped", "cmd_vel")
    command = [sys.executable, ROOT / "examples/follow_person.py", "--ros-args"]
    command += ["-r", f"__ns:={rig.namespace}", "-r", "/tf_static:=tf_static"]
    command += ["-p", "only_target:=true", "-p", "stamped:=true"]
    if fixed_frame:
        pytest.importorskip("tf2_ros")
    process = subprocess.Popen(command, stdout=rig.log_file, stderr=rig.log_file)
    rig.stack.callback(process.wait)
    rig.stack.callback(process.kill)
    values = {"spatial__fixed_frame": fixed_frame} if fixed_frame else {}
    rig.start({"/tf_static": "tf_static"}, node__stall_time=60.0, **values).calibrate()
    if fixed_frame:
        from rclpy.qos import DurabilityPolicy, QoSProfile

        base, camera = (make("geometry_msgs/TransformStamped") for _ in range(2))
        base.header.frame_id, base.child_frame_id = "odom", "base_link"
        camera.header.frame_id, camera.child_frame_id = "base_link", "optical"
        base.transform.translation.x = 20.0
        base.transform.rotation = make("geometry_msgs/Quaternion", z=0.6, w=0.8)
        camera.transform.rotation = make("geometry_msgs/Quaternion", x=-0.5, y=0.5, z=-0.5, w=0.5)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        rig.publish("tf_static", make("tf2_msgs/TFMessage", transforms=[base, camera]), latched)
    rig.wait(lambda: commands, 60)
    numbers = iter(range(10**6))

    def show(boxes):
        return rig.track(rig.image(next(numbers), boxes))

    for _ in range(5):
        message = show(walkers(0))
    assert message.pose_frame_id == (fixed_frame or "optical")
    assert rig.set("target.id", min(message.tracks, key=lambda t: t.box_height).id).successful
    assert not any(c.twist.linear.x or c.twist.angular.z for c in commands)
    rig.wait(lambda: show(walkers(0)) and commands[-1].twist.linear.x)
    assert commands[-1].header.frame_id == "base_link"
    assert commands[-1].twist.linear.x == 0.5
    assert commands[-1].twist.angular.z == pytest.approx(1.5 * np.arctan(125 / 240), abs=0.05)
    tallest = [[0, 0, 0, 0], walkers(0)[1]]
    rig.wait(lambda: show(tallest) and not rig.spin(0.05) and commands[-1].twist.linear.x == 0.25)
    rig.wait(lambda: show(tallest) and not rig.spin(0.05) and not commands[-1].twist.linear.x)
    rig.wait(lambda: show(tallest) and not rig.spin(0.05) and not commands[-1].twist.angular.z)
    turns = [c.twist.angular.z for c in commands if not c.twist.linear.x]
    assert sum(turns) * 0.1 == pytest.approx(np.arctan(125 / 240) - 0.1, abs=0.05)
    assert all(c.twist.angular.z >= 0 for c in commands), "the tallest is on the right"
