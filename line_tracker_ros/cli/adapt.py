"""Fit LineNet to unlabelled footage of your own site. A larger detector labels it.

The frames, their labels and contact sheets of them are kept in NAME.adapt, beside the output. The
same command again resumes a run that was stopped, or trains on labels that you have corrected.

examples:
  line-tracker adapt my_bag --out site.onnx
  line-tracker adapt day.mp4 night.mp4 --nobody empty.mp4 --minutes 30 --out site.onnx
"""

import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path

from line_tracker_ros.adaptation.budget import Budget
from line_tracker_ros.adaptation.workspace import folder_of
from line_tracker_ros.cli.options import add_photos, add_settings, bounded, report, settings_of
from line_tracker_ros.errors import require

_log = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("sources", nargs="+", metavar="SOURCE", help="a bag, video, folder or camera, with people")
    add("--out", type=Path, required=True, metavar="NAME.onnx")
    add(
        "--nobody",
        action="append",
        default=[],
        metavar="SOURCE",
        help="footage that is known to show nobody, to cure a phantom; may repeat",
    )
    add(
        "--teacher",
        metavar="MODEL",
        help="the model that labels; by default DETR, or linenet-accurate if that cannot be had",
    )
    add(
        "--minutes",
        type=bounded(float, 0.01, 10_000),
        default=10.0,
        metavar="N",
        help="the most time for the run, without the teacher's download (default: %(default)g)",
    )
    add(
        "--steps",
        type=bounded(int, 1, 10**9),
        metavar="N",
        help="train for this many steps, however long they take",
    )
    add("--topic", metavar="NAME", help="the bags' image topic, if they have several")
    add("--fps", type=bounded(float, 0.01, 600), metavar="N", help="overrides the sources' rate")
    add("--labels", type=Path, metavar="PATH", help="labelled photos of other places, to mix in")
    add_photos(parser)
    add_settings(parser)
    add("--init", dest="model", metavar="NAME|PATH", help="as --model: the LineNet to start from")


def run(arguments: Namespace) -> None:
    """Adapt, and print how the old and the new model do on the held-back footage."""
    budget, settings, out = Budget(arguments.minutes), settings_of(arguments), arguments.out
    for module in ("torch", "safetensors", "matplotlib"):
        require(module, "train", "adapt")
    from line_tracker_ros.adaptation.comparison import verdict
    from line_tracker_ros.adaptation.run import Job, adapt
    from line_tracker_ros.training.data.formats.labels import read_labels

    job = Job(
        arguments.sources,
        out,
        settings,
        nobody=arguments.nobody,
        teacher=arguments.teacher,
        steps=arguments.steps,
        topic=arguments.topic,
        frame_rate=arguments.fps,
        photos=read_labels(arguments.labels, arguments.images) if arguments.labels else [],
        square_stretch=arguments.square_stretch,
    )
    try:
        record = adapt(job, budget)
    except KeyboardInterrupt:
        _log.warning("%s is not written; run the same command again to resume", out)
        raise
    print(f"On {record['held_back']} held-back frames, against their labels:")
    report({name: record[name] for name in ("before", "after")}, None)
    better, sentence = verdict(record["before"], record["after"])
    print(sentence)
    print(f"The labels are model-labelled. Check them on {folder_of(out)}/*/sheet-01.jpg.")
    if better:
        print(f"To use the new model, give --model {out}, or set the node's parameter model.")
