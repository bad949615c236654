"""One run of `line-tracker adapt`, from its sources to the model and its comparison."""

import hashlib
import logging
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import torch

from line_tracker_ros.adaptation import comparison, learned_parts, output, workspace
from line_tracker_ros.adaptation.backgrounds import make_backgrounds
from line_tracker_ros.adaptation.budget import Budget
from line_tracker_ros.adaptation.dataset import make_labels, read_split
from line_tracker_ros.adaptation.fine_tuning import BATCH, FineTuning, TrainingData
from line_tracker_ros.adaptation.joints import with_joints
from line_tracker_ros.adaptation.labelling.footage import Footage
from line_tracker_ros.adaptation.labelling.labels import teacher_of
from line_tracker_ros.adaptation.split import Split
from line_tracker_ros.detection.models import Model, find_model
from line_tracker_ros.errors import UserError, require
from line_tracker_ros.io.files import bag_files
from line_tracker_ros.io.outputs import check_outputs
from line_tracker_ros.networks.weights import load_weights
from line_tracker_ros.settings import Settings
from line_tracker_ros.training.compute.distributed import DistributedContext
from line_tracker_ros.training.data.photo import Photo

_log = logging.getLogger(__name__)
_FEW_STEPS = 50


@dataclass(frozen=True)
class Job:
    """What to adapt to; `line-tracker adapt --help` explains the fields."""

    sources: Sequence[str]
    out: Path
    settings: Settings
    """Its `model` is the one to start from."""
    nobody: Sequence[str] = ()
    teacher: str | None = None
    steps: int | None = None
    topic: str | None = None
    frame_rate: float | None = None
    photos: Sequence[Photo] = ()
    square_stretch: float = 1.0


def adapt(job: Job, budget: Budget) -> dict[str, Any]:
    """Write the adapted model, and return its record: the figures `before` and `after`, and more.

    A model that an earlier run made from the same labels and options is left as it is.
    """
    start, folder = _starting_model(job), workspace.folder_of(job.out)
    footages = _open_sources(job, folder)
    _check_output(job, start, footages)
    DistributedContext(
        job.settings.detector.device
    )  # A missing GPU must fail before the labelling.
    if job.settings.detector.threads:
        torch.set_num_threads(job.settings.detector.threads)
    with workspace.claimed(folder):
        used = {footage.folder for footage in footages}
        for other in sorted({path.parent for path in folder.glob("*/labels.json")} - used):
            _log.warning("leaving out %s, which is of another source or other options", other)
        make_labels(footages, job.teacher, job.settings, budget)
        split = read_split(footages)
        key, length = _key(job, start, split), f"{job.steps or budget.seconds / 60!r}"
        record = output.adaptation_of(job.out)
        if record and (record["key"], record["length"]) == (key, length):
            _log.info("%s was made from these labels and options, so it stays as it is", job.out)
            return record
        teachers = sorted({name for footage in footages if (name := teacher_of(footage))})
        record = {"key": key, "length": length, "start": start.path.name, "teachers": teachers}
        return _train(job, budget, start, split, footages, record)


def _train(
    job: Job,
    budget: Budget,
    start: Model,
    split: Split,
    footages: Sequence[Footage],
    record: dict[str, Any],
) -> dict[str, Any]:
    assert start.checkpoint is not None
    folder, settings = workspace.folder_of(job.out), job.settings
    old, header, _ = load_weights(start.checkpoint)
    before = comparison.measure(settings, split.held_back)
    checkpoint = folder / "checkpoint.safetensors"
    key = record["key"] + record["length"]
    with tempfile.TemporaryDirectory() as scratch:
        backgrounds = make_backgrounds(split.training, Path(scratch))
        data = TrainingData(
            with_joints(split.training, old), backgrounds, job.photos, job.square_stretch
        )
        tuning = FineTuning(old, data, checkpoint, key, settings.detector.device)
        tuning.run(budget, job.steps)
    if tuning.steps < _FEW_STEPS and not job.steps:
        _log.warning("there was time for only %d steps; raise --minutes", tuning.steps)
    new = tuning.result()
    record |= {"steps": tuning.steps, "frames": len(split.training)}
    record |= {"held_back": len(split.held_back), "before": before}
    _log.info("exporting after %d steps", tuning.steps)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".") as scratch:
        staged, crops = Path(scratch, job.out.name), header["crops"] + BATCH * tuning.steps
        # The starting model's validation figures do not hold for this one.
        kept = {n: v for n, v in start.info.training.items() if n in ("data", "terms")}
        info = replace(start.info, training=kept | {"crops": crops, output.ADAPTATION: record})
        output.stage(new, info, crops, split.training, staged, int8=start.int8 is not None)
        record["after"] = comparison.measure(replace(settings, model=str(staged)), split.held_back)
        output.describe(staged, info)
        output.publish(staged, job.out, folder / "previous.onnx")
    checkpoint.unlink()
    largest = max(footages, key=lambda f: sum(len(p.people) for p in _photos_of(f, split)))
    for line in learned_parts.advice(old, new, split.held_back, largest, job.out):
        _log.info("%s", line)
    return record


def _photos_of(footage: Footage, split: Split) -> list[Photo]:
    return [photo for photo in split.training if footage.images in photo.path.parents]


def _starting_model(job: Job) -> Model:
    name = job.settings.model
    if name.startswith("hf:") or (model := find_model(name)).info.family != "linenet":
        raise UserError(f"only a LineNet can be adapted; to have {name} label, use --teacher")
    if model.checkpoint is None:
        raise UserError(f"{model.path} holds no weights to train on from; give its float model")
    if model.int8:
        require("nncf", "train", "the INT8 export")
    return model


def _open_sources(job: Job, folder: Path) -> list[Footage]:
    footages: dict[str, Footage] = {}
    for name, nobody in [(n, False) for n in job.sources] + [(n, True) for n in job.nobody]:
        new = Footage(
            name, folder, job.settings, nobody=nobody, topic=job.topic, frame_rate=job.frame_rate
        )
        if (first := footages.setdefault(new.identity, new)).nobody != nobody:
            raise UserError(f"{new.name} is given both as a SOURCE and with --nobody")
        if first is not new:
            _log.warning("leaving out %s, which is the same footage as %s", new.name, first.name)
    files = [file for footage in footages.values() for file in footage.source.files[:1]]
    if job.topic and not any(map(bag_files, files)):
        raise UserError("a topic was given, but no source is a bag")
    return list(footages.values())


def _check_output(job: Job, start: Model, footages: Sequence[Footage]) -> None:
    out = job.out
    if out.suffix != ".onnx" or out.name.endswith(".int8.onnx"):
        raise UserError(f"the output {out} must end in .onnx, and not in .int8.onnx")
    read = [start.path, *(file for footage in footages for file in footage.source.files)]
    check_outputs(output.files_of(out), [*read, Path(job.teacher or start.path)])
    for file in output.files_of(out):
        if file.exists() and output.adaptation_of(file) is None:
            raise UserError(f"{file} exists, and adapt did not make it; choose another --out")


def _key(job: Job, start: Model, split: Split) -> str:
    """Return a hash of all that the training depends on, apart from its length."""
    digest = hashlib.sha256(start.path.read_bytes())
    for photos in (split.training, split.held_back, job.photos):
        boxes = [(p.path.name, p.people.tolist(), p.crowds.tolist()) for p in photos]
        digest.update(repr((boxes, job.square_stretch)).encode())
        digest.update(b"".join(p.joints.tobytes() for p in photos if p.joints[..., 3].any()))
    return digest.hexdigest()[:16]
