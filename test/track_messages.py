"""A TrackArray built field by field, against which the serialised one is held."""

import numpy as np

from line_tracker_ros.messages import header_message, key_line_fields, pose_covariances
from line_tracker_ros.spatial.locator import UNKNOWN_VARIANCE, Located


def track_array(make, result):
    tracks, located = result.tracks, result.located or Located.unknown(len(result.tracks))
    poses = pose_covariances(located)
    twists = np.tile(UNKNOWN_VARIANCE * np.eye(6), (len(tracks), 1, 1))
    twists[:, :3, :3] = located.velocity_covariances
    columns = zip(
        key_line_fields(tracks),
        tracks.boxes.tolist(),
        np.hstack([located.positions, located.velocities, located.sizes]).tolist(),
        located.orientations.tolist(),
        np.rint(np.column_stack([tracks.ages, tracks.unseen]) * 1e9).astype(np.int64).tolist(),
        strict=True,
    )
    messages = []
    for i, (line, box, vectors, orientation, (age, unseen)) in enumerate(columns):
        # Filled in place: rclpy builds every nested default even for a field that is given.
        track = make("line_tracker_ros/Track", id=int(tracks.ids[i]), label=str(tracks.labels[i]))
        track.state, track.score = int(unseen > 0), float(tracks.scores[i])
        for name, value in line.items():
            setattr(track.key_line, name, value)
        track.box_x, track.box_y, track.box_width, track.box_height = box
        track.age.sec, track.age.nanosec = divmod(age, 10**9)
        track.time_since_seen.sec, track.time_since_seen.nanosec = divmod(unseen, 10**9)
        track.range_source = int(located.sources[i])
        pose, turn = track.pose.pose, track.pose.pose.orientation
        for k, vector in enumerate((pose.position, track.twist.twist.linear, track.size)):
            vector.x, vector.y, vector.z = vectors[3 * k : 3 * k + 3]
        turn.x, turn.y, turn.z, turn.w = orientation
        track.pose.covariance[:], track.twist.covariance[:] = poses[i], twists[i].ravel()
        messages.append(track)
    width, height = result.frame.size or (0, 0)
    array = make(
        "line_tracker_ros/TrackArray",
        header=header_message(make, result.frame),
        pose_frame_id=result.pose_frame_id,
        image_width=width,
        image_height=height,
    )
    array.tracks.extend(messages)
    return array
