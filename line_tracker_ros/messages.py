"""Results as ROS messages, built the same way for the node and for a bag written without ROS."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy.spatial.transform import Rotation

from line_tracker_ros import cdr
from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.frames import Frame, Result
from line_tracker_ros.spatial.locator import UNKNOWN_VARIANCE, Located
from line_tracker_ros.spatial.reframing import reframed
from line_tracker_ros.tracking.data import Tracks

Make: TypeAlias = Callable[..., Any]
"""Takes a type such as `geometry_msgs/Point` and some of its fields, and returns the message."""

_LINE_FIELDS = (
    *("center_x", "center_y", "top_x", "top_y", "length"),
    *("velocity_x", "velocity_y", "velocity_length"),
)
_TRACKED, _COASTING = 0, 1
_UPRIGHT_VARIANCE = 0.01


def key_line_fields(tracks: Tracks, digits: int = 9) -> list[dict[str, Any]]:
    """Return the fields of each track's KeyLine."""
    lines = np.column_stack([tracks.centers, tracks.tops, tracks.lengths, tracks.velocities])
    return [
        dict(zip(_LINE_FIELDS, line, strict=True), top_detected=detected)
        for line, detected in zip(
            lines.round(digits).tolist(), tracks.top_detected.tolist(), strict=True
        )
    ]


def nanoseconds_of(stamp: Any) -> int:
    """Return a Time message as one number."""
    return int(stamp.sec) * 10**9 + int(stamp.nanosec)


def time_message(make: Make, nanoseconds: int, kind: str = "Time") -> Any:
    """Return a Time or a Duration."""
    sec, nanosec = divmod(nanoseconds, 10**9)
    return make(f"builtin_interfaces/{kind}", sec=sec, nanosec=nanosec)


def duration_message(make: Make, seconds: float) -> Any:
    """Return a Duration."""
    return time_message(make, round(seconds * 1e9), "Duration")


def header_message(make: Make, frame: Frame, frame_id: str | None = None) -> Any:
    """Return the frame's header, or its stamp with another `frame_id`."""
    stamp, name = time_message(make, frame.nanoseconds), frame_id or frame.frame_id
    return make("std_msgs/Header", stamp=stamp, frame_id=name)


def vector_message(make: Make, values: list[float], kind: str = "Vector3") -> Any:
    """Return a Vector3, Point or Quaternion of plain floats; a NumPy scalar can abort rclpy."""
    return make(f"geometry_msgs/{kind}", **dict(zip("xyzw", values, strict=False)))


def pose_message(make: Make, position: list[float], orientation: list[float]) -> Any:
    """Return a Pose."""
    return make(
        "geometry_msgs/Pose",
        position=vector_message(make, position, "Point"),
        orientation=vector_message(make, orientation, "Quaternion"),
    )


def transform_message(make: Make, frame: Frame, parent: str, child: str, pose: Floats) -> Any:
    """Return the TransformStamped of a 4x4 `pose` of `child` in `parent`, at the frame's stamp."""
    link = make("geometry_msgs/TransformStamped", child_frame_id=child)
    link.header = header_message(make, frame, parent)
    rotation = Rotation.from_matrix(pose[:3, :3]).as_quat().tolist()
    link.transform.translation = vector_message(make, pose[:3, 3].tolist())
    link.transform.rotation = vector_message(make, rotation, "Quaternion")
    return link


def _covariances(linear: Floats, angular: Floats) -> Floats:
    whole = np.zeros((len(linear), 6, 6))
    whole[:, :3, :3], whole[:, 3:, 3:] = linear, angular
    return whole.reshape(-1, 36)


def pose_covariances(located: Located) -> Floats:
    """Return the (n, 36) covariances of the poses."""
    headings = located.heading_variances[:, None, None] * np.outer(located.up, located.up)
    return _covariances(located.position_covariances, headings + _UPRIGHT_VARIANCE * np.eye(3))


def poses_in_image_frame(result: Result) -> tuple[Floats, Floats, Floats]:
    """Return (n, 3) positions, (n, 4) orientations and (n, 36) covariances in the image's frame.

    Without a calibration, the covariances say that nothing is known.
    """
    located = result.located or Located.unknown(len(result.tracks))
    if result.located and result.frame.pose is not None:
        located = reframed(located, np.linalg.inv(result.frame.pose).astype(float))
    return located.positions, located.orientations, pose_covariances(located)


def serialised_tracks(result: Result) -> bytes:
    """Return the bytes of a TrackArray. Writing them directly is quicker than through rclpy."""
    tracks, located = result.tracks, result.located or Located.unknown(len(result.tracks))
    header = cdr.header(result.frame.nanoseconds, result.frame.frame_id)
    writer, frame_id, size = cdr.Writer(), cdr.string(result.pose_frame_id), result.frame.size
    writer.add(
        f"{len(header)}s {len(frame_id)}s 3I", header, frame_id, *size or (0, 0), len(tracks)
    )
    lines = np.column_stack([tracks.centers, tracks.tops, tracks.lengths, tracks.velocities])
    twists = _covariances(located.velocity_covariances, UNKNOWN_VARIANCE * np.eye(3))
    pose = located.positions, located.orientations, pose_covariances(located)
    metres = np.hstack(
        [*pose, located.velocities, np.zeros((len(tracks), 3)), twists, located.sizes]
    )
    columns = tracks.ids, tracks.labels, tracks.scores, lines.round(9), tracks.top_detected
    others = tracks.boxes, tracks.ages, tracks.unseen, located.sources, metres
    for row in zip(*(column.tolist() for column in (*columns, *others)), strict=True):
        track_id, label, score, line, top_detected, box, age, unseen, source, numbers = row
        name, age, unseen = cdr.string(str(label)), round(age * 1e9), round(unseen * 1e9)
        writer.add(
            f"Q B {len(name)}s 9d B 4d 4i B {len(numbers)}d",
            *(track_id, _COASTING if unseen else _TRACKED, name, score, *line, top_detected, *box),
            *(*divmod(age, 10**9), *divmod(unseen, 10**9), source, *numbers),
        )
    return writer.finish()


def serialised_bodies(result: Result) -> bytes:
    """Return the bytes of a BodyArray."""
    header = cdr.header(result.frame.nanoseconds, result.frame.frame_id)
    writer, frame_id, bodies = cdr.Writer(), cdr.string(result.pose_frame_id), result.bodies
    writer.add(f"{len(header)}s {len(frame_id)}s I", header, frame_id, len(bodies))
    columns = result.tracks.ids, bodies.keypoints.reshape(-1, 51), bodies.postures, bodies.fallen
    for row in zip(
        *(c.tolist() for c in (*columns, bodies.facing, bodies.raised_hands)), strict=True
    ):
        track_id, joints, posture, fallen, facing, hands = row
        writer.add("Q 51d 2B 3d 2B", track_id, *joints, posture, fallen, *facing, *hands)
    return writer.finish()


def serialised_image(frame: Frame, image: Image) -> bytes:
    """Return the bytes of a sensor_msgs/Image in bgr8, with one copy of its contiguous pixels."""
    writer, encoding = cdr.Writer(), cdr.string("bgr8")
    header = cdr.header(frame.nanoseconds, frame.frame_id)
    layout = f"{len(header)}s 2I {len(encoding)}s B I"
    writer.add(layout, header, *image.shape[:2], encoding, 0, 3 * image.shape[1])
    writer.add_bytes(image)
    return writer.finish()
