"""`tracks/annotations`, serialised directly where the installed foxglove_msgs has known fields."""

from functools import cache
from typing import Any

import numpy as np

from line_tracker_ros import cdr
from line_tracker_ros.frames import NOMINAL_SIZE, Result
from line_tracker_ros.ros.runtime import make, message_class
from line_tracker_ros.visualization.annotations import image_annotations, skeleton_lines
from line_tracker_ros.visualization.drawing import captions, colour_of, line_unit

_FIELDS = {
    "ImageAnnotations": "timestamp circles points texts metadata",
    "PointsAnnotation": "timestamp type points outline_color outline_colors fill_color thickness"
    " metadata",
    "TextAnnotation": "timestamp position text font_size text_color background_color metadata",
}
_LINES = "2i B I 8d 4d I 5d I 2i B I 4d 4d I 5d I"
"""The PointsAnnotations of a box and of a key line."""
_LINE_LOOP, _LINE_LIST = 2, 4
_NO_FILL = (0, 0, 0, 0, 0)
_FONT_SIZE = 13.0


@cache
def _has_known_fields() -> bool:
    return all(
        list(message_class(f"foxglove_msgs/{name}").get_fields_and_field_types()) == fields.split()
        for name, fields in _FIELDS.items()
    )


def annotations(result: Result) -> Any:
    """Return what `image_annotations` returns, as a message or as its bytes."""
    tracks = result.tracks
    if not len(tracks) or not _has_known_fields():
        return image_annotations(make, result)
    stamp, writer = divmod(result.frame.nanoseconds, 10**9), cdr.Writer()
    width, height = result.frame.size or NOMINAL_SIZE
    unit = line_unit(width, height)
    font, colours = _FONT_SIZE * unit, [(*colour_of(i), 1) for i in tracks.ids.tolist()]
    rows = np.column_stack([tracks.boxes, tracks.unseen, tracks.centers, tracks.tops]).tolist()
    skeletons = skeleton_lines(result)
    writer.add("2i 2I", *stamp, 0, 2 * len(rows) + len(skeletons))
    for colour, (x, y, w, h, unseen, *line) in zip(colours, rows, strict=True):
        weight, corners = unit if unseen > 0 else 3 * unit, (x, y, x + w, y, x + w, y + h, x, y + h)
        writer.add(
            _LINES,
            *(*stamp, _LINE_LOOP, 4, *corners, *colour, *_NO_FILL, weight / 2, 0),
            *(*stamp, _LINE_LIST, 2, *line, *colour, *_NO_FILL, weight, 0),
        )
    for track_id, bones in skeletons:
        values = len(bones) // 2, *bones, *colour_of(track_id), 1, *_NO_FILL, unit, 0
        writer.add(f"2i B I {len(bones)}d 4d I 5d I", *stamp, _LINE_LIST, *values)
    writer.add("I", len(rows))
    for colour, caption, (x, y, *_) in zip(colours, captions(result), rows, strict=True):
        place = max(min(x, width - 0.6 * font * len(caption)), 0), max(min(y, height), 1.5 * font)
        text = cdr.string(caption)
        writer.add(f"2i 2d {len(text)}s 9d I", *stamp, *place, text, font, 0, 0, 0, 1, *colour, 0)
    writer.add("I", 0)
    return writer.finish()
