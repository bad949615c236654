"""The tracks as vision_msgs, where that package is installed."""

import numpy as np

from line_tracker_ros import cdr
from line_tracker_ros.arrays import Floats
from line_tracker_ros.frames import Result
from line_tracker_ros.messages import pose_covariances, poses_in_image_frame
from line_tracker_ros.navigation.sight import lists_everyone

ARRAY_3D = "vision_msgs/Detection3DArray"


def _detections(result: Result, frame_id: str, poses: Floats, boxes: Floats) -> bytes:
    """The 2D and the 3D array differ only in the numbers of a box. `poses` has the covariances."""
    tracks, writer = result.tracks, cdr.Writer()
    header = cdr.header(result.frame.nanoseconds, frame_id)
    writer.add(f"{len(header)}s I", header, len(tracks))
    rows = np.column_stack([tracks.scores, poses, boxes])
    for track_id, label, row in zip(tracks.ids.tolist(), tracks.labels, rows.tolist(), strict=True):
        kind, name = cdr.string(str(label)), cdr.string(str(track_id))
        layout = f"{len(header)}s I {len(kind)}s {len(row)}d {len(name)}s"
        writer.add(layout, header, 1, kind, *row, name)
    return writer.finish()


def detection_array(result: Result) -> bytes:
    """Return the tracks as a serialised Detection2DArray, with poses in the image's frame."""
    tracks = result.tracks
    boxes = np.column_stack([tracks.centers, np.zeros(len(tracks)), tracks.boxes[:, 2:]])
    poses = np.hstack(poses_in_image_frame(result))
    return _detections(result, result.frame.frame_id, poses, boxes)


def detection_3d_array(result: Result) -> bytes | None:
    """Return the bodies as a serialised Detection3DArray, or None unless all have a position."""
    if (located := result.located) is None or not lists_everyone(result):
        return None
    pose = located.positions, located.orientations
    poses, boxes = np.hstack([*pose, pose_covariances(located)]), np.hstack([*pose, located.sizes])
    return _detections(result, result.pose_frame_id, poses, boxes)
