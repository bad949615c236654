"""Inputs that the node ignores or distrusts, and those that need tf2 or vision_msgs."""

import cv2
import numpy as np
import pytest
from support import SIZE, paint

from line_tracker_ros.spatial.camera import Camera

STANDING = [[145, 70, 30, 100]]
"""4.26 m ahead of the rig's camera."""


def link(rig, number, parent, translation, rotation):
    from line_tracker_ros.messages import vector_message
    from line_tracker_ros.ros.runtime import make

    message = make("geometry_msgs/TransformStamped", header=rig.header(number))
    message.header.frame_id, message.child_frame_id = parent, "optical"
    message.transform.translation = vector_message(make, translation)
    message.transform.rotation = vector_message(make, rotation, "Quaternion")
    return make("tf2_msgs/TFMessage", transforms=[message])


def test_each_faulty_input_warns_once_and_shows_in_the_diagnostics(rig):
    from line_tracker_ros.ros.images import camera_info_message, image_message

    rig.start(node__transform_wait=0.05).calibrate()
    number = 0
    for frame_id, late, cause in [
        ("other", 0, "its frame is 'other'"),
        ("optical", 70, "stamps differ"),
    ]:
        for _ in range(7):
            header = rig.header((number := number + 1) - late)
            header.frame_id = frame_id
            rig.publish("depth", image_message(np.full((60, 80), 2000, np.uint16), header, "16UC1"))
            tracks = rig.track(rig.image(number, STANDING)).tracks
            assert all(track.range_source == track.HEIGHT_PRIOR for track in tracks)
        assert tracks[0].pose.pose.position.z == pytest.approx(4.26, abs=0.05)
        assert cause in rig.figures()["fault in depth"]
        assert (rig.status().level, rig.log.count(cause)) == (rig.status().WARN, 1)

    answer = rig.set("detector.labels", "persn")
    assert (answer.successful, "did you mean 'person'" in answer.reason) == (False, True)
    assert rig.set("node.stall_time", 60.0).successful
    rig.publish("camera_info", camera_info_message(Camera.nominal((640, 360)), rig.header(0)))
    rig.spin(0.3)
    (track,) = rig.track(rig.image(number + 1, STANDING)).tracks
    assert track.range_source == track.NONE
    figures = rig.figures()
    assert "another shape" in figures["fault in calibration"]
    assert "calibration" in figures["blind"]


def test_a_cropped_stereo_camera_survives_the_players_camera_info(rig):
    from line_tracker_ros.ros.images import camera_info_message

    origin, matrix = np.eye(4), np.array([[300.0, 0, -40.5], [0, 300, 500], [0, 0, 1]])
    origin[:3] = [[0.8, 0, 0.6, 0.08], [0, 1, 0, 0], [-0.6, 0, 0.8, -0.06]]
    sent = Camera(SIZE, matrix, origin=origin, cropped=True)
    got = Camera.from_message(camera_info_message(sent, rig.header(0))).fitted(SIZE)
    assert got.matrix == pytest.approx(matrix)
    assert got.origin == pytest.approx(origin)


def test_every_pose_is_in_the_fixed_frame_with_odometry_at_a_third_of_the_rate(rig):
    pytest.importorskip("tf2_ros")
    pytest.importorskip("vision_msgs")
    heard = rig.listen("vision_msgs/Detection2DArray", "tracks/detections")
    rig.start(spatial__fixed_frame="odom").calibrate()
    messages = []
    for n in range(24):
        if n % 3 == 0:
            rig.publish(
                "/tf", link(rig, n / 3, "odom", [0.0, 0.03 * n, 1.0], [-0.5, 0.5, -0.5, 0.5])
            )
            rig.spin(0.1)
        messages.append(rig.track(rig.image(n / 3, [[145 + 57.14 * 0.03 * n, 70, 30, 100]])))
    assert {message.pose_frame_id for message in messages} == {"odom"}
    for message in messages[-6:]:
        position = message.tracks[0].pose.pose.position
        assert [position.x, position.y, position.z] == pytest.approx([4.26, 0, 1], abs=0.05)
    rig.wait(lambda: heard and heard[-1].header == messages[-1].header)
    pose = heard[-1].detections[0].results[0].pose
    assert [pose.pose.position.x, pose.pose.position.z] == pytest.approx([0.69, 4.26], abs=0.05)
    assert pose.covariance[0] > 0


