"""The sources' health in the real node."""

import numpy as np
import pytest
from support import paint, street, walkers


def test_a_covered_lens_stops_the_clouds_until_it_is_uncovered(rig):
    from line_tracker_ros.ros.images import image_message

    clouds = rig.listen("sensor_msgs/PointCloud2", "tracks/cloud")
    rig.start(node__stall_time=600.0).calibrate()
    for n in range(15):
        rig.track(image_message(np.zeros((240, 320, 3), np.uint8), rig.header(n)))
    assert "shows nothing" in rig.figures()["blind"]
    rig.track(image_message(street(0)[:240, :320] // 3, rig.header(15)))
    rig.wait(lambda: clouds and clouds[-1].header == rig.header(15))
    assert not any(cloud.header == rig.header(n) for cloud in clouds for n in range(6, 15))
    assert (rig.figures()["blind"], rig.log.count("shows nothing")) == ("no", 1)


def test_zero_stamps_give_way_to_the_arrivals(rig):
    from line_tracker_ros.ros.runtime import make

    rig.start(image__time_source="auto", use_sim_time=True)
    for n in range(12):
        rig.publish("/clock", make("rosgraph_msgs/Clock", clock=rig.header(n).stamp))
        rig.wait(lambda n=n: n != 3 or rig.figures())
        rig.spin(0.1)
        message = rig.image(n)
        message.header.stamp = make("builtin_interfaces/Time")
        tracks = rig.track(message).tracks
    assert min(tracks, key=lambda t: t.box_x).key_line.velocity_x == pytest.approx(20, abs=8)
    assert "times of arrival are used" in rig.figures()["fault in stamps"]
    assert sum("stamps" in line for line in rig.log.splitlines()) == 1


@pytest.mark.parametrize(
    ("topic", "kind", "key"),
    [
        ("tracks", "line_tracker_ros/TrackArray", "fault in outputs"),
        ("image", "sensor_msgs/Image", "fault in image topic"),
    ],
)
def test_a_second_publisher_is_named_until_it_goes(rig, ros, topic, kind, key):
    from line_tracker_ros.ros.runtime import message_class

    rig.start().track(rig.image(0))
    assert key not in rig.figures()
    other = ros.create_node("rival", namespace=rig.namespace)
    rig.stack.callback(other.destroy_node)
    publisher = other.create_publisher(message_class(kind), topic, 5)
    names = [f"{rig.namespace}/{n}" for n in ("rival", "robot" if topic == "image" else "line_tr")]
    rig.wait(lambda: all(name in rig.figures().get(key, "") for name in names))
    other.destroy_publisher(publisher)
    rig.wait(lambda: key not in rig.figures())


@pytest.mark.parametrize("order", ["twice the rate", "depth ahead"])
def test_every_frame_of_a_lossless_backlog_has_its_own_depth(rig, order):
    from rclpy.qos import HistoryPolicy, QoSProfile

    from line_tracker_ros.ros.images import image_message

    qos, count = QoSProfile(history=HistoryPolicy.KEEP_ALL, depth=1000), 190

    def depth(n):
        message = image_message(np.full((12, 16), 4000, np.uint16), rig.header(n), "16UC1")
        rig.publish("depth", message, qos)

    def colour(n):
        rig.publish("image", image_message(paint(walkers(0), (160, 120)), rig.header(n)), qos)

    rig.start(node__lossless=True, node__transform_wait=1.0).calibrate()
    depth(0), colour(0)
    rig.wait(lambda: rig.tracks)
    for n in range(1, count + 1):
        depth(n)
        if order == "twice the rate":
            colour(n), depth(n + 0.5)
    for n in range(1, count + 1) if order == "depth ahead" else ():
        colour(n)
    rig.wait(lambda: len(rig.tracks) > count, 120)
    without = [n for n, m in enumerate(rig.tracks) for t in m.tracks if t.range_source != t.DEPTH]
    assert (set(without) - {0}, len(rig.tracks[-1].tracks)) == (set(), 2), rig.log


def test_a_refused_change_applies_none_of_its_parameters(rig):
    from rclpy.parameter import Parameter

    rig.start(node__stall_time=600.0).calibrate()
    for n in range(4):
        rig.track(rig.image(n))
    sound = {"target.id": 1, "cascade.start_score": 1.0, "looks.min_score": 0.9}
    refused = [
        {"tracker": "cline"},
        {"detector.labels": "persn"},
        {"cascade.max_lost": 99},
        {"use_sim_time": "yes"},
        {"use_sim_time": None},
        {"image.encoding": "yuvy"},
        {"target.id": 9},
    ]

    def values():
        names = [*sound, "reid.min_score", "use_sim_time"]
        return rig.call("rcl_interfaces/GetParameters", "get_parameters", names=names).values

    before = values()
    for wrong in refused:
        sent = [Parameter(n, value=v).to_parameter_msg() for n, v in (sound | wrong).items()]
        service = "rcl_interfaces/SetParametersAtomically", "set_parameters_atomically"
        assert not rig.call(*service, parameters=sent).result.successful, wrong
        assert values() == before, wrong
    assert rig.figures()["target"] == "none"
    rig.call("std_srvs/Trigger", "reset")
    assert [rig.ids(rig.image(n)) for n in range(4, 8)][-1] == [3, 4]
