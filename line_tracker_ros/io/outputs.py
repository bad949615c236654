"""Result files. Each is written under another name, and takes its own once it is readable."""

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from line_tracker_ros.arrays import Image
from line_tracker_ros.errors import UserError
from line_tracker_ros.frames import Result
from line_tracker_ros.io.drawing import annotate
from line_tracker_ros.io.footage import DEFAULT_RATE, quieten_opencv
from line_tracker_ros.io.messages import key_line_fields
from line_tracker_ros.io.mot import format_results
from line_tracker_ros.spatial.ranges import RangeSource

SUFFIXES = (".txt", ".jsonl", ".mp4", ".mcap")
_MAX_VIDEO_SIDE = 4096


class Output(ABC):
    """Call `write` for each frame, then `close`. Until then an older file of its name stays."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self._partial = self.path.with_name(f".{os.getpid()}.partial.{self.path.name[-200:]}")
        self._written = False
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._partial.touch()
        except OSError as error:
            raise self._failure(error) from None

    def write(self, result: Result) -> None:
        """Add a frame."""
        try:
            self._write(result)
        except OSError as error:
            raise self._failure(error) from None
        self._written = True

    def close(self, *, complete: bool = True) -> None:
        """Finish the file. A run that is not `complete` and wrote no frame leaves nothing."""
        try:
            if self._finish() and (self._written or complete):
                self._partial.replace(self.path)
        except OSError as error:
            raise self._failure(error) from None
        finally:
            self._partial.unlink(missing_ok=True)

    def _failure(self, error: OSError) -> UserError:
        return UserError(f"cannot write {self.path}: {error.strerror or error}")

    @abstractmethod
    def _write(self, result: Result) -> None:
        """Add a frame to the partial file."""

    @abstractmethod
    def _finish(self) -> bool:
        """Close the partial file, and return whether it is readable."""


def to_record(result: Result) -> dict[str, Any]:
    """Return a frame's line of a `.jsonl` file."""
    tracks, located = result.tracks, result.located

    def listed(values: Any, digits: int = 3) -> list[Any]:
        return list(np.round(values, digits).tolist())

    nothing = [None] * len(tracks)
    columns = {
        "id": tracks.ids.tolist(),
        "box": listed(tracks.boxes, 2),
        "score": listed(tracks.scores),
        "state": ["coasting" if unseen > 0 else "tracked" for unseen in tracks.unseen],
        "label": tracks.labels.tolist(),
        "key_line": key_line_fields(tracks, digits=2),
        "age": listed(tracks.ages),
        "time_since_seen": listed(tracks.unseen),
        "range_source": [
            RangeSource(source).name.lower()
            for source in (located.sources if located else [0] * len(tracks))
        ],
        "position": listed(located.positions) if located else nothing,
        "velocity": listed(located.velocities) if located else nothing,
        "size": listed(located.sizes) if located else nothing,
        "position_covariance": listed(located.position_covariances, 6) if located else nothing,
        "velocity_covariance": listed(located.velocity_covariances, 6) if located else nothing,
    }
    return {
        "frame": result.frame.number,
        "stamp": round(result.frame.stamp, 9),
        "pose_frame_id": result.pose_frame_id,
        "tracks": [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ],
    }


class _Text(Output):
    """Whole lines go straight to the disk, so even a killed run's partial file is readable."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._json = path.suffix.lower() == ".jsonl"
        self._file = self._partial.open("wb", buffering=0)
        self._whole = 0

    def _write(self, result: Result) -> None:
        if self._json:
            data = (json.dumps(to_record(result)) + "\n").encode()
        else:
            data = format_results(result.frame.number, result.tracks).encode()
        if self._file.write(data) != len(data):
            raise OSError("the disk is full")
        self._whole += len(data)

    def _finish(self) -> bool:
        self._file.truncate(self._whole)
        self._file.close()
        return True


class VideoOutput(Output):
    """Keeps the first frame's size."""

    def __init__(self, path: Path, frame_rate: float) -> None:
        super().__init__(path)
        self._partial = self._partial.replace(self._partial.with_suffix(".mp4"))
        self._frame_rate = round(min(max(frame_rate, 0.1), 240), 2)
        self._writer: cv2.VideoWriter | None = None
        self._size = (0, 0)

    def _write(self, result: Result) -> None:
        self.write_image(annotate(result))

    def write_image(self, image: Image) -> None:
        """Add a frame that is already drawn."""
        if self._writer is None:
            quieten_opencv()
            shrink = min(1, _MAX_VIDEO_SIDE / max(image.shape))
            width, height = (max(int(side * shrink) // 2 * 2, 16) for side in image.shape[1::-1])
            self._size, codec = (width, height), cv2.VideoWriter.fourcc(*"mp4v")
            self._writer = cv2.VideoWriter(str(self._partial), codec, self._frame_rate, self._size)
        if not self._writer.isOpened():
            raise OSError("this OpenCV has no MPEG-4 encoder")
        self._writer.write(cv2.resize(image, self._size))

    def _finish(self) -> bool:
        if self._writer is None or not self._writer.isOpened():
            return False
        self._writer.release()
        if not cv2.VideoCapture(str(self._partial)).isOpened():
            raise OSError("the video could not be finished; is the disk full?")
        return True


def check_outputs(paths: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse an output that is a folder, one of the `inputs` by any name, or given twice."""
    taken = {(s.st_dev, s.st_ino) for s in (path.stat() for path in inputs if path.exists())}
    seen = set()
    for path in paths:
        if path.exists() and not path.is_file():
            raise UserError(f"the output {path} is not a plain file")
        if path.exists() and (path.stat().st_dev, path.stat().st_ino) in taken:
            raise UserError(f"the output {path} would overwrite an input")
        if path.resolve() in seen:
            raise UserError(f"the output {path} is given twice")
        seen.add(path.resolve())


def open_output(path: Path, frame_rate: float | None = None) -> Output:
    """Return the writer for the path's extension."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise UserError(f"the output {path} must end in one of {', '.join(SUFFIXES)}")
    if suffix == ".mcap":
        from line_tracker_ros.io.bags.writer import BagOutput

        return BagOutput(path)
    return VideoOutput(path, frame_rate or DEFAULT_RATE) if suffix == ".mp4" else _Text(path)
