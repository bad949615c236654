"""The networks that give missing boxes and joints, and the file that keeps their answers."""

import gzip
import json
import zlib
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from line_tracker_ros.arrays import Array, Floats, Image
from line_tracker_ros.detection import Detector, create_detector
from line_tracker_ros.detection.backends.telemetry import silence_telemetry
from line_tracker_ros.detection.base import letterbox
from line_tracker_ros.errors import UserError, first_line
from line_tracker_ros.io.files import write_atomically
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.data import PEOPLE, Detections
from line_tracker_ros.tracking.geometry import boxes_between, corners_of
from line_tracker_ros.tracking.skeleton import JOINTS

FORMAT_VERSION = 1
_MIN_SCORE, _MIN_OBJECT_SCORE = 0.1, 0.35
_SQUARE = 640
"""Pixels. Every photo is padded to one shape, so that the back end is opened once."""
_CROP_MARGIN = 1.25
_GREY = 114
_COCO_NAMES = {"56": "chair", "57": "couch", "59": "bed", "60": "dining table", "62": "tv"}
_COCO_NAMES["63"] = "laptop"
"""A detector whose file names no classes numbers them as COCO does. Training asks for these."""


class Answers:
    """The teachers' answers by their question. With a `path`, a later run asks only new ones."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._answers = path, dict[str, Any]()
        if path and path.exists():
            try:
                stored = json.loads(gzip.decompress(path.read_bytes()))
                if (version := stored["format_version"]) > FORMAT_VERSION:
                    raise ValueError(f"its format {version} is newer; upgrade line_tracker_ros")
                self._answers = dict(stored["answers"])
            except (OSError, EOFError, zlib.error, KeyError, TypeError, ValueError) as error:
                raise UserError(f"cannot read the answers {path}: {first_line(error)}") from None
        self._stored = len(self._answers)

    def get(self, question: str, ask: Callable[[], Any]) -> Any:
        """Return the stored answer, or else that of `ask`."""
        if question not in self._answers:
            self._answers[question] = ask()
        return self._answers[question]

    def save(self) -> None:
        """Write the file, if there are new answers."""
        if self._path and len(self._answers) > self._stored:
            content = {"format_version": FORMAT_VERSION, "answers": self._answers}
            text = json.dumps(content, separators=(",", ":"))
            write_atomically(self._path, gzip.compress(text.encode(), mtime=0))
            self._stored = len(self._answers)


def _turned(points: Floats, turns: int, side: int) -> Floats:
    """Return where points of a square that `np.rot90` has turned were before."""
    for _ in range(turns % 4):
        points = np.stack([side - points[..., 1], points[..., 0]], axis=-1)
    return points


class BoxTeacher:
    """Any detector that the tracker can run. It reports all of its classes."""

    def __init__(self, model: str, answers: Answers) -> None:
        self._model, self._answers = model, answers

    @cached_property
    def _detector(self) -> Detector:
        values = {"model": self._model, "detector.min_score": _MIN_SCORE, "detector.labels": ""}
        return create_detector(Settings().with_values(values), ())

    def find(self, name: str, read: Callable[[], Image], turns: int = 0) -> Detections:
        """Return what it finds in the photo `name`, when that is given `turns` quarter turns."""

        def ask() -> list[list[Any]]:
            square, scale, _ = letterbox(read(), (_SQUARE, _SQUARE), _GREY, centred=False)
            self._detector.reset()
            found = self._detector.detect(np.ascontiguousarray(np.rot90(square, turns)))
            ends = _turned(corners_of(found.boxes).reshape(-1, 2, 2), turns, _SQUARE) / scale
            boxes = np.rint(np.sort(ends, axis=1).reshape(-1, 4)).astype(int).tolist()
            return [
                [label.lower(), round(100 * score), *box]
                for label, score, box in zip(found.names(), found.scores, boxes, strict=True)
                if label.lower() in PEOPLE or score >= _MIN_OBJECT_SCORE
            ]

        rows = self._answers.get(f"{Path(self._model).name} {name} {turns}", ask)
        numbers = np.reshape([row[1:] for row in rows], (-1, 5)).astype(float)
        labels = np.array([_COCO_NAMES.get(row[0], row[0]) for row in rows], object)
        return Detections(boxes_between(numbers[:, 1:]), numbers[:, 0] / 100, labels)


class JointTeacher:
    """A single-pose MoveNet, as TFLite or ONNX: a square of RGB in, and y, x and a score out."""

    def __init__(self, path: Path, answers: Answers) -> None:
        self._path, self._answers = path, answers

    @cached_property
    def _network(self) -> Any:
        silence_telemetry()
        import openvino

        try:
            config = {"INFERENCE_PRECISION_HINT": "f32", "ENABLE_CPU_PINNING": False}
            network = openvino.Core().compile_model(self._path, "CPU", config)
            (_, height, width, colours), out = network.input().shape, network.output().shape
        except (RuntimeError, ValueError) as error:
            cause = str(error).strip().splitlines()[-1]
            raise UserError(f"cannot use the joint teacher {self._path}: {cause}") from None
        if height != width or colours != 3 or list(out)[-2:] != [JOINTS, 3]:
            raise UserError(f"the joint teacher {self._path} is not a single-pose MoveNet")
        return network

    def find(self, name: str, read: Callable[[], Image], box: Floats, turns: int = 0) -> Floats:
        """Return (17, 3): x, y and the score of the joints of the person in a corner `box`."""
        box = np.rint(box)
        extent = _CROP_MARGIN * max((box[2:] - box[:2]).max(), 1)
        corner = (box[:2] + box[2:] - extent) / 2

        def ask() -> list[int]:
            port = self._network.input()
            side = port.shape[1]
            zoom, pixels = side / extent, read()
            pixels = cv2.blur(pixels, (3, 3)) if zoom < 0.5 else pixels
            matrix = np.column_stack([zoom * np.eye(2), zoom * (0.5 - corner) - 0.5])
            crop: Array = np.rot90(cv2.warpAffine(pixels, matrix, (side, side)), turns)[..., ::-1]
            feed = np.ascontiguousarray(crop[None], port.element_type.to_dtype())
            y, x, scores = self._network(feed)[0].reshape(JOINTS, 3).T
            shares = np.column_stack([_turned(np.column_stack([x, y]), turns, 1), scores])
            return [round(250 * float(share)) for share in shares.ravel()]

        place = " ".join(f"{side:.0f}" for side in box)
        answer = self._answers.get(f"{self._path.name} {name} {turns} {place}", ask)
        shares = np.reshape(answer, (JOINTS, 3)) / 250
        return np.column_stack([corner + shares[:, :2] * extent, shares[:, 2]])
