"""The arguments and the printing that several commands share."""

import json
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from line_tracker_ros.io.files import write_atomically
from line_tracker_ros.io.formats.params import given_values, parse_assignments
from line_tracker_ros.settings import BACKENDS, TRACKERS, Settings
from line_tracker_ros.user_text import clean

_MAX_GAP = 120
"""Frames. Interpolation holds back as many, with their images."""


def bounded(kind: Callable[[str], Any], low: float, high: float) -> Callable[[str], Any]:
    """Return an argument type for a number in a range."""

    def parse(text: str) -> Any:
        try:
            if low <= (value := kind(text)) <= high:
                return value
        except ValueError:
            pass
        name = "an integer" if kind is int else "a number"
        raise ArgumentTypeError(f"must be {name} from {low:g} to {high:g}, not '{text}'")

    return parse


def add_settings(parser: ArgumentParser) -> None:
    """Add the arguments that `settings_of` reads."""
    parser.add_argument("--tracker", metavar="NAME", help=", ".join(TRACKERS))
    parser.add_argument(
        "--model",
        metavar="NAME|PATH",
        help="linenet-fast, -accurate, -pyramid or -heatmap, a file, or hf:OWNER/NAME",
    )
    parser.add_argument("--backend", metavar="NAME", help=", ".join(BACKENDS))
    parser.add_argument("--params", type=Path, metavar="FILE", help="the node's parameter file")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="any setting; may repeat"
    )


def add_interpolation(parser: ArgumentParser) -> None:
    """Add `--interpolate`."""
    parser.add_argument(
        "--interpolate",
        type=bounded(int, 0, _MAX_GAP),
        default=0,
        metavar="FRAMES",
        help="fill gaps of up to this many frames between two detections of an ID; 20 is usual",
    )


def add_photos(parser: ArgumentParser) -> None:
    """Add the arguments that say how to read labelled photos."""
    parser.add_argument(
        "--images", type=Path, metavar="FOLDER", help="where the labels' file names start"
    )
    parser.add_argument(
        "--square-stretch",
        type=bounded(float, 0.25, 4),
        default=1.0,
        metavar="RATIO",
        help="widen square photos by this, if they were squeezed to that shape",
    )


def settings_of(arguments: Namespace) -> Settings:
    """Return the defaults, changed by `--params`, then `--set`, then the named options."""
    return Settings().with_values(overrides_of(arguments))


def overrides_of(arguments: Namespace) -> dict[str, Any]:
    """Return only the settings that were given."""
    named = {name: getattr(arguments, name) for name in ("tracker", "model", "backend")}
    given = {name: value for name, value in named.items() if value is not None}
    return given_values(arguments.params, parse_assignments(arguments.set) | given)


def files_read(
    arguments: Namespace, settings: Settings, others: Iterable[Path | None]
) -> list[Path]:
    """Return the files that a command reads, which no output may overwrite."""
    return [path for path in (arguments.params, Path(settings.model), *others) if path]


def report(figures: Mapping[str, Any], json_path: Path | None) -> None:
    """Print figures, or a table of them by row, and write them as JSON on request."""

    def cell(value: float | None) -> str:
        if value is None:
            return "-"
        return (
            f"{value:d}" if isinstance(value, int) else f"{value:.{1 if abs(value) > 10 else 2}f}"
        )

    width = max(map(len, figures), default=0)
    rows = [row for row in figures.values() if isinstance(row, dict)]
    columns = {name: max(len(name), 7) + 2 for row in rows for name in row}
    if columns:
        print(" " * width + "".join(name.rjust(room) for name, room in columns.items()))
    for name, row in figures.items():
        cells = "".join(cell(row.get(c)).rjust(room) for c, room in columns.items())
        print(clean(name).ljust(width) + (cells or f"  {cell(row):>8}"))
    if json_path:
        write_atomically(json_path, (json.dumps(figures, indent=2) + "\n").encode())
