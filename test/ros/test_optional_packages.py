"""What needs a ROS package that the wheels lack. Each test is skipped by that package's name."""

import shutil
import signal
import subprocess

import numpy as np
import pytest
from support import CALIBRATION, paint, walkers, write_video


def test_tf2_keeps_a_standing_person_still_while_the_robot_drives(rig):
    pytest.importorskip("tf2_ros")
    from line_tracker_ros.ros.runtime import make

    def drive(number, x):
        link = make(
            "geometry_msgs/TransformStamped", header=rig.header(number), child_frame_id="optical"
        )
        link.header.frame_id, pose = "odom", link.transform
        pose.translation.y, pose.translation.z = x, 0.875
        pose.rotation.x, pose.rotation.y, pose.rotation.z, pose.rotation.w = -0.5, 0.5, -0.5, 0.5
        rig.publish("/tf", make("tf2_msgs/TFMessage", transforms=[link]))
        rig.spin(0.05)
        # 4.2 m away, 1.75 m is 100 pixels and 1 m is 57.14.
        return rig.track(rig.image(number, [[145 + 57.14 * x, 70, 30, 100]]))

    rig.start(spatial__fixed_frame="odom", node__transform_wait=0.5).calibrate()
    for n in range(200, 220):
        message = drive(n, 0.05 * (n - 200))
    (track,) = message.tracks
    position, velocity = track.pose.pose.position, track.twist.twist.linear
    assert message.pose_frame_id == "odom"
    assert [position.x, position.y, position.z] == pytest.approx([4.2, 0, 0.875], abs=0.05)
    assert np.hypot(velocity.x, velocity.y) < 0.05
    assert [drive(n, 0.0).pose_frame_id for n in range(3)][-1] == "odom", "TF survives a looped bag"


def test_vision_msgs_go_in_and_come_out(rig):
    pytest.importorskip("vision_msgs")
    from line_tracker_ros.ros.runtime import make

    heard = rig.listen("vision_msgs/Detection2DArray", "tracks/detections")
    rig.start().calibrate()
    for n in range(3):
        message = make("vision_msgs/Detection2DArray", header=rig.header(n))
        for label, width in (("person", 30.0), ("dog", 31.0), ("ghost", float("nan"))):
            found, guess = (
                make("vision_msgs/Detection2D"),
                make("vision_msgs/ObjectHypothesisWithPose"),
            )
            found.bbox.center.position.x, found.bbox.center.position.y = 100.0, 120.0
            found.bbox.size_x, found.bbox.size_y = width, 100.0
            guess.hypothesis.class_id, guess.hypothesis.score = label, 0.9
            found.results.append(guess)
            message.detections.append(found)
        tracks = rig.track(message, "detections")
    assert [(t.id, t.label, t.box_x) for t in tracks.tracks] == [
        (1, "person", 85),
        (2, "dog", 84.5),
    ]
    assert tracks.image_width == 320
    rig.wait(lambda: heard and heard[-1].header == rig.header(2))
    first = heard[-1].detections[0]
    assert (first.id, first.bbox.center.position.x, first.results[0].hypothesis.class_id) == (
        "1",
        100,
        "person",
    )
    assert first.results[0].pose.pose.position.z == pytest.approx(4.2, abs=0.01)
    assert "leaving out 1 detections" in rig.log


def test_cv_bridge_decodes_on_request(rig):
    pytest.importorskip("cv_bridge")
    rig.start(image__decoder="cv_bridge")
    assert rig.ids(rig.image(0)) == [1, 2]
    bad = rig.image(1)
    bad.encoding = "unknown"
    rig.publish("image", bad)
    rig.wait(lambda: "cv_bridge cannot decode" in rig.log)
    assert rig.ids(rig.image(2)) == [1, 2]


def launch(rig, *words):
    pytest.importorskip("launch_ros")
    command = [shutil.which("ros2"), "launch", "line_tracker_ros", *words, f"model:={rig.model}"]
    # A test run in a shell's background would pass on that Ctrl-C is ignored.
    rig.stack.callback(signal.signal, signal.SIGINT, signal.getsignal(signal.SIGINT))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen(
        command, stdout=rig.log_file, stderr=rig.log_file, stdin=subprocess.DEVNULL
    )
    rig.stack.callback(process.wait, 30)
    rig.stack.callback(process.send_signal, signal.SIGINT)


def test_ros2_launch_plays_a_source_into_the_tracker(rig, tmp_path):
    video = write_video(tmp_path / "a b.mp4", [paint(walkers(n)) for n in range(10)])
    (calibration := tmp_path / "camera.yaml").write_text(CALIBRATION)
    given = {"source": video, "camera_info_file": calibration, "namespace": rig.namespace}
    given |= {"lossless": "true", "params_file": "webcam", "tracker": "cline"}
    launch(rig, "tracker.launch.py", *(f"{name}:={value}" for name, value in given.items()))
    rig.wait(lambda: rig.tracks and "played 10 frames" in rig.log, 90)
    assert [(t.id, t.range_source) for t in rig.tracks[-1].tracks] == [(1, 3), (2, 3)]
    assert rig.figures()["tracker"] == "cline"


def test_ros2_launch_starts_a_tracker_per_camera(rig):
    rear = rig.listen("line_tracker_ros/TrackArray", "rear/tracks")
    launch(rig, "cameras.launch.py", f"cameras:={rig.namespace},{rig.namespace}/rear")
    assert rig.ids(rig.image(0), topic="image_raw") == [1, 2]
    rig.wait(lambda: rig.publish("rear/image_raw", rig.image(0, walkers(0)[:1])) or rear)
    assert len(rear[-1].tracks) == 1
