"""KITTI's tracking files: `image_02/SEQUENCE/` holds the frames, and `label_02/` the labels."""

import math
from pathlib import Path

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.errors import UserError
from line_tracker_ros.io.files import read_text
from line_tracker_ros.io.formats.mot import MAX_FRAMES

FRAME_RATE = 10.0
CLASSES = ("Car", "Pedestrian", "Cyclist", "Van", "Truck", "Tram", "Misc", "Person", "DontCare")
"""The first two are scored. `Person` is someone who sits."""
_NUMBERS = {name.lower(): n for n, name in enumerate(CLASSES, 1)} | {"person_sitting": 8}
_IMAGES, _LABELS = "image_02", "label_02"
_NO_3D = "-1 -1 -1 -1000 -1000 -1000 -10"


def is_sequence(folder: Path) -> bool:
    """Return whether a folder is one of KITTI's sequences. It need not exist."""
    return folder.resolve().parent.name == _IMAGES


def labels_of(sequence: Path) -> Path:
    """Return where a sequence's labels would be."""
    sequence = sequence.resolve()
    return sequence.parent.with_name(_LABELS) / f"{sequence.name}.txt"


def find_sequences(suite: Path) -> list[Path]:
    """Return the sequences that have frames or labels in `suite`, or `suite` if it is one."""
    if is_sequence(suite) and suite.is_dir():
        return [suite]
    names = {path.stem for path in suite.glob(f"{_LABELS}/[!.]*.txt")}
    names |= {path.name for path in suite.glob(f"{_IMAGES}/[!.]*") if path.is_dir()}
    return [suite / _IMAGES / name for name in sorted(names)]


def read_rows(path: Path) -> Floats:
    """Return labels or results: frame from 1, id, box, score, class, truncation and occlusion.

    A class is its place in `CLASSES`, from 1.
    """
    rows = []
    for line, text in enumerate(read_text(path, 2**28).splitlines(), 1):
        if not (words := text.split()):
            continue
        try:
            if len(words) not in (17, 18):
                raise ValueError(f"it has {len(words)} columns between spaces, not 17 or 18")
            if (kind := _NUMBERS.get(words.pop(2).lower())) is None:
                raise ValueError(f"the class must be one of {', '.join(CLASSES)}")
            numbers = [*map(float, words), 1.0]
            frame, track, cut, hidden, _, left, top, right, bottom = numbers[:9]
            if not math.isfinite(sum(numbers)):
                raise ValueError("a number is not finite")
            if not (0 <= frame < MAX_FRAMES and frame.is_integer() and track.is_integer()):
                raise ValueError("the frame and the id must be whole numbers")
        except ValueError as error:
            raise UserError(f"{path}, line {line}: {error}") from None
        box = left, top, right - left, bottom - top
        rows.append((frame + 1, track, *box, numbers[16], kind, cut, hidden))
    return np.reshape(rows, (-1, 10)).astype(float)


def format_rows(rows: Floats) -> str:
    """Return the file for such rows, or for their first eight columns. Class 0 is left out."""
    lines = []
    for frame, track, x, y, width, height, score, kind, *view in rows[rows[:, 7] > 0].tolist():
        cut, hidden = view or (-1, -1)
        start = f"{frame - 1:.0f} {track:.0f} {CLASSES[int(kind) - 1]} {cut:g} {hidden:g} -10"
        box = f"{x:.2f} {y:.2f} {x + width:.2f} {y + height:.2f}"
        lines.append(f"{start} {box} {_NO_3D} {score:.3f}\n")
    return "".join(lines)
