"""Boxes, key lines, skeletons and IDs that Foxglove and Lichtblick draw over the image."""

from typing import Any

import numpy as np

from line_tracker_ros.frames import NOMINAL_SIZE, Result
from line_tracker_ros.messages import Make, time_message
from line_tracker_ros.visualization.drawing import captions, colour_of, line_unit
from line_tracker_ros.visualization.skeletons import bone_lines

ANNOTATIONS = "foxglove_msgs/ImageAnnotations"
_POINTS, _POINT = "foxglove_msgs/PointsAnnotation", "foxglove_msgs/Point2"
_LINE_LOOP, _LINE_LIST = 2, 4
_FONT_SIZE = 13.0
"""In units of `line_unit`."""


def skeleton_lines(result: Result) -> list[tuple[int, list[float]]]:
    """Return the ID and the bones' flat pixels of each track that has bones in view."""
    joints = result.bodies.keypoints
    rows = zip(result.tracks.ids.tolist(), bone_lines(joints[..., :2], joints), strict=True)
    return [(track_id, bones) for track_id, bones in rows if bones]


def image_annotations(make: Make, result: Result) -> Any:
    """Return the ImageAnnotations of a frame, in the pixels of the full-size input image.

    `points` holds each track's box and then its key line, and after those the skeletons of the
    tracks that have one. `texts` holds each track's caption.
    Only fields that foxglove_msgs has had since version 2.2 are required.
    """
    tracks, stamp = result.tracks, time_message(make, result.frame.nanoseconds)
    width, height = result.frame.size or NOMINAL_SIZE
    unit = line_unit(width, height)
    font, black = _FONT_SIZE * unit, make("foxglove_msgs/Color", a=1.0)
    array = make(ANNOTATIONS)
    if hasattr(array, "timestamp"):  # Since version 3.2.5. Lichtblick reads each part's own.
        array.timestamp = stamp

    def add_line(kind: int, colour: Any, thickness: float, *pixels: tuple[float, float]) -> None:
        # Filled in place: rclpy builds every nested default even for a field that is given.
        line = make(_POINTS, type=kind, thickness=thickness)
        line.timestamp, line.outline_color = stamp, colour
        line.points.extend([make(_POINT, x=x, y=y) for x, y in pixels])
        array.points.append(line)

    ends = np.hstack([tracks.boxes, tracks.centers, tracks.tops]).tolist()
    rows = zip(tracks.ids.tolist(), tracks.unseen.tolist(), captions(result), ends, strict=True)
    for track_id, unseen, caption, (x, y, w, h, center_x, center_y, top_x, top_y) in rows:
        red, green, blue = colour_of(track_id)
        colour = make("foxglove_msgs/Color", r=red, g=green, b=blue, a=1.0)
        weight = unit if unseen > 0 else 3 * unit
        add_line(_LINE_LOOP, colour, weight / 2, (x, y), (x + w, y), (x + w, y + h), (x, y + h))
        add_line(_LINE_LIST, colour, weight, (center_x, center_y), (top_x, top_y))
        text = make("foxglove_msgs/TextAnnotation", text=caption, font_size=font)
        text.timestamp, text.text_color, text.background_color = stamp, black, colour
        text.position.x = max(min(x, width - 0.6 * font * len(caption)), 0.0)
        text.position.y = max(min(y, float(height)), 1.5 * font)
        array.texts.append(text)
    for track_id, bones in skeleton_lines(result):
        red, green, blue = colour_of(track_id)
        colour = make("foxglove_msgs/Color", r=red, g=green, b=blue, a=1.0)
        add_line(_LINE_LIST, colour, unit, *zip(bones[::2], bones[1::2], strict=True))
    if not ends:
        # A viewer that synchronises shows an image only once some part carries its stamp.
        add_line(_LINE_LIST, black, 0.0)
    return array
