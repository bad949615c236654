"""Results as text: MOTChallenge's `.txt`, or `.jsonl`."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from line_tracker_ros.frames import Result
from line_tracker_ros.io.formats.mot import format_results
from line_tracker_ros.io.outputs.base import Output
from line_tracker_ros.messages import key_line_fields
from line_tracker_ros.people.body.shapes import Posture
from line_tracker_ros.spatial.ranges import RangeSource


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
        "keypoints": [
            listed(joints, 2) if np.isfinite(joints).all() else None
            for joints in result.bodies.keypoints
        ],
        "posture": [Posture(posture).name.lower() for posture in result.bodies.postures],
        "fallen": result.bodies.fallen.tolist(),
        "raised_hands": result.bodies.raised_hands.tolist(),
        "facing": [listed(way) if np.isfinite(way).all() else None for way in result.bodies.facing],
    }
    return {
        "frame": result.frame.number,
        "stamp": round(result.frame.stamp, 9),
        "pose_frame_id": result.pose_frame_id,
        "tracks": [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ],
        "events": [vars(event) for event in result.events],
        "target": result.target.id,
    }


class TextOutput(Output):
    """Writes `.txt` or `.jsonl`. It is unbuffered, so a killed run's partial file is readable."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._json = path.suffix.lower() == ".jsonl"
        self._file = self._partial.path.open("wb", buffering=0)
        self._whole = 0

    def _write(self, result: Result) -> None:
        if self._json:
            first = {"made_by": self.made_by} if self.made_by and not self._whole else {}
            data = (json.dumps(to_record(result) | first) + "\n").encode()
        else:
            data = format_results(result.frame.number, result.tracks).encode()
        rest = memoryview(data)
        while rest:  # After a short write, the next one raises with the cause.
            rest = rest[self._file.write(rest) :]
        self._whole += len(data)

    def _finish(self) -> bool:
        with self._file:
            self._file.truncate(self._whole)
        return True
