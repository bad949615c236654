"""`people`, which Nav2's social costmap layers read."""

from line_tracker_ros import cdr
from line_tracker_ros.frames import Result
from line_tracker_ros.navigation.sight import lists_everyone
from line_tracker_ros.people.body.shapes import Posture

_TAG_NAMES = cdr.string("posture"), cdr.string("fallen")


def people_message(result: Result) -> bytes | None:
    """Return a serialised people_msgs/People, or None unless everyone has a position."""
    if (located := result.located) is None or not lists_everyone(result):
        return None
    tracks, bodies, writer = result.tracks, result.bodies, cdr.Writer()
    header = cdr.header(result.frame.nanoseconds, result.pose_frame_id)
    writer.add(f"{len(header)}s I", header, len(tracks))
    columns = tracks.ids, located.positions, located.velocities, tracks.scores
    rows = zip(*(c.tolist() for c in (*columns, bodies.postures, bodies.fallen)), strict=True)
    for track_id, position, velocity, score, posture, fallen in rows:
        texts = str(track_id), Posture(posture).name.lower(), str(fallen).lower()
        name, *tags = map(cdr.string, texts)
        layout = "{}s 7d I {}s {}s I {}s {}s".format(*map(len, (name, *_TAG_NAMES, *tags)))
        writer.add(layout, name, *position, *velocity, score, 2, *_TAG_NAMES, 2, *tags)
    return writer.finish()
