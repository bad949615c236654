"""How well chosen people are followed: everyone who is labelled is pinned, as a target is."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.evaluation.recording import open_sequence
from line_tracker_ros.evaluation.scoring import ALL, Figures
from line_tracker_ros.evaluation.truth import Truth
from line_tracker_ros.frames import Result
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.geometry import corners_of, iou_matrix

CONDITIONS: dict[str, Callable[[float, float], bool]] = {
    "every frame": lambda seconds, last: True,
    "5 Hz": lambda seconds, last: seconds - last > 0.18,
    "stalls": lambda seconds, last: seconds % 5 < 3.5,
}
"""Whether a frame is tracked, by its time and that of the last tracked frame."""
_CHOICE_DELAY = 0.5
"""Seconds for which an ID has been on a person when they are chosen."""
_MIN_HEIGHT = 0.1
"""The share of the image's height below which nobody is chosen."""
_ON, _HELD, _OFF, _OCCLUDED = 0.5, 0.4, 0.1, 0.2
"""IoUs: of a track that is on a label, still holds it, or is off it, and of a label in front."""
_SWAP_FRAMES = 2


@dataclass
class Follower:
    """Pins the people of one sequence in a pipeline, and counts what becomes of their IDs."""

    labels: Floats
    """Rows of frame, person and box."""
    pin: Callable[[int], bool]
    _chosen: dict[int, int] = field(default_factory=dict)
    _first_match: dict[tuple[int, int], float] = field(default_factory=dict)
    _on_stranger: Counter[int] = field(default_factory=Counter)
    _frames: Counter[str] = field(default_factory=Counter)

    def add(self, result: Result) -> None:
        """Score a frame, then choose the people who have been tracked for long enough."""
        frame, tracks = result.frame, result.tracks.take(np.flatnonzero(result.tracks.unseen == 0))
        labels = self.labels[self.labels[:, 0] == frame.number]
        people, corners = labels[:, 1].astype(int).tolist(), corners_of(labels[:, 2:6])
        if not people:
            return
        in_front = corners[None, :, 3] > corners[:, None, 3]
        clear = (iou_matrix(corners, corners) * in_front).max(axis=1) < _OCCLUDED
        self._frames["clear"] += int(clear[np.isin(people, list(self._chosen.values()))].sum())
        large = labels[:, 5] >= _MIN_HEIGHT * (frame.size[1] if frame.size else 0)
        ious = iou_matrix(corners_of(tracks.boxes), corners)
        for track_id, row in zip(tracks.ids.tolist(), ious, strict=True):
            best = int(row.argmax())
            if (person := self._chosen.get(track_id)) is not None:
                own = np.equal(people, person)
                self._frames["held"] += bool((row[own & clear] >= _HELD).any())
                if row[best] >= _ON and not (row[own] >= _OFF).any():
                    self._on_stranger[person] += self._seen_together(person, people[best])
            elif row[best] >= _ON and people[best] not in self._chosen.values():
                since = self._first_match.setdefault((track_id, people[best]), frame.stamp)
                ready = frame.stamp - since >= _CHOICE_DELAY and clear[best] and large[best]
                if ready and self.pin(track_id):
                    self._chosen[track_id] = people[best]

    def counts(self) -> Counter[str]:
        """Return the people chosen and swapped, and their frames in clear view and held."""
        swapped = sum(frames >= _SWAP_FRAMES for frames in self._on_stranger.values())
        return self._frames + Counter(people=len(self._chosen), swapped=swapped)

    def _seen_together(self, person: int, other: int) -> bool:
        """Labels may give someone who returns a new number, so only this proves them different."""
        frames, people = self.labels[:, :2].T
        return bool(np.isin(frames[people == person], frames[people == other]).any())


def evaluate_following(
    sequences: list[Path], settings: Settings, *, given_detections: bool = False
) -> dict[str, Figures]:
    """Return the figures under each of `CONDITIONS`, and over them all under `ALL`."""
    totals: dict[str, Counter[str]] = {name: Counter() for name in CONDITIONS}
    for sequence in sequences:
        labels = Truth(sequence).rows
        for name, keeps in CONDITIONS.items():
            source, load_model = open_sequence(sequence, settings, given_detections)
            pipeline = Pipeline(settings, load_model=load_model)
            source.needed_scale = pipeline.needed_scale
            follower, last = Follower(labels[labels[:, 6] != 0], pipeline.pin), -np.inf
            for frame in source:
                if keeps(frame.stamp, last):
                    follower.add(pipeline.run(frame))
                    last = frame.stamp
            totals[name] += follower.counts()
    totals[ALL] = sum(totals.values(), Counter())
    return {
        name: {
            "people": counts["people"],
            "swapped": counts["swapped"],
            "followed (%)": 100 * counts["held"] / max(counts["clear"], 1),
        }
        for name, counts in totals.items()
    }
