"""The progress files of a training run: `log.jsonl`, `curves.png` and `samples.jpg`."""

import io
import json
from pathlib import Path

import cv2
import numpy as np
from matplotlib.figure import Figure
from scipy.special import expit

from line_tracker_ros.io.files import write_atomically
from line_tracker_ros.training.validation import Validation

_TILE = (400, 300)
_COLUMNS = 4
_SHOWN_SCORE = 0.5


class RunLog:
    """Writes a run's progress files. A resumed run keeps the rows up to its checkpoint's `step`."""

    def __init__(self, folder: Path, step: int) -> None:
        self._folder, self._log = folder, folder / "log.jsonl"
        lines = self._log.read_text(encoding="utf-8").splitlines() if self._log.exists() else []
        self._rows = [row for row in map(json.loads, lines) if row["step"] <= step]

    def add(self, row: dict[str, float]) -> None:
        """Add a step's figures."""
        self._rows.append(row)
        write_atomically(self._log, "".join(json.dumps(row) + "\n" for row in self._rows).encode())
        figure = Figure(figsize=(11, 4), layout="tight")
        losses, precision = figure.subplots(1, 2)
        for name in dict.fromkeys(name for row in self._rows for name in row if name != "step"):
            points = np.array([(row["step"], row[name]) for row in self._rows if name in row])
            (precision if name.startswith(("AP", "OKS")) else losses).plot(
                *points.T, ".-", label=name
            )
        losses.set(title="training losses", xlabel="step", yscale="log")
        precision.set(title="validation (%)", xlabel="step")
        for axes in (losses, precision):
            if axes.lines:
                axes.legend(fontsize="small")
        figure.savefig(file := io.BytesIO(), format="png")
        write_atomically(self._folder / "curves.png", file.getvalue())

    def show(self, validation: Validation) -> None:
        """Draw the detections on some validation photos."""
        sheet = np.zeros(
            (-(-len(validation.samples) // _COLUMNS) * _TILE[1], _COLUMNS * _TILE[0], 3), np.uint8
        )
        for i, (image, found, features) in enumerate(validation.samples):
            zoom = np.min(np.divide(_TILE, image.shape[1::-1]))
            tile = cv2.resize(image, None, fx=zoom, fy=zoom)
            sure = expit(features @ validation.score_weights) > _SHOWN_SCORE
            for box in np.rint(found.boxes[sure] * zoom).astype(int).tolist():
                cv2.rectangle(tile, box, (0, 255, 0), 2)
            top, left = i // _COLUMNS * _TILE[1], i % _COLUMNS * _TILE[0]
            sheet[top : top + tile.shape[0], left : left + tile.shape[1]] = tile
        write_atomically(self._folder / "samples.jpg", cv2.imencode(".jpg", sheet)[1].tobytes())
