"""The merge node in its own process, with the simulated ring's tracks over DDS."""

import numpy as np
import pytest
from ring import CAMERAS, OVERLAPPING, circling, judge, record
from track_messages import track_array


def test_the_ring_is_merged_through_bad_messages_and_a_jump_of_the_clock(rig):
    from line_tracker_ros.ros.runtime import make

    process = rig.spawn("merge_node", {"cameras": ",".join(CAMERAS), "fixed_frame": "odom"})
    assert rig.wait(rig.status, 60).level == b"\x02"
    walkers = [circling(3, height=1.62), circling(4, 120, -1.1, 1.85)]
    messages = [(c, track_array(make, result)) for c, result in record(walkers, 6, OVERLAPPING)]
    for camera in CAMERAS:
        rig.publish(f"{camera}/tracks", make("line_tracker_ros/TrackArray", pose_frame_id="lens"))
    rig.wait(lambda: rig.log.count("in 'lens', not in 'odom'") == 4)
    assert rig.tracks == []
    for expected in ([{1}, {2}], [{3}, {4}]):
        rig.tracks.clear()
        for camera, message in messages:
            rig.publish(f"{camera}/tracks", message)
            # Waiting for the front camera's answers keeps a busy machine from reordering frames.
            if camera == "front" and rig.tracks:
                stamp = message.header.stamp
                rig.spin(0.3, lambda stamp=stamp: rig.tracks[-1].header.stamp == stamp)
            rig.spin(0.002)
        rig.spin(0.3)
        ids, too_many, too_few, _ = judge(rig.tracks, walkers)
        assert sorted(map(set, ids), key=min) == expected
        assert (too_many, too_few) == (0, 0)
    assert (
        "no tracks arrive"
        in rig.wait(lambda: rig.status().level == b"\x02" and rig.status()).message
    )
    assert process.poll() is None
    assert "failed" not in rig.log


@pytest.mark.parametrize(
    ("given", "cause"), [({}, "give the merge node"), ({"cameras": "a,{}"}, "remap `tracks`")]
)
def test_wrong_parameters_are_refused(rig, given, cause):
    given = {name: value.format(rig.namespace) for name, value in given.items()}
    assert rig.spawn("merge_node", given | {"fixed_frame": "odom"}).wait(60) == 2
    assert cause in rig.log


def test_a_camera_whose_clock_is_500_s_off_is_left_out_though_it_starts_first(rig):
    from line_tracker_ros.ros.runtime import make

    def send(camera, offset):
        message = make("line_tracker_ros/TrackArray", pose_frame_id="odom")
        message.header.stamp = rig.node.get_clock().now().to_msg()
        message.header.stamp.sec += offset
        rig.publish(f"{camera}/tracks", message)
        rig.spin(0.05)

    def is_merged_without_rear():
        send("rear", 500), send("front", 0)
        return f"leaving out {rig.namespace}/rear" in rig.log and len(rig.tracks) > early + 5

    rig.spawn("merge_node", {"cameras": "front,rear", "fixed_frame": "odom", "timeout": 10.0})
    rig.wait(rig.status, 60)
    early = len(rig.wait(lambda: send("rear", 500) or rig.tracks))
    rig.wait(is_merged_without_rear, 60)
    assert rig.tracks[-1].header.stamp.sec < rig.tracks[0].header.stamp.sec - 300
    assert f"leaving out {rig.namespace}/front" not in rig.log


@pytest.mark.parametrize("with_base", [False, True])
def test_the_merged_tracks_have_a_cloud_and_a_proximity_until_a_camera_is_blind(rig, with_base):
    from line_tracker_ros.ros.runtime import make

    clouds = rig.listen("sensor_msgs/PointCloud2", "tracks/cloud")
    near = rig.listen("line_tracker_ros/Proximity", "tracks/proximity")
    if with_base:
        pytest.importorskip("tf2_ros")
    given = {"cameras": "front,rear", "fixed_frame": "odom", "proximity.timeout": 30.0}
    rig.spawn("merge_node", given, {"/tf": "tf"})
    rig.wait(rig.status, 60)
    assert rig.wait(lambda: near)[-1].blind
    rig.epoch, numbers = rig.node.get_clock().now().nanoseconds / 1e9, iter(range(999))

    def send():
        header, track = (
            rig.header(next(numbers)),
            make("line_tracker_ros/Track", id=1, range_source=1),
        )
        track.pose.pose.position.x, track.pose.pose.position.z = 8.5, 0.9
        track.size, track.age.sec = make("geometry_msgs/Vector3", x=0.3, y=0.5, z=1.8), 5
        track.pose.covariance[::7] = track.twist.covariance[::7] = 0.01
        link = make("geometry_msgs/TransformStamped", child_frame_id="base_link")
        link.header.frame_id, link.header.stamp, link.transform.translation.x = (
            "odom",
            header.stamp,
            10.0,
        )
        for camera, tracks in (("front", []), ("rear", [track])):
            array = make(
                "line_tracker_ros/TrackArray", header=header, pose_frame_id="odom", tracks=tracks
            )
            rig.publish(f"{camera}/tracks", array)
        if with_base and clouds:
            rig.publish("tf", make("tf2_msgs/TFMessage", transforms=[link]))
        rig.spin(0.1)

    rig.wait(lambda: send() or (clouds and clouds[-1].width and near[-1].blind != with_base))
    points = np.frombuffer(clouds[-1].data, np.float32).reshape(-1, 3)
    assert (points.mean(axis=0)[:2], points[:, 2].min() < 0.2) == (
        pytest.approx([8.5, 0], abs=0.1),
        True,
    )
    if with_base:
        assert (near[-1].distance, near[-1].header.frame_id) == (pytest.approx(1.5), "base_link")
        assert 0.3 < near[-1].speed_factor < 0.8
    else:
        rig.wait(lambda: send() or "TF has no base_footprint" in rig.log)
    rig.publish("front/tracks/proximity", make("line_tracker_ros/Proximity", blind=True))
    rig.spin(0.5)
    count = len(clouds)
    send(), send()
    assert (len(clouds), near[-1].blind, near[-1].speed_factor) == (count, True, 0)
