"""Build one label file for training from several sources, and let teachers fill its gaps.

A source is a COCO .json, a CrowdHuman .odgt, or a folder in the layout of PASCAL VOC, LSP extended
or YOLO. Any other folder gives photos of nobody, in which the teacher's people are ignored. What
a teacher adds is model-labelled.

example:
  line-tracker label instances.json person_keypoints.json VOC2007 --images photos --out train.json
"""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from line_tracker_ros.cli.options import bounded, report
from line_tracker_ros.errors import UserError
from line_tracker_ros.io.files import write_atomically
from line_tracker_ros.io.outputs import check_outputs
from line_tracker_ros.training.data.formats.coco import coco_text
from line_tracker_ros.training.data.formats.labels import read_labels
from line_tracker_ros.training.labelling.completion import completed
from line_tracker_ros.training.labelling.sources import read_sources
from line_tracker_ros.training.labelling.teachers import Answers, BoxTeacher, JointTeacher


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("sources", type=Path, nargs="+", metavar="SOURCE", help="a label file or a folder")
    add("--out", type=Path, required=True, metavar="FILE.json")
    add("--images", type=Path, metavar="FOLDER", help="where file names start, in and out")
    add("--leave-out", type=Path, metavar="LABELS", help="photos to keep for validation")
    add("--first", type=bounded(int, 1, 10**9), metavar="N", help="photos to take of each folder")
    add("--teacher", metavar="MODEL", help="a detector that adds people, objects and soft scores")
    add("--joint-teacher", type=Path, metavar="FILE", help="a single-pose MoveNet that adds joints")
    add(
        "--answers", type=Path, metavar="FILE.gz", help="keeps the teachers' answers for later runs"
    )


def run(arguments: Namespace) -> None:
    """Write the file, and print what it holds."""
    out, images = arguments.out, arguments.images or arguments.out.parent
    if out.suffix != ".json":
        raise UserError(f"the output {out} must end in .json")
    given = [*arguments.sources, arguments.leave_out, arguments.answers]
    check_outputs([out], [path for path in given if path and path.is_file()])
    sources = read_sources(arguments.sources, arguments.images, arguments.first)
    if arguments.leave_out:
        held_out = {p.path.resolve() for p in read_labels(arguments.leave_out, arguments.images)}
        sources = [source for source in sources if source.photo.path.resolve() not in held_out]
    if not arguments.teacher and (partial := [s for s in sources if not s.complete]):
        raise UserError(
            f"not everyone in {partial[0].photo.path.parent} has a label: give --teacher"
        )
    answers = Answers(arguments.answers)
    boxes = BoxTeacher(arguments.teacher, answers) if arguments.teacher else None
    joints = JointTeacher(arguments.joint_teacher, answers) if arguments.joint_teacher else None
    try:
        photos = [
            completed(source, os.path.relpath(source.photo.path, images), boxes, joints)
            for source in tqdm(sources, unit="photo", disable=None)
        ]
    finally:
        answers.save()
    teachers = [Path(name).name for name in (arguments.teacher, arguments.joint_teacher) if name]
    described = f"Partly model-labelled, by {' and '.join(teachers)}." if teachers else ""
    write_atomically(out, coco_text(photos, images, described).encode())
    counts = {
        "photos": len(photos),
        "photos of nobody": sum(photo.shows_nobody for photo in photos),
        "people": sum(len(photo.people) for photo in photos),
        "people with joints": sum(int(np.any(p.joints[..., 3], axis=1).sum()) for p in photos),
        "ignored areas": sum(len(photo.crowds) for photo in photos),
        "objects": sum(len(photo.objects) for photo in photos),
    }
    report(counts, None)
