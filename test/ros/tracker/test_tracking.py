"""Frames in, tracks out."""

import struct
import threading
import time
from array import array

import cv2
import numpy as np
import pytest
from support import paint, street, walkers


@pytest.mark.parametrize("tracker", ["cascade", "ianet"])
def test_linenet_keeps_real_peoples_ids_over_dds(rig, tracker):
    from line_tracker_ros.ros.images import image_message

    rig.start(model="linenet-fast", tracker=tracker)
    arrays = [rig.track(image_message(street(n), rig.header(n))) for n in range(12)]
    first, last = ({t.id: t for t in a.tracks} for a in (arrays[2], arrays[-1]))
    steady = [i for i in first if i in last and first[i].box_height > 60]
    assert len(steady) >= 2
    for i in steady:
        assert last[i].key_line.center_x - first[i].key_line.center_x == pytest.approx(-18, abs=5)
        assert last[i].key_line.velocity_x == pytest.approx(-20, abs=10)
    assert (arrays[-1].image_width, arrays[-1].image_height) == (640, 384)
    assert rig.figures()["backend"].startswith(("openvino", "onnxruntime", "tensorrt"))


def test_the_outputs_hold_what_the_camera_saw(rig):
    from line_tracker_ros.io.images.encodings import decode_image

    markers = rig.listen("visualization_msgs/MarkerArray", "tracks/markers")
    images = rig.listen("sensor_msgs/Image", "tracks/image")
    rig.start()
    for n in range(15):
        message = rig.track(rig.image(n))
    assert (message.header, message.pose_frame_id) == (rig.header(14), "optical")
    track = min(message.tracks, key=lambda t: t.box_x)
    assert [track.box_x, track.box_y, track.box_width, track.box_height] == pytest.approx(
        walkers(14)[0], abs=0.5
    )
    line = track.key_line
    assert [line.center_y, line.top_y, line.length, line.velocity_x] == pytest.approx(
        [85, 40, 45, 20], abs=1.5
    )
    assert (track.state, track.label, track.range_source) == (track.TRACKED, "person", track.NONE)
    assert track.age.sec + track.age.nanosec / 1e9 == pytest.approx(1.4, abs=0.01)
    rig.wait(lambda: images and images[-1].header == rig.header(14))
    assert (decode_image(images[-1]) != paint(walkers(14))).any()
    assert {m.text for m in markers[-1].markers if m.ns == "id"} == {"~1", "~2"}

    empty = [rig.track(rig.image(n, [])) for n in range(15, 50)]
    assert [t.state for t in empty[0].tracks] == [track.COASTING] * 2
    assert not empty[-1].tracks
    rig.spin(0.2)
    assert {
        m.id for a in markers for m in a.markers if m.action == m.DELETE and m.ns == "body"
    } == {1, 2}
    assert rig.ids(rig.image(50)) == [1, 2]  # By their appearance.
    assert rig.set("reid.max_absence", 0.0).successful
    for n in range(51, 160, 5):
        rig.track(rig.image(n, []))
    returned = [rig.ids(rig.image(160 + n, walkers(n))) for n in range(5)][-1]
    assert [i > 2 for i in returned] == [True, True]


@pytest.mark.parametrize("topic", ["image", "image/compressed"])
@pytest.mark.parametrize("reliable", [False, True])
def test_any_camera_that_starts_later_is_tracked(rig, topic, reliable):
    from robot import BEST_EFFORT

    from line_tracker_ros.ros.runtime import make

    rig.start({"image": "camera/image"})
    for n in range(3):
        message = rig.image(n)
        if topic != "image":
            data = array("B", cv2.imencode(".jpg", paint(walkers(n)))[1].tobytes())
            message = make(
                "sensor_msgs/CompressedImage", header=rig.header(n), format="jpeg", data=data
            )
        assert rig.ids(message, topic=f"camera/{topic}", qos=5 if reliable else BEST_EFFORT) == [
            1,
            2,
        ]
    assert len(rig.tracks) == 3


def test_a_large_jpeg_is_tracked_and_drawn_in_its_own_pixels(rig):
    from line_tracker_ros.ros.runtime import make

    rig.start()
    images = rig.listen("sensor_msgs/Image", "tracks/image")
    data = array("B", cv2.imencode(".jpg", paint(walkers(0), (1280, 960)))[1].tobytes())
    for n in range(2):
        header = rig.header(n)
        message = make("sensor_msgs/CompressedImage", header=header, format="jpeg", data=data)
        found = rig.track(message, topic="image/compressed")
    assert (found.image_width, found.image_height) == (1280, 960)
    assert sorted(t.box_height for t in found.tracks) == pytest.approx([360, 480], abs=5)
    rig.wait(lambda: images)
    assert (images[-1].width, images[-1].height) == (1280, 960)


def test_bad_frames_are_skipped_and_show_as_an_error_when_they_persist(rig):
    rig.start()
    assert rig.ids(rig.image(0)) == [1, 2]
    for n in range(8):
        bad = rig.image(1)
        bad.data = bad.data[: 100 + n]
        rig.publish("image", bad)
        rig.spin(0.1)
    rig.wait(lambda: rig.status().level == rig.status().ERROR)
    assert "truncated" in rig.status().message
    assert rig.log.count("truncated") == 1
    assert rig.ids(rig.image(2)) == [1, 2]
    assert int(rig.figures()["frames skipped"]) >= 5
    assert rig.status().level != rig.status().ERROR


