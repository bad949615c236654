"""MOTChallenge's files: tables of boxes, ground truth and results, and `seqinfo.ini`."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from line_tracker_ros.arrays import Floats, Mask
from line_tracker_ros.errors import UserError
from line_tracker_ros.io.files import find_child, read_text
from line_tracker_ros.io.formats.tables import Column, NumberTable, read_table
from line_tracker_ros.tracking.data import Tracks

MAX_FRAMES = 10_000_000
_FRAME_NAMES = ("frame", "frameid", "framenumber", "framenum", "frameno", "frameindex", "frameidx")
_FRAME = Column((*_FRAME_NAMES, "imageid"))
ID_NAMES = ("id", "trackid", "objectid", "identity", "trackerid")
_RIGHT, _BOTTOM = ("right", "x2", "xmax", "boxx2"), ("bottom", "y2", "ymax", "boxy2")
_CENTER_X, _CENTER_Y = (
    (f"c{a}", f"{a}c", f"{a}center", f"center{a}", f"{a}centre", f"centre{a}") for a in "xy"
)
_BOX = (
    Column(("left", "bbleft", "bboxleft", "bboxx", "x1", "xmin", "boxx1", *_CENTER_X, "x")),
    Column(("top", "bbtop", "bboxtop", "bboxy", "y1", "ymin", "boxy1", *_CENTER_Y, "y")),
    Column(("width", "bbwidth", "bboxwidth", "bboxw", "w", *_RIGHT)),
    Column(("height", "bbheight", "bboxheight", "bboxh", "h", *_BOTTOM)),
)
_ENDS = (Column(_RIGHT, math.nan), Column(_BOTTOM, math.nan))
_SCORE_NAMES = ("score", "conf", "confidence", "detconf", "prob", "probability", "scores", "logit")
_OTHER_SCORE_NAMES = ("detscore", "detectionscore", "confidencescore", "bboxconf", "objectness")
SCORE = Column((*_SCORE_NAMES, *_OTHER_SCORE_NAMES, "flag", "consider", "notignored"), 1.0)
CLASS_NAMES = ("class", "classid", "cls", "clsid", "category", "categoryid", "labelid", "label")
_ASSIGNMENT = re.compile(r"\s*(\w+)\s*[=:]\s*(.*?)\s*(?:\s[;#].*)?")


def read_boxes(
    path: Path, identity: Column, rest: Iterable[Column], first_frame: int = 1
) -> NumberTable:
    """Return rows of frame, id, left, top, width, height and the `rest`."""
    table = read_table(path, [_FRAME, identity, *_BOX, *rest, *_ENDS])
    table.rows, ends = table.rows[:, :-2], table.rows[:, -2:]
    # Beside two corners, a width and a height may be the image's.
    if table.header and all(table.header[-2:]) and table.header[2] not in _CENTER_X:
        table.rows[:, 4:6], table.header[4:6] = ends, table.header[-2:]
    for axis, (centers, corners) in enumerate([(_CENTER_X, _RIGHT), (_CENTER_Y, _BOTTOM)]):
        start, side = table.rows[:, 2 + axis], table.rows[:, 4 + axis]
        if table.header and table.header[4 + axis] in corners:
            side -= start
        elif table.header and table.header[2 + axis] in centers:
            start -= side / 2
    frames = table.rows[:, 0]
    if first_frame:
        drop_rows(table, frames == 0, "the frames count from 0, but must count from 1")
        frames = table.rows[:, 0]
    counted = (frames >= 0) & (frames <= MAX_FRAMES) & (frames == np.rint(frames))
    drop_rows(table, ~counted, f"the frame is not a whole number from 1 to {MAX_FRAMES}")
    return table


def drop_rows(table: NumberTable, bad: Mask, cause: str) -> None:
    """Move rows of the table to its faults."""
    table.faults = sorted(table.faults + [(line, cause) for line in table.lines[bad].tolist()])
    table.rows, table.lines = table.rows[~bad], table.lines[~bad]


def read_labelled_boxes(path: Path) -> Floats:
    """Return ground truth or results: frame, id, the box, the score or flag, and the class.

    A bad row is an error here, because leaving it out would silently change the scores.
    """
    table = read_boxes(path, Column(ID_NAMES), [SCORE, Column(CLASS_NAMES, math.nan)])
    ids = table.rows[:, 1]
    drop_rows(
        table, ~((ids >= 0) & (ids < 2**53) & (ids == np.rint(ids))), "the id is not an integer"
    )
    drop_rows(table, ~np.isfinite(table.rows[:, 2:7].sum(axis=1)), "a number is not finite")
    repeated = np.ones(len(table.rows), bool)
    repeated[np.unique(table.rows[:, :2], axis=0, return_index=True)[1]] = False
    drop_rows(table, repeated, "this id is already in this frame")
    if table.faults:
        line, cause = table.faults[0]
        raise UserError(f"{path}, line {line}: {cause} ({len(table.faults)} bad rows in all)")
    return table.rows


def format_results(frame: int, tracks: Tracks) -> str:
    """Return one frame's lines of a result file."""
    frames, kinds = np.full(len(tracks), frame), np.zeros(len(tracks))
    return format_rows(np.column_stack([frames, tracks.ids, tracks.boxes, tracks.scores, kinds]))


