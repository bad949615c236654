"""Tables of detections, in MOTChallenge's layout or as other tools write them."""

import logging
import math
import re
from pathlib import Path

import numpy as np
from scipy.special import expit

from line_tracker_ros.arrays import Array, Floats, Mask
from line_tracker_ros.errors import UserError
from line_tracker_ros.io.formats.mot import CLASS_NAMES, ID_NAMES, SCORE, drop_rows, read_boxes
from line_tracker_ros.io.formats.tables import Column, NumberTable
from line_tracker_ros.tracking.data import Detections, usable_rows

_log = logging.getLogger(__name__)
_CLASS = Column(CLASS_NAMES, math.nan, words=True)
_NAME = Column(("classname", "labelname", "categoryname", "name", "label", "type"), math.nan, True)
_HEADERS = "frame,id,left,top,width,height,score, with x1,y1,x2,y2 or cx,cy,w,h for other boxes"
_MIN_ROWS_TO_JUDGE = 20
_STRAY_SHARE = 0.02
"""Up to this share of scores outside 0-1 are faults. More of them show another scale."""
_MAX_LOGIT = 20
_NO_VALUE = {"", "-", "na", "n/a", "none", "null"}


class DetectionFile:
    """Rows of frame, id, left, top, width, height and score, in any order.

    Bad rows are counted, reported and left out. `labels` is the setting `detector.labels`, and
    `length` is the footage's number of frames, if it is known.
    """

    _full_score: float | None = None

    def __init__(self, path: Path, labels: str = "", length: int | None = None) -> None:
        self._path = path
        table = read_boxes(path, Column(ID_NAMES, math.nan), [SCORE, _CLASS, _NAME], first_frame=0)
        boxes = table.rows[:, 2:6]
        drop_rows(table, ~usable_rows(boxes, np.zeros(len(boxes))), "an impossible box")
        self._count_from_one(table, length)
        self._scale_scores(table)
        self._report(table)
        self.bad_rows = len(table.faults)
        self.last_frame = int(table.rows[:, 0].max(initial=0))
        self._normalised = self._check_boxes(table)
        names, kept = self._classes(table, labels)
        order = np.flatnonzero(kept)[np.argsort(table.rows[kept, 0], kind="stable")]
        self._rows, self._labels = table.rows[order], None if names is None else names[order]
        self._frames = np.ascontiguousarray(self._rows[:, 0])

    def __getitem__(self, frame: int) -> Detections:
        return self.detections(frame, None)

    def detections(self, frame: int, size: tuple[int, int] | None) -> Detections:
        """Return a frame's rows in pixels. Boxes in 0-1 need its width and height."""
        rows = slice(*np.searchsorted(self._frames, [frame, frame + 1]))
        boxes = self._rows[rows, 2:6]
        if self._normalised:
            if size is None:
                fix = "give the footage too, or imWidth and imHeight in seqinfo.ini"
                raise UserError(f"the boxes in {self._path} are shares of the image; {fix}")
            boxes = boxes * np.tile(size, 2)
        labels = None if self._labels is None else self._labels[rows]
        found = Detections.from_boxes(boxes, self._rows[rows, 6], labels)
        return found.replace(full_score=self._full_score)

    def _count_from_one(self, table: NumberTable, length: int | None) -> None:
        frames = table.rows[:, 0]
        if not (frames == 0).any():
            return
        if frames.max() == length:
            drop_rows(table, frames == 0, "frame 0, in a file that counts from 1 to the last frame")
        else:
            _log.warning("%s counts its frames from 0; each is read as one higher", self._path)
            frames += 1

    def _scale_scores(self, table: NumberTable) -> None:
        drop_rows(table, ~np.isfinite(table.rows[:, 6]), "the score is not finite")
        scores = table.rows[:, 6]
        if not len(scores):
            return
        low, high, outside = scores.min(), scores.max(), ((scores < 0) | (scores > 1)).sum()
        if low == high and not 0 < high <= 1:
            scores[:], reading = 1, "each is read as 1"
        elif outside <= max(2, _STRAY_SHARE * len(scores)) and 2 * outside < len(scores):
            scores[(scores > 1) & (scores <= 2)] = 1
            drop_rows(table, (scores < 0) | (scores > 1), "a score outside 0-1")
            return
        else:
            scores[:], reading = _probabilities(scores)
            # Scores on such a scale have no fixed meaning, so the file's best is a sure one.
            self._full_score = float(scores.max()) or None
        _log.warning("the scores in %s run from %g to %g; %s", self._path, low, high, reading)

    def _report(self, table: NumberTable) -> None:
        bad, good = len(table.faults), len(table.rows)
        firsts = {cause: line for line, cause in reversed(table.faults)}
        some = "; ".join(f"line {n}: {c}" for n, c in sorted((n, c) for c, n in firsts.items())[:4])
        if bad and (not good or bad > max(good, _MIN_ROWS_TO_JUDGE)):
            raise UserError(f"{self._path}: {bad} of its {bad + good} rows are bad ({some})")
        if bad:
            _log.warning("%s: %d bad rows are left out (%s)", self._path, bad, some)
        elif not good:
            _log.warning("%s holds no detections, so nobody is tracked", self._path)

    def _check_boxes(self, table: NumberTable) -> bool:
        """Return whether the boxes are shares of the image. Raise if their layout is in doubt."""
        left, top, width, height = table.rows[:, 2:6].T
        named = bool(table.header) and table.header[2] != "x"
        if len(left) and np.abs(table.rows[:, 2:6]).max() <= 2:
            if not named:
                cause = "are shares of the image, and may start at a corner or the centre"
                raise UserError(f"the boxes in {self._path} {cause}; add the header {_HEADERS}")
            return True
        may_be_corners = (width > left).all() and (height > top).all() and not table.header
        if may_be_corners and len(left) >= _MIN_ROWS_TO_JUDGE:
            upright = np.median((width - left) / (height - top)) < 0.8
            if upright and np.median(width / height) > 1:
                raise UserError(
                    f"the boxes in {self._path} look like two corners; add the header {_HEADERS}"
                )
        return False

    def _classes(self, table: NumberTable, labels: str) -> tuple[Array | None, Mask]:
        """Return each row's label, and which rows to track."""
        wanted = {name.strip().lower() for name in labels.split(",")} - {""}
        names, numbers = _class_names(table), None
        if table.header and table.header[7] and (table.rows[:, 7] >= 0).all():
            numbers = table.rows[:, 7].astype(int).astype(str)
        columns = [column for column in (names, numbers) if column is not None]
        kept = np.ones(len(table.rows), bool)
        if not columns or not len(kept):
            return None, kept
        found = np.unique(columns[0])
        listing = ", ".join(found[:8])
        if wanted and (names is not None or any(map(str.isdecimal, wanted))):
            kept[:] = np.isin(columns, list(wanted)).any(axis=0)
            if not kept.any():
                raise UserError(
                    f"detector.labels names none of the classes in {self._path}: {listing}"
                )
            if not kept.all():
                others = ", ".join(np.unique(columns[0][~kept])[:8])
                _log.warning("%s: detector.labels leaves out the classes %s", self._path, others)
        elif wanted and len(found) > 1:
            fix = "to track one, set detector.labels to its number"
            _log.warning("%s: all of the classes %s are tracked; %s", self._path, listing, fix)
        return columns[0], kept


def _class_names(table: NumberTable) -> Array | None:
    """Return the column of class names, in lower case. A row without one is a person."""
    for place in (8, 7):
        words = [word.lower() for word in table.words(place)]
        # A column of pictures' names, such as 0001.jpg, holds no classes.
        if any(word and not re.search(r"[\d.]", word) for word in set(words) - _NO_VALUE):
            return np.array(["person" if word in _NO_VALUE else word for word in words])
    return None


def _probabilities(scores: Floats) -> tuple[Floats, str]:
    """Return scores of another scale in 0-1 and in the same order, and how they were read."""
    high = float(np.percentile(scores, 98))
    if scores.max() <= 0:
        return np.exp(scores), "they are read as logarithms of probabilities"
    if high <= _MAX_LOGIT:
        return expit(scores), "they are read as logits"
    if high <= 100:
        return np.clip(scores / 100, 0, 1), "they are read as percentages"
    return np.clip(scores / high, 0, 1), f"they are divided by {high:g}"
