"""Each person's timeline, as a picture."""

import cv2
import numpy as np

from line_tracker_ros.arrays import Image
from line_tracker_ros.incidents.story import Story
from line_tracker_ros.visualization.drawing import bgr_of

_WIDTH, _LEFT, _RIGHT, _ROW = 1200, 110, 30, 36
_MAX_ROWS = 200
_INK, _FAINT, _RED = (40, 40, 40), (220, 220, 220), (40, 40, 220)
_LEGEND = "thick: detected     thin: held without a detection     red line: the time asked for"
_STEPS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 14400)


def draw_timelines(story: Story, only: int | None = None, at: float | None = None) -> Image:
    """Return a row for each ID, one for detections without a track, and one for faults."""
    ids = sorted({track["id"] for frame in story.frames for track in frame["tracks"]})
    rows = {number: row for row, number in enumerate([only] if only else ids[:_MAX_ROWS])}
    stamps = [frame["stamp"] for frame in story.frames]
    first, length = stamps[0], max(max(stamps) - stamps[0], 0.1)
    image = np.full((_ROW * (len(rows) + 5), _WIDTH, 3), 255, np.uint8)
    bottom = _ROW * (len(rows) + 3)

    def point(stamp: float, row: int) -> tuple[int, int]:
        share = min(max((stamp - first) / length, 0), 1)
        return _LEFT + round(share * (_WIDTH - _LEFT - _RIGHT)), _ROW * (row + 1)

    def write(text: str, x: int, y: int, size: float = 0.45) -> int:
        cv2.putText(image, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, size, _INK, 1, cv2.LINE_AA)
        return x + cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, size, 1)[0][0]

    step = next((step for step in _STEPS if length / step <= 12), length / 12)
    for seconds in np.arange(0, length + 1e-6, step).tolist():
        x, _ = point(first + seconds, 0)
        cv2.line(image, (x, 8), (x, bottom), _FAINT)
        write(f"{round(first - story.first + seconds, 1):g} s", x - 12, bottom + 16)
    for row, name in enumerate([*(f"ID {number}" for number in rows), "no track", "faults"]):
        write(name, 10, point(first, row)[1] + 5)
    for frame, end in zip(story.frames, [*stamps[1:], stamps[-1]], strict=True):
        bars = [
            (rows[track["id"]], 1 if track["time_since_seen"] else 6, bgr_of(track["id"]))
            for track in frame["tracks"]
            if track["id"] in rows
        ]
        for row, half, colour in bars + [(len(rows) + 1, 6, _RED)] * bool(frame["faults"]):
            (x, y), (right, _) = point(frame["stamp"], row), point(min(end, frame["stamp"] + 1), 0)
            cv2.rectangle(image, (x, y - half), (right, y + half), [0.8 * c for c in colour], -1)
    free = dict.fromkeys(rows, 0)
    for line in story.lines:
        if line.kind == "untracked" and line.notable:
            cv2.line(image, point(line.start, len(rows)), point(line.end, len(rows)), _INK, 3)
        elif line.id in rows:
            x, y = point(line.start, rows[line.id])
            cv2.line(image, (x, y - 10), (x, y + 8), _INK)
            if x >= free[line.id]:
                free[line.id] = write(line.kind, min(x + 2, _WIDTH - 60), y - 11, 0.38)
    if at is not None:
        cv2.line(image, (point(at, 0)[0], 8), (point(at, 0)[0], bottom), _RED)
    write(_LEGEND, _LEFT, bottom + 48)
    return image
