"""What happened in a run, as lines of plain words."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from line_tracker_ros.frames import Result
from line_tracker_ros.health.rejections import rejections
from line_tracker_ros.io.sources.span import time_of_day
from line_tracker_ros.logs import kind_of
from line_tracker_ros.navigation.proximity import proximity_of
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.geometry import ious

_MAX_REJECTIONS = 20
_SAME_BOX, _GAP = 0.3, 1.0
"""Rejected boxes are one thing if they have this IoU, and are at most so many seconds apart."""
_NOTABLE_TIME, _NOTABLE_SCORE = 0.5, 0.3
"""Away from the time that was asked for, briefer and weaker ones are left out."""
_VERBS = {"hidden": "was hidden", "returned": "came back"}


def account(result: Result, settings: Settings) -> dict[str, Any]:
    """Return what was decided in a frame, in types that JSON has."""
    tracks, located, near = result.tracks, result.located, proximity_of(result, settings.proximity)
    places = located.positions.round(2).tolist() if located else [None] * len(tracks)
    columns = tracks.ids, tracks.boxes.round(1), tracks.scores.round(2), tracks.unseen.round(2)
    rows = zip(*(column.tolist() for column in columns), places, strict=True)
    names = "id", "box", "score", "time_since_seen", "position"
    nearest = {"id": near.id, "distance": near.distance, "speed_factor": near.speed_factor}
    return {
        "frame": result.frame.number,
        "stamp": result.frame.stamp,
        "tracks": [dict(zip(names, row, strict=True)) for row in rows],
        "events": [vars(event) for event in result.events],
        "rejected": [entry._asdict() for entry in rejections(result, settings)[:_MAX_REJECTIONS]],
        "faults": result.faults,
        "target": result.target.id,
        "nearest": nearest if near.id else None,
    }


class Line(NamedTuple):
    """Something that happened from `start` to `end`, which are stamps."""

    start: float
    end: float
    frame: int
    id: int
    kind: str
    text: str
    notable: bool = True


@dataclass
class _Run:
    """One thing that was detected again and again, and got no track."""

    start: float
    end: float
    frame: int
    box: list[float]
    best: dict[str, Any]
    count: int = 1


@dataclass
class Story:
    """The lines of a run, and each frame's account without its rejections."""

    settings: dict[str, Any]
    first: float = 0.0
    """The stamp from which seconds count."""
    lines: list[Line] = field(default_factory=list)
    frames: list[dict[str, Any]] = field(default_factory=list)
    _runs: list[_Run] = field(default_factory=list)
    _boxes: dict[int, list[float]] = field(default_factory=dict)

    @classmethod
    def of(cls, accounts: Iterable[dict[str, Any]], settings: Mapping[str, Any]) -> "Story":
        """Return the story of these frames. `settings` has the values at the first."""
        story = cls(dict(settings))
        for frame in accounts:
            story._add(frame)
        story._close_runs(math.inf)
        story.lines.sort(key=lambda line: line.start)
        return story

    def _add(self, frame: dict[str, Any]) -> None:
        before: dict[str, Any] = self.frames[-1] if self.frames else {"faults": {}, "target": 0}

        def note(kind: str, text: str, number: int = 0, *, notable: bool = True) -> None:
            place = frame["stamp"], frame["stamp"], frame["frame"]
            self.lines.append(Line(*place, number, kind, text, notable))

        self._boxes |= {track["id"]: track["box"] for track in frame["tracks"]}
        for name, value in frame.get("changes", {}).items():
            self.settings[name] = value
            note("setting", f"{name} was set to {value!r}")
        if self.frames and (gap := frame["stamp"] - before["stamp"]) > _GAP:
            note("gap", f"no frame was tracked for {gap:.1f} s before this one")
        if missed := ", ".join(f"{n} {how}" for how, n in frame.get("missed", {}).items() if n):
            note("gap", f"frames not tracked before this one: {missed}", notable=False)
        for source, fault in frame["faults"].items():
            if kind_of(fault) != kind_of(before["faults"].get(source, "")):
                note("fault", f"fault: {fault}")
        for source in before["faults"].keys() - frame["faults"].keys():
            note("fault", f"the fault in {source} is over")
        if (target := frame["target"]) != before["target"]:
            note("target", f"the target is {f'ID {target}' if target else 'nobody'}", target)
        if not self.frames:
            started = {event["id"] for event in frame["events"]}
            for number in (track["id"] for track in frame["tracks"] if track["id"] not in started):
                note("started", f"ID {number} started before the first frame", number)
        for event in frame["events"]:
            kind, number = event["kind"], event["id"]
            text = f"ID {number} {_VERBS.get(kind, kind)}" if number else kind
            text += f" at {_place(self._boxes[number])}" if number in self._boxes else ""
            note(kind, f"{text}: {event['reason']}{self._decided_by(event['setting'])}", number)
        self._follow_rejections(frame)
        self.frames.append(frame | {"rejected": len(frame["rejected"])})

    def _decided_by(self, names: str) -> str:
        known = [f"{n}={self.settings[n]!r}" for n in names.split() if n in self.settings]
        return f" [{', '.join(known)}]" if known else ""

    def _follow_rejections(self, frame: dict[str, Any]) -> None:
        now = frame["stamp"]
        self._close_runs(now)
        for entry in frame["rejected"]:
            runs = [run for run in self._runs if run.end != now]
            boxes = np.reshape([run.box for run in runs], (-1, 4))
            fits = ious(boxes, np.tile(entry["box"], (len(runs), 1)))
            if fits.max(initial=0) < _SAME_BOX:
                self._runs.append(_Run(now, now, frame["frame"], entry["box"], entry))
                continue
            run = runs[int(fits.argmax())]
            run.end, run.box, run.count = now, entry["box"], run.count + 1
            run.best = max(run.best, entry, key=lambda seen: seen["score"])

    def _close_runs(self, now: float) -> None:
        for run in [run for run in self._runs if abs(now - run.end) > _GAP]:
            self._runs.remove(run)
            best, seconds = run.best, run.end - run.start
            times = f"in {run.count} frames over {seconds:.1f} s" if run.count > 1 else "once"
            text = f"a detection at {_place(best['box'])} got no track, {times}; at its best,"
            text += f" {best['reason']}{self._decided_by(best['setting'])}"
            notable = seconds >= _NOTABLE_TIME and best["score"] >= _NOTABLE_SCORE
            notable &= bool(best["setting"])
            self.lines.append(Line(run.start, run.end, run.frame, 0, "untracked", text, notable))

    def when(self, stamp: float) -> str:
        """Return the seconds from the start, and the time of day if there is one."""
        return f"{stamp - self.first:7.2f} s  {time_of_day(stamp)}".rstrip()

    def state_at(self, stamp: float) -> list[str]:
        """Return who was published in the frame nearest to a stamp."""
        frame = min(self.frames, key=lambda frame: abs(frame["stamp"] - stamp))
        lines = [f"In frame {frame['frame']}, at {self.when(frame['stamp']).strip()}:"]
        for track in frame["tracks"]:
            state = f"detected with a score of {track['score']:.2f}"
            if unseen := track["time_since_seen"]:
                state = f"held, {unseen:.1f} s after the last detection"
            lines.append(f"  ID {track['id']} is at {_place(track['box'])}, {state}.")
        if near := frame["nearest"]:
            lines.append(
                f"  The nearest is ID {near['id']}, at {near['distance']:.1f} m, and the speed"
                f" factor is {near['speed_factor']:.2f}."
            )
        lines += [f"  There is a fault: {fault}." for fault in frame["faults"].values()]
        if not frame["tracks"]:
            lines.append("  Nobody is published.")
        threshold = self._decided_by("detector.min_score")
        return [
            *lines,
            f"  Detections without a track: {frame['rejected']}. There is no other{threshold}.",
        ]


def _place(box: list[float]) -> str:
    return "({:.0f}, {:.0f}), {:.0f}x{:.0f} px".format(*box)
