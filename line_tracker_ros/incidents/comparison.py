"""Holds one result against another, whatever the numbers of their IDs."""

import json
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from line_tracker_ros.arrays import Floats
from line_tracker_ros.errors import FrameError, UserError, first_line
from line_tracker_ros.io.files import bag_files
from line_tracker_ros.io.formats.mot import read_labelled_boxes
from line_tracker_ros.messages import nanoseconds_of
from line_tracker_ros.tracking.geometry import corners_of, iou_matrix

_SAME_PERSON = 0.5
_TRACKS = "line_tracker_ros/msg/TrackArray"
_NOWHERE = [np.nan] * 3


class Stored(NamedTuple):
    """A frame of a result file. A row of `tracks` is the ID, the box and the position."""

    number: int | None
    stamp: float | None
    tracks: Floats


def read_result(path: Path) -> list[Stored]:
    """Return the frames of a `.txt`, a `.jsonl`, or a bag of `/tracks`."""
    if not path.exists():
        raise UserError(f"the result {path} does not exist")
    if bag_files(path):
        return _read_bag(path)
    if path.suffix.lower() == ".jsonl":
        return _read_lines(path)
    if path.suffix.lower() != ".txt":
        raise UserError(f"the result {path} must be a .jsonl, a .txt or a bag")
    rows = read_labelled_boxes(path)
    rows = rows[rows[:, 0].argsort(kind="stable")]
    numbers, starts = np.unique(rows[:, 0], return_index=True)
    parts = np.split(np.hstack([rows[:, 1:6], np.full((len(rows), 3), np.nan)]), starts[1:])
    return [Stored(int(n), None, part) for n, part in zip(numbers, parts, strict=False)]


def _read_lines(path: Path) -> list[Stored]:
    frames = []
    with path.open("rb") as file:
        for count, line in enumerate(file, 1):
            try:
                if not line.strip():
                    continue
                frame = json.loads(line)
                rows = [[t["id"], *t["box"], *(t["position"] or _NOWHERE)] for t in frame["tracks"]]
                tracks = np.array(rows, float).reshape(len(rows), 8)
                if not np.isfinite(tracks[:, :5].sum() + (stamp := float(frame["stamp"]))):
                    raise ValueError("a stamp or a box is not finite")
                frames.append(Stored(int(frame["frame"]), stamp, tracks))
            except (ValueError, TypeError, LookupError, RecursionError, OverflowError) as error:
                cause = f"it is no frame of a result: {first_line(error)}"
                raise UserError(f"{path}, line {count}: {cause}") from None
    return frames


def _read_bag(path: Path) -> list[Stored]:
    from line_tracker_ros.io.bags.reader import Bag

    bag, frames = Bag(path, bag_files(path)), []
    topics = sorted((topic for topic, kind in bag.kinds.items() if kind == _TRACKS), key=len)
    if not topics:
        raise UserError(f"{path} has no topic of tracks; run line-tracker track on it first")
    for record in bag.records(topics[:1]):
        try:
            message, rows = bag.message(record), []
        except FrameError as error:
            raise UserError(f"{path}: {error}") from None
        for t in message.tracks:
            point = t.pose.pose.position
            place = [point.x, point.y, point.z] if t.range_source else _NOWHERE
            rows.append([t.id, t.box_x, t.box_y, t.box_width, t.box_height, *place])
        stamp = nanoseconds_of(message.header.stamp) / 1e9
        frames.append(Stored(None, stamp, np.array(rows, float).reshape(len(rows), 8)))
    return frames


def _paired(accepted: list[Stored], new: list[Stored]) -> list[tuple[str, Floats, Floats]]:
    """Frames go together by their stamps, or else by their numbers."""
    stamped = all(frame.stamp is not None for frame in (*accepted, *new))
    sides = []
    for frames in (accepted, new):
        seen: Counter[str] = Counter()
        side = {}
        for count, (number, stamp, tracks) in enumerate(frames, 1):
            name = f"{stamp:.3f} s" if stamped else f"frame {count if number is None else number}"
            side[name, seen[name]] = tracks
            seen[name] += 1
        sides.append(side)
    if stamped and accepted and new and not sides[0].keys() & sides[1].keys():
        raise UserError("the two results share no stamp, so they are not of the same footage")
    nobody, keys = np.zeros((0, 8)), sides[0] | sides[1]
    order = sorted(keys, key=lambda key: (key[1], float(key[0].strip("frame s"))))
    return [(key[0], sides[0].get(key, nobody), sides[1].get(key, nobody)) for key in order]


def compare(accepted: list[Stored], new: list[Stored]) -> tuple[dict[str, float], dict[str, str]]:
    """Return the differences by name, and where each of them first shows."""
    counts: Counter[str] = Counter()
    places: dict[str, str] = {}
    partners: list[dict[int, int]] = [{}, {}]
    firsts: list[dict[int, str]] = [{}, {}]
    distances = []
    for where, old, now in _paired(accepted, new):
        ids = [side[:, 0].astype(int).tolist() for side in (old, now)]
        fits = np.nan_to_num(iou_matrix(corners_of(old[:, 1:5]), corners_of(now[:, 1:5])))
        # The tracks of several cameras have no boxes, and only positions.
        gaps = np.linalg.norm(old[:, None, 5:] - now[:, 5:], axis=2)
        fits = np.where(old[:, 3:4] > 0, fits, np.nan_to_num(1 - gaps))
        kept = np.equal.outer([partners[0].get(number, -1) for number in ids[0]], ids[1])
        gains = (fits + kept) * (fits >= _SAME_PERSON)
        pairs = [p for p in zip(*linear_sum_assignment(-gains), strict=True) if gains[p]]
        for row, column in pairs:
            one, other = ids[0][row], ids[1][column]
            if partners[0].get(one, other) != other or partners[1].get(other, one) != one:
                counts["switches"] += 1
                places.setdefault("switches", f"ID {one} becomes ID {other} at {where}")
            partners[0][one], partners[1][other] = other, one
            distances.append(gaps[row, column])
        for side, name in enumerate(("missed", "extra")):
            firsts[side] = dict.fromkeys(ids[side], where) | firsts[side]
            if unmatched := len(ids[side]) - len(pairs):
                counts[name] += unmatched
                places.setdefault(name, f"first at {where}")
        counts["boxes"] += len(old)
    for side, kind in enumerate(("is gone", "is new")):
        for number in firsts[side].keys() - partners[side].keys():
            counts["people"] += 1
            places.setdefault("people", f"ID {number}, from {firsts[side][number]}, {kind}")
    known = [distance for distance in distances if distance == distance]
    figures = {name: 100 * counts[name] / max(counts["boxes"], 1) for name in ("missed", "extra")}
    figures |= {name: counts[name] for name in ("people", "switches")}
    return figures | {"distance": float(np.percentile(known, 95)) if known else 0.0}, places