def test_new_resolutions_and_a_looped_bag(rig):
    rig.start()
    for n, size in enumerate([(320, 240), (160, 120), (3840, 2160)]):
        message = rig.track(rig.image(n, walkers(0), size))
        assert ([t.id for t in message.tracks], message.image_width) == ([1, 2], size[0])
        assert min(t.box_x for t in message.tracks) == pytest.approx(size[0] / 16, rel=0.15)
    assert rig.ids(rig.image(3, walkers(0), (240, 320))) == [1, 2]
    looped = [rig.ids(rig.image(n, walkers(0), (240, 320))) for n in (-100, -99, -98)]
    assert (looped[0], looped[-1]) == ([1, 2], [3, 4])


def test_depth_gives_metres_and_falls_back_when_it_stops(rig):
    from line_tracker_ros.ros.images import image_message
    from line_tracker_ros.ros.runtime import make

    rig.start(node__transform_wait=1.0)
    rig.publish("camera_info", make("sensor_msgs/CameraInfo"))
    track = rig.track(rig.image(0)).tracks[0]
    assert track.range_source == track.NONE
    rig.calibrate()
    assert rig.track(rig.image(1)).tracks[0].range_source == track.HEIGHT_PRIOR
    millimetres = np.full((60, 80), 2000, np.uint16)
    data = array("B", struct.pack("<iff", 0, 0, 0) + cv2.imencode(".png", millimetres)[1].tobytes())
    packed = make(
        "sensor_msgs/CompressedImage",
        header=rig.header(2),
        format="16UC1; compressedDepth",
        data=data,
    )
    for n, (topic, depth) in enumerate(
        [
            ("depth/compressedDepth", packed),
            ("depth", image_message(millimetres, rig.header(3), "16UC1")),
        ],
        2,
    ):
        rig.publish(topic, depth)
        rig.spin(0.1)
        track = rig.track(rig.image(n)).tracks[0]
        assert (track.range_source, track.pose.pose.position.z) == (
            track.DEPTH,
            pytest.approx(2, abs=0.05),
        )
    assert rig.track(rig.image(5)).tracks[0].range_source == track.HEIGHT_PRIOR


def test_a_missing_transform_is_a_warning_and_the_cameras_frame(rig):
    rig.start(spatial__fixed_frame="nowhere").calibrate()
    for n in range(3):
        message = rig.track(rig.image(n))
    assert (message.pose_frame_id, message.tracks[0].pose.pose.position.z > 1) == ("optical", True)
    assert rig.log.count("no transform from 'optical' to 'nowhere'") == 1


def test_a_fast_1080p_camera_gets_its_newest_frame_tracked_and_the_node_still_answers(
    rig, monkeypatch
):
    """The camera is faster because the test holds the network, whatever the machine's load."""
    from rclpy.parameter import Parameter

    from line_tracker_ros.pipeline import Pipeline
    from line_tracker_ros.ros.tracker.node import TrackerNode

    def held(pipeline, frame):
        busy.set()
        free.wait()
        return detect(pipeline, frame)

    def counts():
        figures = node.diagnostics.status()[2]
        return {k.split()[1]: int(v) for k, v in figures.items() if k.startswith("frames")}

    def send(number):
        message.header, before = rig.header(number), counts()["received"]
        camera.publish(message)
        rig.wait(lambda: counts()["received"] > before, 60)

    busy, free, detect = threading.Event(), threading.Event(), Pipeline.detect
    model = [Parameter("model", value=rig.model)]
    node = TrackerNode(namespace=rig.namespace, parameter_overrides=model)
    rig.stack.callback(node.destroy_node)
    rig.stack.callback(free.set)
    message = rig.image(0, size=(1920, 1080))
    # The node subscribes reliably to a camera that is already there, so DDS loses no frame.
    camera = rig.node.create_publisher(type(message), "image", 5)
    rig.wait(lambda: node.count_publishers(camera.topic_name), 60)
    node.start()
    rig.wait(camera.get_subscription_count, 60)
    rig.executor.add_node(node)
    rig.stack.callback(rig.executor.remove_node, node)
    monkeypatch.setattr(Pipeline, "detect", held)
    send(0)
    rig.wait(busy.is_set, 60)
    for number in [*range(1, 10), *range(13, 20)]:
        send(number)
    assert rig.set("cascade.max_lost", 1.0).successful
    free.set()
    rig.wait(lambda: len(rig.tracks) == counts()["processed"] == 2, 60)
    assert [tracks.header for tracks in rig.tracks] == [rig.header(0), rig.header(19)]
    assert counts() == {"received": 17, "processed": 2, "dropped": 15, "skipped": 0, "lost": 3}


def test_silence_and_old_stamps_each_warn_once(rig):
    rig.start(node__stall_time=1.0)
    rig.wait(lambda: "no frames on" in rig.status().message)
    assert rig.log.count(f"no frames on {rig.namespace}/image: nothing publishes it") == 1
    n, rig.epoch = 0, time.time() - 30
    while "s old" not in rig.status().message and n < 100:
        rig.track(rig.image(n := n + 1, []))
        rig.spin(0.05)
    assert rig.status().level == rig.status().WARN
    assert rig.log.count("a bag needs use_sim_time") == 1


def test_under_simulated_time_old_stamps_are_current(rig):
    from line_tracker_ros.ros.runtime import make

    rig.start(use_sim_time=True, node__stall_time=5.0)
    rig.epoch = 100
    for n in range(3):
        rig.publish("/clock", make("rosgraph_msgs/Clock", clock=rig.header(n).stamp))
        assert rig.ids(rig.image(n)) == [1, 2]
    rig.figures()
    assert "s old" not in rig.log
    assert rig.heard["/diagnostics"][-1].header.stamp.sec == 100
