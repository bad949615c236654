"""Has the teacher label a source's frames, and writes the labels in COCO's format."""

import json
import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from tqdm import tqdm

from line_tracker_ros.adaptation.labelling.footage import Footage, read_state, write_state
from line_tracker_ros.adaptation.labelling.refinement import FrameLabels, refine
from line_tracker_ros.adaptation.labelling.sampling import Sample
from line_tracker_ros.adaptation.labelling.teacher import Teacher
from line_tracker_ros.arrays import Image
from line_tracker_ros.io.files import write_atomically
from line_tracker_ros.training.data.photo import Photo

_log = logging.getLogger(__name__)
_SCALE_FRAMES = 3
_NO_BOXES = np.zeros((0, 4))


def label(footage: Footage, teacher: Teacher, least: int, is_late: Callable[[], bool]) -> None:
    """Label the bursts in their order: `least` frames, and more until `is_late`.

    The detections are stored after each frame, so a run that is stopped loses none.
    """
    cache, bursts = footage.folder / "detections.json", footage.bursts()
    state = read_state(cache) if cache.exists() else {}
    found: dict[str, list[list[float]]] = (
        state["frames"] if state.get("teacher") == teacher.name else {}
    )
    resumed = f"; {len(found)} frames are done" if found else ""
    _log.info("%s is labelling %s%s", teacher.name, footage.name, resumed)

    def image(sample: Sample) -> Image:
        return Photo(footage.images / sample.name, _NO_BOXES, _NO_BOXES).read()

    teacher.choose_scale([image(burst[0]) for burst in bursts[:_SCALE_FRAMES]])
    done: list[list[Sample]] = []
    for burst in tqdm(bursts, unit="burst", leave=False, disable=None):
        missing = [sample for sample in burst if sample.name not in found]
        if missing and sum(map(len, done)) >= least and is_late():
            break
        for sample in missing:
            found[sample.name] = teacher.detect(image(sample)).round(3).tolist()
            write_state(cache, {"teacher": teacher.name, "frames": found})
        done.append(burst)
    footage.keep(done)
    samples = _in_time_order(done)
    labels = refine(samples, [np.reshape(found[sample.name], (-1, 5)) for sample in samples])
    description = f"Model-labelled by {teacher.name} and refined by tracking; expect mistakes."
    _write(footage, samples, labels, {"description": description, "teacher": teacher.name})
    people, doubtful = (sum(len(getattr(f, n)) for f in labels) for n in ("people", "doubtful"))
    counts = len(samples), sum(map(len, bursts)), people, doubtful
    _log.info("labelled %d of %d chosen frames: %d people, %d areas in doubt", *counts)


def label_as_empty(footage: Footage) -> None:
    """Write labels that say that no frame shows a person."""
    samples = _in_time_order(footage.bursts())
    description = "No boxes: this footage was given as showing nobody, and no model checked that."
    _write(footage, samples, [FrameLabels() for _ in samples], {"description": description})


def teacher_of(footage: Footage) -> str | None:
    """Return the name of the model that labelled the footage, if that is known."""
    cache = footage.folder / "detections.json"
    return str(read_state(cache)["teacher"]) if cache.exists() else None


def _in_time_order(bursts: list[list[Sample]]) -> list[Sample]:
    return sorted((sample for burst in bursts for sample in burst), key=lambda s: s.time)


def _write(
    footage: Footage, samples: Sequence[Sample], labels: Sequence[FrameLabels], info: dict[str, str]
) -> None:
    images: list[dict[str, Any]] = []
    boxes: list[dict[str, Any]] = []
    for number, (sample, own) in enumerate(zip(samples, labels, strict=True), 1):
        width, height = sample.size
        images.append({"id": number, "file_name": sample.name, "width": width, "height": height})
        for crowd, box in [(0, b) for b in own.people] + [(1, b) for b in own.doubtful]:
            entry = {"id": len(boxes) + 1, "image_id": number, "category_id": 1, "iscrowd": crowd}
            boxes.append(entry | {"bbox": box.round(1).tolist(), "area": round(box[2] * box[3])})

    def lines(entries: list[dict[str, Any]]) -> str:
        return ",".join(f"\n  {json.dumps(entry)}" for entry in entries)

    # One entry to a line, so that a text editor is enough to correct a few.
    text = (
        f'{{"info": {json.dumps(info)},\n "categories": [{{"id": 1, "name": "person"}}],\n'
        f' "images": [{lines(images)}\n ],\n "annotations": [{lines(boxes)}\n ]}}\n'
    )
    write_atomically(footage.labels, text.encode())