def format_rows(rows: Floats) -> str:
    """Return a result file for rows of frame, id, box, score and class. Class 0 is none."""
    return "".join(
        f"{n:.0f},{i:.0f},{x:.2f},{y:.2f},{w:.2f},{h:.2f},{score:.3f},{kind if kind > 0 else -1:g}"
        ",-1,-1\n"
        for n, i, x, y, w, h, score, kind in rows.tolist()
    )


@dataclass(frozen=True)
class SequenceInfo:
    """The contents of `seqinfo.ini`; None for a value that it does not give."""

    frame_rate: float | None
    length: int | None
    size: tuple[int, int] | None
    image_folder: str
    visible_boxes: bool = False
    """Whether the labels end at the image's edge: `boxes=visible`."""
    name: str = ""


def read_sequence_info(folder: Path) -> SequenceInfo | None:
    """Return the folder's `seqinfo.ini`, if it has one."""
    if (path := find_child(folder, "seqinfo.ini")) is None:
        return None
    entries: dict[str, tuple[int, str]] = {}
    for line, text in enumerate(read_text(path, 2**20).split("\n"), 1):
        if len(text) < 1000 and (match := _ASSIGNMENT.fullmatch(text)):
            value = match[2].strip("\"'")
            if (first := entries.setdefault(match[1].lower(), (line, value)))[1] != value:
                raise UserError(f"{path}, line {line}: {match[1]} differs from line {first[0]}")

    def number(name: str, low: float, high: float, *, whole: bool = True) -> float | None:
        if name.lower() not in entries:
            return None
        line, text = entries[name.lower()]
        try:
            value = float(text if whole else text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not low <= value <= high or (whole and not value.is_integer()):
            kind = "a whole number" if whole else "a number"
            raise UserError(f"{path}, line {line}: {name} must be {kind} from {low} to {high}")
        return value

    rate, length = (
        number("frameRate", 0.01, 10_000, whole=False),
        number("seqLength", 0, MAX_FRAMES),
    )
    width, height = number("imWidth", 1, 10**6), number("imHeight", 1, 10**6)
    if rate is None and length is None:
        raise UserError(f"{path} has neither frameRate nor seqLength")
    return SequenceInfo(
        rate,
        None if length is None else int(length),
        (int(width), int(height)) if width and height else None,
        entries.get("imdir", (0, "img1"))[1],
        entries.get("boxes", (0, ""))[1].lower() == "visible",
        entries.get("name", (0, ""))[1],
    )


def find_sequences(suite: Path) -> list[Path]:
    """Return the folders with a `seqinfo.ini` in `suite`, or `suite` itself if it is one."""
    if not suite.is_dir():
        raise UserError(f"the folder {suite} does not exist")
    if find_child(suite, "seqinfo.ini"):
        return [suite]
    if found := [f for f in sorted(suite.iterdir()) if f.is_dir() and find_child(f, "seqinfo.ini")]:
        return found
    raise UserError(f"{suite} has no sequence: no seqinfo.ini in it or in its folders")
