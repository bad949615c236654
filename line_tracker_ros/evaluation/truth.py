"""A sequence's ground truth, and the benchmark's rules by which results are held against it."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.errors import UserError, first_line, require
from line_tracker_ros.evaluation.suites import classes_of
from line_tracker_ros.io.files import find_child
from line_tracker_ros.io.formats import kitti
from line_tracker_ros.io.formats.mot import read_labelled_boxes, read_sequence_info
from line_tracker_ros.io.sources.folder import list_pictures

KITTI = "KITTI"
_PEDESTRIAN, _CROWD = 1, 13
"""The first and the last of MOTChallenge's classes. Only MOT20 labels crowds."""


class Truth:
    """Its `rows` start with frame, id, left, top, width, height, a flag that counts, and class."""

    def __init__(self, folder: Path) -> None:
        require("trackeval", "eval", "scoring")
        self.name, self.classes = folder.resolve().name, classes_of(folder)
        self._edge: tuple[int, int] | None = None
        if kitti.is_sequence(folder):
            self.path, self.benchmark = kitti.labels_of(folder), KITTI
            self.rows = kitti.read_rows(self.path)
            count = len(list_pictures(folder)) if folder.is_dir() else 0
            self.length = max(count, int(self.rows[:, 0].max(initial=1)))
            return
        if (path := find_child(folder, "gt", "gt.txt")) is None:
            raise UserError(f"{folder} has no ground truth: gt/gt.txt is missing")
        self.path, self.rows, info = path, read_labelled_boxes(path), read_sequence_info(folder)
        self.length = (info and info.length) or int(self.rows[:, 0].max(initial=1))
        if self.classes and not np.isin(self.rows[:, 7], range(1, len(self.classes) + 1)).all():
            raise UserError(f"{path} has a class that is not a line's number in gt/labels.txt")
        self.benchmark = self._benchmark(info.name if info else "")
        if info and info.visible_boxes:
            if not info.size:
                raise UserError(
                    f"{folder}: boxes=visible in seqinfo.ini needs imWidth and imHeight"
                )
            self._edge = info.size

    def _benchmark(self, own_name: str) -> str:
        """From MOT16 on, the labels include statues, reflections and the like, which are flagged.

        MOT16's rules are MOT17's. MOT20 also excuses boxes on prams and other such vehicles.
        """
        flags, kinds = self.rows[:, 6:8].T
        known = np.isin(kinds, range(_PEDESTRIAN, _CROWD + 1)).all()
        if self.classes or not known or (kinds[flags != 0] != _PEDESTRIAN).any():
            return "MOT15"
        named = any(name.upper().startswith("MOT20") for name in (own_name, self.name))
        return "MOT20" if named or _CROWD in kinds else "MOT17"

    def scored_classes(self) -> list[str]:
        """Return the classes that get figures of their own, or one empty name."""
        return list(self.classes[:2] if self.benchmark == KITTI else self.classes) or [""]

    def prepare(self, trackeval: Any, results: Floats, kind: str) -> Any:
        """Return what TrackEval's metrics take, for one of the `scored_classes`.

        TrackEval reads only files, and only plain ones, so it gets clean copies.
        """
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            for part, rows in (("truth", self.rows), ("results", self._clipped(results))):
                if (last := rows[:, 0].max(initial=0)) > self.length:
                    frames = f"frame {last:.0f}, but the sequence has {self.length}"
                    raise UserError(f"the {part} of {self.name} has {frames}")
                copy = folder / ("label_02" if part == "truth" else part) / "sequence.txt"
                copy.parent.mkdir()
                self._write(copy, rows, kind, is_truth=part == "truth")
            config = {"GT_FOLDER": name, "TRACKERS_FOLDER": name, "TRACKERS_TO_EVAL": ["results"]}
            try:
                dataset = self._dataset(trackeval, folder, config | {"TRACKER_SUB_FOLDER": ""})
                raw = dataset.get_raw_seq_data("results", "sequence")
                scored = kind.lower() if self.benchmark == KITTI else "pedestrian"
                return dataset.get_preprocessed_seq_data(raw, scored)
            except trackeval.utils.TrackEvalException as error:
                raise UserError(f"cannot score {self.name}: {first_line(error)}") from None

    def _clipped(self, results: Floats) -> Floats:
        """Return the result rows, cut at the image's edge if the labels end there."""
        if self._edge is None:
            return results
        cut = results.copy()
        cut[:, 2:4] = np.maximum(results[:, 2:4], 0)
        far = np.minimum(results[:, 2:4] + results[:, 4:6], self._edge)
        cut[:, 4:6] = np.maximum(far - cut[:, 2:4], 1)
        return cut

    def _write(self, path: Path, rows: Floats, kind: str, *, is_truth: bool) -> None:
        if self.benchmark == KITTI:
            path.write_text(kitti.format_rows(rows))
            return
        rows = rows[rows[:, 7] == self.classes.index(kind) + 1] if kind else rows
        table = np.ones((len(rows), 9))
        table[:, :6] = rows[:, :6]
        table[:, 1] = np.unique(rows[:, 1], return_inverse=True)[1] + 1
        if is_truth:
            table[:, 6:8] = np.nan_to_num(rows[:, 6:8], nan=1)
        np.savetxt(path, table, fmt="%.10g", delimiter=",")

    def _dataset(self, trackeval: Any, folder: Path, config: dict[str, Any]) -> Any:
        if self.benchmark == KITTI:
            lengths = folder / "evaluate_tracking.seqmap.training"
            lengths.write_text(f"sequence empty 0 {self.length}\n")
            return trackeval.datasets.Kitti2DBox(config)
        own = {
            "GT_LOC_FORMAT": "{gt_folder}/label_02/{seq}.txt",
            "BENCHMARK": self.benchmark,
            "SKIP_SPLIT_FOL": True,
            "SEQ_INFO": {"sequence": self.length},
        }
        return trackeval.datasets.MotChallenge2DBox(config | own)
