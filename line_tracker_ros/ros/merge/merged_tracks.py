"""Several cameras' TrackArray messages as one, built the same way with and without ROS."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from line_tracker_ros.messages import Make, duration_message, nanoseconds_of, vector_message
from line_tracker_ros.settings.merge import MergeSettings
from line_tracker_ros.spatial.merging.merger import Merger
from line_tracker_ros.spatial.merging.sightings import Sighting

_TRACKED, _COASTING = 0, 1
_MAX_TRACKS = 300
"""Of one camera. Every pair of tracks is compared, so more would stall the other cameras."""


def _sighting(track: Any, stamp: float) -> Sighting:
    vectors = track.pose.pose.position, track.twist.twist.linear
    covariances = np.reshape([track.pose.covariance, track.twist.covariance], (2, 6, 6))
    return Sighting(
        track.id,
        stamp,
        np.array([[vector.x, vector.y, vector.z] for vector in vectors], float),
        covariances[:, :3, :3],
        max(nanoseconds_of(track.age), 0) / 1e9,
        max(nanoseconds_of(track.time_since_seen), track.state == _COASTING) / 1e9,
        track.label,
        track,
    )


class MergedTracks:
    """Takes each camera's TrackArray messages, and builds the merged ones."""

    def __init__(self, make: Make, settings: MergeSettings) -> None:
        self._make, self.merger = make, Merger(settings)
        self.faults: dict[str, str] = {}
        """For each camera, what was left out of its last message, with the cause and the cure."""

    def update(self, camera: str, message: Any, arrival: float = math.nan) -> Any | None:
        """Return the merged TrackArray, or None if this message is late or cannot be used."""
        fixed, tracks = self.merger.settings.fixed_frame.lstrip("/"), message.tracks
        self.faults.pop(camera, None)
        if message.pose_frame_id.lstrip("/") != fixed:
            self.faults[camera] = (
                f"leaving out {camera}: its poses are in '{message.pose_frame_id}', not in"
                f" '{fixed}'; give its tracker that fixed frame, and check TF"
            )
            return None
        if len(tracks) > _MAX_TRACKS:
            self.faults[camera] = f"leaving out {camera}: it has over {_MAX_TRACKS} tracks"
            return None
        stamp = nanoseconds_of(message.header.stamp) / 1e9
        sightings = [s for t in tracks if t.range_source and (s := _sighting(t, stamp)).is_valid]
        if len(sightings) < len(tracks):
            self.faults[camera] = (
                f"leaving out {len(tracks) - len(sightings)} tracks of {camera} that have no valid"
                " position; check its calibration"
            )
            if not sightings:  # An empty result would say that the camera sees nobody.
                return None
        people = self.merger.update(camera, stamp, sightings, arrival)
        if fault := self.merger.faults.get(camera):
            self.faults[camera] = fault
        return None if people is None else self._array(message.header.stamp, fixed, people)

    def _array(self, stamp: Any, fixed: str, people: Sequence[Sighting]) -> Any:
        """The fields in pixels stay zero, since a merged track belongs to no one image."""
        make = self._make
        header = make("std_msgs/Header", stamp=stamp, frame_id=fixed)
        array = make("line_tracker_ros/TrackArray", header=header, pose_frame_id=fixed)
        for person in people:
            best, track = person.source, make("line_tracker_ros/Track", id=person.id)
            track.state = _COASTING if person.unseen else _TRACKED
            track.label, track.score, track.size = best.label, best.score, best.size
            track.range_source = best.range_source
            track.age = duration_message(make, max(person.age, 0))
            track.time_since_seen = duration_message(make, person.unseen)
            track.pose.pose.position = vector_message(make, person.means[0].tolist(), "Point")
            track.pose.pose.orientation = best.pose.pose.orientation
            track.twist.twist.linear = vector_message(make, person.means[1].tolist())
            covariances = np.reshape([best.pose.covariance, best.twist.covariance], (2, 6, 6))
            covariances[:, :3, :3] = person.covariances
            track.pose.covariance[:], track.twist.covariance[:] = covariances.reshape(2, 36)
            array.tracks.append(track)
        return array
