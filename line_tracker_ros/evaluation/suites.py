"""Suites in MOTChallenge's layout or in KITTI's: their sequences, classes and result files.

Result rows are the frame from 1, the id, the box, the score and the class. A class is its place in
`classes_of(sequence)`, from 1; it is 0 for any other.
"""

import io
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.errors import UserError
from line_tracker_ros.io.files import find_child, read_text, write_atomically
from line_tracker_ros.io.formats import kitti, mot
from line_tracker_ros.tracking.data import PEOPLE, Tracks


def find_suite(suite: Path) -> list[Path]:
    """Return a suite's sequences. For a whole MOTChallenge download, that is `train` and `test`."""
    parts = [part for name in ("train", "test") if (part := suite / name).is_dir()]
    if parts and all(any(part.glob("*/seqinfo.ini")) for part in parts):
        return [sequence for part in parts for sequence in mot.find_sequences(part)]
    return kitti.find_sequences(suite) or mot.find_sequences(suite)


def has_labels(sequence: Path) -> bool:
    """Return whether a sequence has a `gt` folder, or one of KITTI's label files."""
    if kitti.is_sequence(sequence):
        return kitti.labels_of(sequence).exists()
    return find_child(sequence, "gt") is not None


def classes_of(sequence: Path) -> tuple[str, ...]:
    """Return KITTI's classes or the lines of `gt/labels.txt`; none if there is only one class."""
    if kitti.is_sequence(sequence):
        return kitti.CLASSES
    path = find_child(sequence, "gt", "labels.txt")
    names = [line.strip() for line in read_text(path, 2**20).splitlines()] if path else []
    return tuple(filter(None, names)) if len(set(names) - {""}) > 1 else ()


def result_rows(frames: Iterable[tuple[int, Tracks]], classes: Sequence[str] = ()) -> Floats:
    """Return the result rows of each frame's number and tracks, rounded as in a result file."""
    numbers = {name.lower(): number for number, name in enumerate(classes, 1)}
    numbers |= dict.fromkeys(PEOPLE, min((numbers[n] for n in PEOPLE if n in numbers), default=0))
    parts = [np.zeros((0, 8))]
    for number, t in frames:
        kinds = [numbers.get(str(label).lower(), 0) for label in t.labels]
        columns = np.full(len(t), number), t.ids, t.boxes.round(2), t.scores.round(3), kinds
        parts.append(np.column_stack(columns))
    return np.concatenate(parts)


def read_results(path: Path, sequence: Path) -> Floats:
    """Return the rows of a sequence's result file."""
    if kitti.is_sequence(sequence):
        return kitti.read_rows(path)[:, :8]
    rows, classes = mot.read_labelled_boxes(path), classes_of(sequence)
    if classes and len(rows) and not np.isin(rows[:, 7], range(1, len(classes) + 1)).any():
        raise UserError(f"{path} needs each box's class from gt/labels.txt in its eighth column")
    return rows


def write_results(out: Path, results: Mapping[Path, Floats]) -> None:
    """Write a file for each sequence into a folder, or into a `.zip` as test servers take it."""
    files = {}
    for sequence, rows in results.items():
        text = kitti.format_rows(rows) if kitti.is_sequence(sequence) else mot.format_rows(rows)
        files[f"{sequence.resolve().name}.txt"] = text.encode()
    if out.suffix.lower() != ".zip":
        for name, data in files.items():
            write_atomically(out / name, data)
        return
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    write_atomically(out, buffer.getvalue())
