"""The merge node in its own process, with the simulated ring's tracks over DDS."""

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
