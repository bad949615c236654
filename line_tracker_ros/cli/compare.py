"""Hold a result against an accepted one, and exit with 1 if they differ by more than is allowed.

The IDs' numbers do not matter. A result is a .jsonl, a .txt, or a bag of /tracks.

examples:
  line-tracker compare accepted.jsonl new.jsonl
  line-tracker compare accepted.jsonl new.mcap --max-missed 5 --max-switches 1
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from line_tracker_ros.cli.options import bounded
from line_tracker_ros.incidents.comparison import compare, read_result

_LIMITS = {
    "missed": (2.0, "percent of the accepted boxes that the new result lacks"),
    "extra": (2.0, "boxes that only the new result has, in percent of the accepted ones"),
    "people": (0, "people who are in only one of the results"),
    "switches": (0, "changes of which ID goes with which"),
    "distance": (0.2, "metres between the positions, at the 95th percentile"),
}


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("accepted", type=Path, metavar="A", help="the accepted result")
    parser.add_argument("new", type=Path, metavar="B", help="the result to check")
    for name, (default, meaning) in _LIMITS.items():
        kind, text = bounded(type(default), 0, 1e9), f"{meaning} (default: {default:g})"
        parser.add_argument(f"--max-{name}", type=kind, default=default, metavar="N", help=text)


def run(arguments: Namespace) -> int:
    """Print each difference beside its limit."""
    figures, places = compare(read_result(arguments.accepted), read_result(arguments.new))
    failed = False
    for name, (_, meaning) in _LIMITS.items():
        value, limit = figures[name], getattr(arguments, f"max_{name}")
        failed |= value > limit
        where = f"; {places[name]}" if value > limit and name in places else ""
        verdict = "FAIL" if value > limit else "ok"
        print(f"{verdict:5}{name:9}{value:7.3g}, at most {limit:g}: {meaning}{where}")
    return int(failed)
