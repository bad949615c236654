"""Score a tracker against ground truth: HOTA, IDF1, MOTA, switches, MT and ML.

SUITE is a MOTChallenge sequence, a folder of them, or KITTI's folder with image_02 and label_02.
Without RESULTS the tracker is run: on the images where a sequence has them, else on its
det/det.txt. A sequence without labels gets the number of IDs and boxes published; on footage of
nobody, each is a false one.

examples:
  line-tracker eval MOT17/train --json figures.json
  line-tracker eval MOT17/train results
  line-tracker eval MOT17 --interpolate 20 --out submission.zip
  line-tracker eval MOT17/train --compare tracker=mnt --compare tracker=mnt,mnt.score=manual
  line-tracker eval Market-1501 --reid --set reid.file=osnet.onnx
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from line_tracker_ros.arrays import Floats
from line_tracker_ros.cli.options import (
    add_interpolation,
    add_settings,
    files_read,
    report,
    settings_of,
)
from line_tracker_ros.detection.appearance.crops import load_encoder
from line_tracker_ros.errors import UserError
from line_tracker_ros.evaluation import suites
from line_tracker_ros.evaluation.following import evaluate_following
from line_tracker_ros.evaluation.interpolation import interpolate_tracks
from line_tracker_ros.evaluation.recording import affects_detections, run_together
from line_tracker_ros.evaluation.reid import evaluate_reid
from line_tracker_ros.evaluation.scoring import ALL, Figures, count_published, score
from line_tracker_ros.evaluation.truth import Truth
from line_tracker_ros.io.files import find_child
from line_tracker_ros.io.formats.params import parse_assignments
from line_tracker_ros.io.outputs import check_outputs
from line_tracker_ros.settings import Settings

_PEOPLE_ALONE = Settings().detector.labels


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
    add(
        "--compare",
        action="append",
        default=[],
        metavar="NAME=VALUE,...",
        help="also track the same detections with these settings changed; may repeat",
    )
    add(
        "--out",
        type=Path,
        metavar="FOLDER|FILE.zip",
        help="keep the result files; a .zip is a submission for a test server",
    )
    add_interpolation(parser)
    add("--json", type=Path, metavar="FILE", help="also write the figures here")
    add("--follow", action="store_true", help="choose each labelled person: score the following")
    add("--kitti", action="store_true", help="SUITE holds KITTI's 3D labels: score the metres")
    add("--reid", action="store_true", help="SUITE is in Market-1501's layout: score reid.file")
    add_settings(parser)


def run(arguments: Namespace) -> None:
    """Print the figures."""
    settings, json_files = settings_of(arguments), [arguments.json] if arguments.json else []
    if arguments.kitti:
        from line_tracker_ros.evaluation.kitti import evaluate_kitti

        check_outputs(json_files, files_read(arguments, settings, arguments.suite.glob("**/*.txt")))
        report(evaluate_kitti(arguments.suite, settings), arguments.json)
        return
    if arguments.reid:
        check_outputs(json_files, files_read(arguments, settings, [Path(settings.reid.file)]))
        report(
            evaluate_reid(arguments.suite, load_encoder(settings, rescale=False)), arguments.json
        )
        return
    if arguments.follow and (arguments.results or arguments.compare or arguments.out):
        raise UserError("--follow runs the tracker alone: leave out RESULTS, --compare and --out")
    sequences = suites.find_suite(arguments.suite)
    names = [sequence.resolve().name for sequence in sequences]
    truths = [Truth(sequence) for sequence in sequences if suites.has_labels(sequence)]
    given = [_result_file(arguments.results, n, len(names)) for n in names if arguments.results]
    zipped = [arguments.out] if arguments.out and arguments.out.suffix.lower() == ".zip" else []
    read = files_read(arguments, settings, [*given, *(truth.path for truth in truths)])
    check_outputs(json_files + zipped, read)
    if arguments.follow:
        figures = evaluate_following(sequences, settings, given_detections=arguments.detections)
        report(figures, arguments.json)
        return
    if given and (arguments.compare or arguments.interpolate):
        option = "--compare" if arguments.compare else "--interpolate"
        raise UserError(f"{option} runs trackers, so it cannot go with RESULTS")
    if any(map(suites.classes_of, sequences)) and settings.detector.labels == _PEOPLE_ALONE:
        settings = settings.with_values({"detector.labels": ""})
    variants = {changes: _variant(settings, changes) for changes in arguments.compare}
    results: list[dict[str, Floats]] = [{} for _ in range(1 + len(variants))]
    for i, (name, sequence) in enumerate(zip(names, sequences, strict=True)):
        if given:
            results[0][name] = suites.read_results(given[i], sequence)
            continue
        runs = run_together(
            sequence, settings, list(variants.values()), given_detections=arguments.detections
        )
        for rows, frames in zip(results, runs, strict=True):
            filled = interpolate_tracks(frames, arguments.interpolate)
            rows[name] = suites.result_rows(filled, suites.classes_of(sequence))
        if arguments.out and not zipped:
            suites.write_results(arguments.out, {sequence: results[0][name]})
    if zipped:
        suites.write_results(arguments.out, dict(zip(sequences, results[0].values(), strict=True)))
    compared = {
        name: _figures(truths, rows)[ALL] for name, rows in zip(variants, results[1:], strict=True)
    }
    report(_figures(truths, results[0]) | compared, arguments.json)


def _figures(truths: list[Truth], results: dict[str, Floats]) -> dict[str, Figures]:
    """Return scores for the labelled sequences and counts for the others; `ALL` has both."""
    labelled = {truth.name for truth in truths}
    unlabelled = {name: rows for name, rows in results.items() if name not in labelled}
    scores = score(truths, results) if truths else {}
    counts = count_published(unlabelled) if unlabelled else {}
    total = scores.pop(ALL, {}) | counts.pop(ALL, {})
    return scores | counts | {ALL: total}


def _variant(settings: Settings, changes: str) -> Settings:
    values = parse_assignments(changes.split(","))
    for name in values:
        if affects_detections(name):
            raise UserError(f"--compare shares one run's detections, so it cannot change {name}")
    return settings.with_values(values)


def _result_file(results: Path, name: str, count: int) -> Path:
    found = results if results.is_file() and count == 1 else find_child(results, f"{name}.txt")
    if found is None:
        raise UserError(f"{results} has no {name}.txt")
    return found
