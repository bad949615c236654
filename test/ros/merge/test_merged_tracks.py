"""A simulated ring of four cameras, from boxes to merged messages. This needs no ROS."""

import numpy as np
import pytest
from ring import GAPS, OVERLAPPING, circling, judge, record
from track_messages import track_array

from line_tracker_ros.io.outputs.schemas import make
from line_tracker_ros.ros.merge.merged_tracks import MergedTracks
from line_tracker_ros.settings.merge import MergeSettings

WALKERS = {
    "crossing": [circling(3, height=1.62), circling(4, 120, -1.1, 1.85), circling(2.2, 200, 0.8)],
    "abreast": [circling(3, per_second=0.4), circling(3.6, per_second=0.4, height=1.7)],
}


def merger():
    return MergedTracks(make, MergeSettings(fixed_frame="odom"))


def merge(results):
    merged = merger()
    outputs = [merged.update(camera, track_array(make, result)) for camera, result in results]
    return [output for output in outputs if output]


@pytest.mark.parametrize("view", [OVERLAPPING, GAPS])
@pytest.mark.parametrize("name", WALKERS)
def test_each_walker_has_one_id_all_round_the_ring(name, view):
    results = record(walkers := WALKERS[name], 16, view)
    assert len({(c, i) for c, result in results for i in result.tracks.ids}) >= 4 * len(walkers)
    ids, too_many, too_few, squares = judge(messages := merge(results), walkers)
    assert sorted(i for each in ids for i in set(each)) == list(range(1, len(walkers) + 1))
    assert too_many == 0
    assert too_few == 0 or view == GAPS
    assert (squares < 5.99).mean() > 0.95
    stamps = [(m.header.stamp.sec, m.header.stamp.nanosec) for m in messages]
    assert stamps == sorted(set(stamps))


def test_someone_in_two_views_keeps_their_id_while_each_tracker_restarts():
    walkers = [circling(3, 45, speed=0)]
    results = record(walkers, 7, OVERLAPPING, off=[("front", 1, 3), ("left", 4, 6)])
    (ids,), too_many, too_few, _ = judge(merge(results), walkers)
    assert (set(ids), too_many, too_few) == ({1}, 0, 0)


@pytest.fixture
def message():
    results = record([circling(3, speed=0)], 0.5, OVERLAPPING)
    return track_array(make, [result for camera, result in results if camera == "front"][-1])


def test_a_merged_track_has_metres_and_no_pixels(message):
    merged = merger().update("front", message)
    (track,), (given,) = merged.tracks, message.tracks
    assert (merged.header.frame_id, merged.header.stamp) == ("odom", message.header.stamp)
    assert (merged.image_width, track.box_height, track.key_line.length) == (0, 0, 0)
    assert (track.pose.pose, track.size, track.state) == (given.pose.pose, given.size, 0)
    assert (track.pose.covariance == given.pose.covariance).all()


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda m: setattr(m, "pose_frame_id", "optical"), "in 'optical', not in 'odom'"),
        (lambda m: setattr(m.tracks[0], "range_source", 0), "no valid position"),
        (lambda m: setattr(m.tracks[0].pose.pose.position, "x", np.nan), "no valid position"),
        (lambda m: m.tracks[0].pose.covariance.fill(-1), "no valid position"),
        (lambda m: m.tracks[0].twist.covariance.fill(np.inf), "no valid position"),
        (lambda m: m.tracks.extend(m.tracks * 300), "over 300 tracks"),
    ],
)
def test_a_message_without_usable_positions_is_named_and_never_means_nobody(message, spoil, fault):
    spoil(message)
    assert (merged := merger()).update("front", message) is None
    assert fault in merged.faults["front"]
