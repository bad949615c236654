"""Search the tracker's settings on labelled footage, and write a parameter file for the node.

The network runs once; each trial then replays its detections. The best settings so far are
always on disk, so Ctrl-C loses nothing. Check the result on footage that it was not tuned on.

examples:
  line-tracker tune my_sequences --out tuned.yaml --trials 100
  line-tracker tune my_sequences --out fitted.yaml --constants --trials 2000
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from tqdm import trange

from line_tracker_ros.cli.options import add_settings, bounded, files_read, settings_of
from line_tracker_ros.errors import UserError, require
from line_tracker_ros.evaluation.recording import record
from line_tracker_ros.evaluation.suites import find_suite
from line_tracker_ros.evaluation.truth import Truth
from line_tracker_ros.evaluation.tuning import ConstantsTuner, SettingsTuner
from line_tracker_ros.io.formats.params import write_params
from line_tracker_ros.io.outputs import check_outputs


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("suites", type=Path, nargs="+", metavar="SUITE", help="as for eval")
    add("--out", type=Path, required=True, metavar="FILE", help="the parameter file to write")
    add("--trials", type=bounded(int, 1, 10**6), default=60, metavar="N", help="default 60")
    add("--constants", action="store_true", help="fit the fitted.* constants instead, by CMA-ES")
    add("--seed", type=bounded(int, 0, 2**31), default=0, metavar="N")
    add("--detections", action="store_true", help="use det/det.txt even where there are images")
    add_settings(parser)


def run(arguments: Namespace) -> None:
    """Run the trials."""
    settings = settings_of(arguments)
    if arguments.constants:
        ConstantsTuner.check(settings)
    else:
        require("optuna", "eval", "tuning")
    truths = {s: Truth(s) for suite in arguments.suites for s in find_suite(suite)}
    if arguments.out.suffix.lower() not in (".yaml", ".yml"):
        raise UserError(f"the output {arguments.out} must end in .yaml")
    check_outputs([arguments.out], files_read(arguments, settings, []))
    for number, truth in enumerate(truths.values()):
        truth.name += f" ({number + 1})"  # Two suites may hold sequences of one name.
    given = arguments.detections
    footage = {truth: record(s, settings, given_detections=given) for s, truth in truths.items()}
    kind = ConstantsTuner if arguments.constants else SettingsTuner
    tuner = kind(settings, footage, arguments.seed)
    try:
        for _ in trange(arguments.trials, unit="trial", leave=False, disable=None):
            write_params(arguments.out, tuner.best)
            tuner.try_once()
    finally:
        write_params(arguments.out, tuner.best)
        print(f"HOTA {tuner.start_hota:.1f} before, {tuner.best_hota:.1f} with {arguments.out}")