def test_static_transforms_turn_the_image_without_a_fixed_frame(rig):
    pytest.importorskip("tf2_msgs")
    from rclpy.qos import DurabilityPolicy, QoSProfile

    rig.start().calibrate()
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    rig.publish("/tf_static", link(rig, 0, "base_link", [0.0, 0.0, 1.0], [0.5] * 4), latched)
    rig.spin(0.3)
    for n in range(4):
        tracks = rig.track(rig.image(n, STANDING)).tracks
    assert (tracks[0].box_y, tracks[0].key_line.top_y) == pytest.approx((70, 170), abs=0.5)


def test_a_silent_detector_gives_way_to_the_images_and_takes_over_when_it_speaks(rig):
    pytest.importorskip("vision_msgs")
    from line_tracker_ros.ros.runtime import make

    rig.start(node__stall_time=1.0).calibrate()
    message = make("vision_msgs/Detection2DArray")
    rig.publishers["detections"] = rig.node.create_publisher(type(message), "detections", 5)
    rig.publish("image", rig.image(0))
    rig.wait(lambda: "publisher is silent" in rig.status().message)
    for n in range(1, 5):
        ids = rig.ids(rig.image(n))
    assert (len(ids), rig.log.count("publisher is silent")) == (2, 1)

    for number, x in (("41", 40.0), ("0", 160.0)):
        found, guess = make("vision_msgs/Detection2D"), make("vision_msgs/ObjectHypothesisWithPose")
        found.bbox.center.position.x, found.bbox.center.position.y = x, 120.0
        found.bbox.size_x, found.bbox.size_y = 30.0, 100.0
        guess.hypothesis.class_id, guess.hypothesis.score = number, 0.9
        found.results.append(guess)
        message.detections.append(found)
    for n in range(50, 60):
        message.header.stamp = rig.header(n).stamp
        rig.publish("detections", message)
        rig.wait(lambda: rig.tracks[-1].header.stamp == message.header.stamp)
    seen = [(t.label, t.box_x) for t in rig.tracks[-1].tracks if t.state == t.TRACKED]
    assert (seen, rig.tracks[-1].pose_frame_id) == ([("person", pytest.approx(145))], "optical")


def test_detections_know_a_compressed_images_size_without_a_subscriber(rig):
    pytest.importorskip("vision_msgs")
    from line_tracker_ros.ros.runtime import make

    rig.start(node__input="detections", cascade__appearance=False, cascade__image_motion=False)
    jpeg = cv2.imencode(".jpg", paint(STANDING))[1].tobytes()
    image = make("sensor_msgs/CompressedImage", format="jpeg", data=jpeg)
    messages = {"image/compressed": image, "detections": make("vision_msgs/Detection2DArray")}
    for n in range(3):
        for topic, message in messages.items():
            message.header = rig.header(n)
            rig.publish(topic, message)
        rig.wait(lambda: rig.tracks and rig.tracks[-1].header == image.header)
    assert (rig.tracks[-1].image_width, rig.tracks[-1].image_height) == SIZE


def test_the_player_passes_on_how_a_bags_camera_is_mounted(rig, tmp_path):
    pytest.importorskip("tf2_msgs")
    from recordings import image, transform, write_bag

    rows = [(0, "/tf_static", transform(0, "base_link", "optical", [0, 0, 1], [0.5] * 4))]
    rows += [(n, "/image", image(paint(STANDING), n)) for n in range(4)]
    rig.start(node__lossless=True)
    rig.spawn("player_node", {"source": str(write_bag(tmp_path / "bag", rows)), "lossless": True})
    rig.wait(lambda: len(rig.tracks) == 4, 60)
    (track,) = rig.tracks[-1].tracks
    assert (track.id, track.key_line.top_y) == (1, pytest.approx(170, abs=0.5))
