"""What needs a ROS package that the wheels lack. Each test is skipped by that package's name."""

import numpy as np
import pytest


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
    assert [position.x, position.y, position.z] == pytest.approx([4.2, 0, 0.875], abs=0.1)
    assert np.hypot(velocity.x, velocity.y) < 0.05
    for first in (0, -10):  # Back by more than tf2's ten seconds of history, and by less.
        frames = [drive(n, 0.0).pose_frame_id for n in range(first, first + 3)]
        assert frames == ["odom"] * 3, "a looped bag keeps its first transform"


def test_vision_msgs_go_in_and_come_out(rig):
    pytest.importorskip("vision_msgs")
    from line_tracker_ros.ros.runtime import make

    heard = rig.listen("vision_msgs/Detection2DArray", "tracks/detections")
    rig.start(detector__labels="person,dog,ghost").calibrate()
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
    bad.data = bad.data[:100]
    rig.publish("image", bad)
    rig.wait(lambda: "cv_bridge cannot decode" in rig.log)
    assert rig.ids(rig.image(2)) == [1, 2]
