"""Bags of the walkers, written by `rosbags`."""

from contextlib import closing

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from support import FOCAL, paint, walkers

from line_tracker_ros.io.outputs.bag import make, typestore
from line_tracker_ros.messages import time_message, vector_message

START = 1_700_000_000_123_456_789
STEP = 100_000_000


def header(number, frame_id="optical"):
    return make(
        "std_msgs/Header", stamp=time_message(make, START + number * STEP), frame_id=frame_id
    )


def image(pixels, number, encoding="bgr8", frame_id="optical"):
    return make(
        "sensor_msgs/Image",
        header=header(number, frame_id),
        height=pixels.shape[0],
        width=pixels.shape[1],
        encoding=encoding,
        step=pixels.nbytes // len(pixels),
        data=pixels.view(np.uint8).ravel(),
    )


def transform(number, parent, child, translation, rotation):
    moved = make(
        "geometry_msgs/Transform",
        translation=vector_message(make, translation),
        rotation=vector_message(make, rotation, "Quaternion"),
    )
    link = make(
        "geometry_msgs/TransformStamped",
        header=header(number, parent),
        child_frame_id=child,
        transform=moved,
    )
    return make("tf2_msgs/TFMessage", transforms=[link])


def rgbd(frames):
    """Colour, then the calibration, depth and TF, of a robot that drives at 1 m/s."""
    k = np.array([FOCAL, 0, 160, 0, FOCAL, 120, 0, 0, 1])
    yield 0, "/tf_static", transform(0, "base", "optical", [0, 0, 1], [-0.5, 0.5, -0.5, 0.5])
    for n in range(frames):
        yield n, "/cam/color/image_raw", image(paint(walkers(n)), n)
        yield (
            n,
            "/cam/color/camera_info",
            make("sensor_msgs/CameraInfo", header=header(n), width=320, height=240, k=k),
        )
        yield (
            n,
            "/cam/aligned/image_raw",
            image(np.full((120, 160), 5000 - 10 * n, np.uint16), n, "16UC1"),
        )
        yield n, "/tf", transform(n, "odom", "base", [0.1 * n, 0, 0], [0, 0, 0, 1])


def panning_robot(frames):
    """The same robot, with a head that pans, a lidar, and odometry that is slow and starts late."""

    def turn(angle):
        return [0, 0, np.sin(angle / 2), np.cos(angle / 2)]

    for link in (
        ("base_footprint", "base_link", [0, 0, 0.2], turn(0)),
        ("base_link", "laser", [0.3, 0, 0], turn(0)),
        ("head", "optical", [0, 0, 0], [-0.5, 0.5, -0.5, 0.5]),
    ):
        yield 0, "/tf_static", transform(0, *link)
    for n, topic, message in rgbd(frames):
        if topic == "/tf":
            yield n, topic, transform(n, "base_link", "head", [0, 0, 0.8], turn(0.01 * n))
            if n % 2:
                yield n, topic, transform(n, "odom", "base_footprint", [0.02 * n, 0, 0], turn(0))
        elif topic != "/tf_static":
            yield n, topic, message


def write_bag(folder, messages, storage="MCAP"):
    writer = Writer(folder, version=8, storage_plugin=StoragePlugin[storage])
    writer.open()
    with closing(writer):
        connections = {}
        for count, (number, topic, message) in enumerate(messages):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=typestore())
            data = typestore().serialize_cdr(message, kind)
            writer.write(connections[topic], START + number * STEP + count, data)
    return folder
