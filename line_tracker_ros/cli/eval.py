"""Score a tracker against ground truth: HOTA, IDF1, MOTA and identity switches.

SUITE is a MOTChallenge sequence, or a folder of them. Without RESULTS the tracker is run: on the
images where a sequence has them, else on its det/det.txt.

examples:
  line-tracker eval MOT17/train --json figures.json
  line-tracker eval MOT17/train results
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from line_tracker_ros.arrays import Floats
from line_tracker_ros.cli.options import add_settings, files_read, report, settings_of
from line_tracker_ros.errors import UserError
from line_tracker_ros.evaluation.recording import record, replay, result_rows
from line_tracker_ros.evaluation.scoring import Truth, score
from line_tracker_ros.io.files import find_child, write_atomically
from line_tracker_ros.io.mot import find_sequences, format_results, read_labelled_boxes
from line_tracker_ros.io.outputs import check_outputs


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("suite", type=Path, metavar="SUITE")
    add(
        "results",
        type=Path,
        nargs="?",
        metavar="RESULTS",
        help="a folder of SEQUENCE.txt, or one file",
    )
    add("--detections", action="store_true", help="use det/det.txt even where there are images")
    add("--out", type=Path, metavar="FOLDER", help="keep the tracker's result files")
    add("--json", type=Path, metavar="FILE", help="also write the figures here")
    add("--kitti", action="store_true", help="SUITE holds KITTI's 3D labels: score the metres")
    add_settings(parser)


def run(arguments: Namespace) -> None:
    """Print the figures."""
    settings, json_files = settings_of(arguments), [arguments.json] if arguments.json else []
    if arguments.kitti:
        from line_tracker_ros.evaluation.kitti import evaluate_kitti

        check_outputs(json_files, files_read(arguments, settings, arguments.suite.glob("**/*.txt")))
        report(evaluate_kitti(arguments.suite, settings), arguments.json)
        return
    sequences = find_sequences(arguments.suite)
    truths = [Truth(sequence) for sequence in sequences]
    given = [_result_file(arguments.results, t, len(truths)) for t in truths if arguments.results]
    check_outputs(json_files, files_read(arguments, settings, [*given, *(t.path for t in truths)]))
    results: dict[str, Floats] = {}
    for i, truth in enumerate(truths):
        if given:
            results[truth.name] = read_labelled_boxes(given[i])
            continue
        frames = replay(
            record(sequences[i], settings, given_detections=arguments.detections), settings
        )
        results[truth.name] = result_rows(frames)
        if arguments.out:
            text = "".join(format_results(*frame) for frame in frames)
            write_atomically(arguments.out / f"{truth.name}.txt", text.encode())
    report(score(truths, results), arguments.json)


def _result_file(results: Path, truth: Truth, count: int) -> Path:
    found = (
        results if results.is_file() and count == 1 else find_child(results, f"{truth.name}.txt")
    )
    if found is None:
        raise UserError(f"{results} has no {truth.name}.txt")
    return found
