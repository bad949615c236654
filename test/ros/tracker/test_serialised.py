"""Messages that are serialised directly equal those that are built field by field."""

import numpy as np
import pytest
from bodies import CAMERA, SIZE, camera_pose
from skeletons import standing
from track_messages import track_array

from line_tracker_ros.frames import Frame
from line_tracker_ros.messages import serialised_tracks
from line_tracker_ros.people.target import TargetState
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections
from line_tracker_ros.visualization.markers import Markers


def results(seed):
    """People come and go, and the names' lengths move every field through each alignment."""
    rng, fixed = np.random.default_rng(seed), "o" * (seed + 1) if seed % 2 else ""
    values = {"spatial.fixed_frame": fixed, "cascade.coasting": "all", "cascade.max_lost": 0.3}
    pipeline = Pipeline(Settings().with_values(values), load_model=False)
    labels = np.array(["person", "é" * (seed + 1), "dog"])
    for n in range(26):
        rows = np.flatnonzero((rng.random(3) < 0.7) & (n < 11))
        boxes = np.reshape([[60 + 180 * i + 4 * n, 100, 50, 170] for i in rows], (-1, 4))
        found = Detections.from_boxes(boxes, [0.9] * len(rows), labels[rows])
        found.keypoints = np.reshape([standing(box) for box in boxes], (-1, 17, 3))
        frame = Frame(None, 1.7e9 + n / 10, 0, found, SIZE, CAMERA if seed % 3 else None)
        frame.frame_id, frame.pose = "c" * seed, camera_pose(yaw=n) if fixed else None
        yield pipeline.run(frame)


def assert_same(data, message):
    from rclpy.serialization import deserialize_message, serialize_message

    data = data if isinstance(data, bytes) else serialize_message(data)
    expected = deserialize_message(serialize_message(message), type(message))
    assert repr(deserialize_message(data, type(message))) == repr(expected)


@pytest.mark.parametrize("seed", range(6))
def test_tracks_and_markers(ros, seed):
    from rosbags.typesys import Stores, get_typestore

    from line_tracker_ros.ros.runtime import make

    quick, plain = (Markers(make, upright=seed > 3) for _ in range(2))
    humble, kinds = get_typestore(Stores.ROS2_HUMBLE), set()
    for result in results(seed):
        assert_same(serialised_tracks(result), track_array(make, result))
        target = TargetState(1, 0) if len(result.tracks) else TargetState(1, lost="gone")
        data, array = quick.serialised(result, 2.0, target), plain.update(result, 2.0, target)
        assert_same(data, array)
        read = humble.deserialize_cdr(data, "visualization_msgs/msg/MarkerArray").markers
        assert [(m.ns, m.text) for m in read] == [(m.ns, m.text) for m in array.markers]
        kinds |= {(m.ns, m.action) for m in read}
    assert {("trail", 0), ("velocity", 0), ("target", 0), ("body", 2)} <= kinds
    assert {("skeleton", 0), ("posture", 0), ("facing", 0)} <= kinds


@pytest.mark.parametrize("seed", range(3))
def test_annotations(ros, seed):
    pytest.importorskip("foxglove_msgs")
    from line_tracker_ros.ros.outputs.foxglove import annotations
    from line_tracker_ros.ros.runtime import make
    from line_tracker_ros.visualization.annotations import image_annotations

    for result in results(seed):
        assert_same(annotations(result), image_annotations(make, result))
