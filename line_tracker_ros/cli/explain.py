"""Say why each track started, was hidden, came back or ended, and why a detection got no track.

The settings that decide are in square brackets. For a recording it tells what the node decided,
unless you give other settings. A box is its left and top, then its width and height.

examples:
  line-tracker explain recording.mcap --at 14:02
  line-tracker explain my_bag --id 3 --out timelines.png
  line-tracker explain walk.mp4 --at 12.5 --set cascade.start_score=0.6
"""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import cv2

from line_tracker_ros.cli.footage import add_source, open_playback, time_type
from line_tracker_ros.cli.options import add_settings, bounded
from line_tracker_ros.errors import UserError, first_line
from line_tracker_ros.incidents.playback import Playback
from line_tracker_ros.incidents.story import Line, Story, account
from line_tracker_ros.incidents.timeline import draw_timelines
from line_tracker_ros.io.files import write_atomically
from line_tracker_ros.io.sources.span import Time
from line_tracker_ros.user_text import clean

_AROUND, _MOMENT = 2.0, 0.2
"""Seconds before and after `--at`, in which events are listed, and even the weakest detections."""


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("source", metavar="SOURCE", help="a recording, a bag, a video or a folder")
    add("--at", type=time_type, metavar="T", help="seconds from the start, or a time such as 14:02")
    add("--id", type=bounded(int, 1, 2**63), metavar="N", help="only this person")
    add("--out", type=Path, metavar="FILE", help="draw the timelines in a .png or .jpg")
    add_source(parser)
    add_settings(parser)


def run(arguments: Namespace) -> None:
    """Print the story."""
    out, only = arguments.out, arguments.id
    if out and out.suffix.lower() not in (".png", ".jpg", ".jpeg"):
        raise UserError(f"the output {out} must end in .png or .jpg")
    source, playback = open_playback(arguments, [out] if out else [])
    if source.live and not arguments.duration:
        raise UserError("a live camera has no end; give --duration, or explain a recording")
    accounts: Iterator[dict[str, Any]]
    decisions = getattr(source, "decisions", None)
    if decisions and not playback.changes_anything:
        accounts = (frame for frame in decisions() if source.span.holds(frame["stamp"]))
        settings = getattr(source, "settings", {})
    else:
        accounts, settings = _accounts(playback), playback.made_by["settings"]
    try:
        story = Story.of(accounts, settings)
    except (LookupError, TypeError) as error:
        if not decisions:
            raise
        raise UserError(
            f"the recording {arguments.source} is damaged: {first_line(error)}"
        ) from None
    if not story.frames:
        raise UserError(f"{arguments.source} has no frame that can be used")
    story.first = source.span.first
    ids = sorted({track["id"] for frame in story.frames for track in frame["tracks"]})
    if only and only not in ids:
        raise UserError(f"nobody has the ID {only}; the IDs are {ids!s:.200}")
    lines = [line for line in story.lines if line.notable]
    at = None
    if arguments.at:
        at, lines = _around(story, arguments.at)
    lines = [line for line in lines if not only or line.id == only or line.kind == "reset"]
    missed = sum(sum(frame.get("missed", {}).values()) for frame in story.frames)
    dropped = f"; {missed} more frames came and were not tracked" if missed else ""
    print(f"{len(story.frames)} frames, {len(ids)} IDs{dropped}")
    for line in lines:
        print(clean(f"{story.when(line.start)}  frame {line.frame}: {line.text}"))
    for text in story.state_at(at) if at is not None else ():
        print(clean(text))
    if out:
        picture = cv2.imencode(out.suffix, draw_timelines(story, only, at))[1]
        write_atomically(out, picture.tobytes())


def _accounts(playback: Playback) -> Iterator[dict[str, Any]]:
    with closing(playback.results()) as results:
        for result in results:
            yield account(result, playback.pipeline.settings)


def _around(story: Story, time: Time) -> tuple[float, list[Line]]:
    """Return a stamp and the lines near it, with the starts of those who are tracked then."""
    stamps = [frame["stamp"] for frame in story.frames]
    start = time.stamp(story.first)
    low, high = start - _AROUND, start + time.precision + _AROUND
    if not (near := [frame for frame in story.frames if low <= frame["stamp"] <= high]):
        ends = " to ".join(story.when(stamp).strip() for stamp in (min(stamps), max(stamps)))
        raise UserError(f"no frame is near that time; the footage runs from {ends}")
    present = {track["id"] for frame in near for track in frame["tracks"]}
    lines = [
        line
        for line in story.lines
        if (line.notable and line.end >= low and line.start <= high)
        or (not time.precision and line.start - _MOMENT <= start <= line.end + _MOMENT)
        or (line.kind == "started" and line.id in present)
    ]
    if time.precision:  # Of a whole minute, the moment at which someone was nearest.
        closest = min(near, key=lambda f: f["nearest"]["distance"] if f["nearest"] else math.inf)
        start = closest["stamp"]
    return start, lines
