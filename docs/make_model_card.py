"""Measure the shipped models' recall and false alarms. Print the table, and draw models.png.

scripts/run python docs/make_model_card.py val.json PHOTOS ROOMS NOBODY
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import cv2
import matplotlib.pyplot as plt
import numpy as np

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.detection import create_detector
from line_tracker_ros.evaluation.suites import has_labels
from line_tracker_ros.evaluation.truth import Truth
from line_tracker_ros.io.formats.mot import find_sequences
from line_tracker_ros.io.sources import open_source
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.geometry import corners_of, iou_matrix
from line_tracker_ros.training.data.formats.labels import read_labels

MODELS = ("linenet-fast", "linenet-accurate", "linenet-heatmap")
LONG_SIDE, SQUARE_STRETCH, FRAME_STEP = 640, 1.333, 8
HEIGHTS = {"30 to 60 px": 30, "60 to 120 px": 60, "120 to 240 px": 120, "over 240 px": 240}
POSTURES = ("upright", "seated or bent", "lying", "head and trunk")
FOUND_IOU, FALSE_IOU = 0.5, 0.1
Picture = tuple[Image, Floats, list[str]]
"""An image, the corners of everything labelled in it, and each one's group; '' is not counted."""


def photos(labels: Path, folder: Path) -> Iterator[Picture]:
    """Yield the photos at one size, with their people grouped by height."""
    for photo in read_labels(labels, folder):
        image = photo.read()
        source = np.array(image.shape[1::-1])
        shape = source * (SQUARE_STRETCH if source[0] == source[1] else 1, 1)
        size = np.rint(shape * LONG_SIDE / shape.max()).astype(int)
        corners = np.concatenate([photo.people, photo.crowds]) * np.tile(size / source, 2)
        bins = np.digitize(corners[: len(photo.people), 3::-2] @ (1, -1), list(HEIGHTS.values()))
        groups = [["", *HEIGHTS][index] for index in bins] + [""] * len(photo.crowds)
        yield cv2.resize(image, size.tolist()), corners, groups


def posture(box: Floats, image: Image) -> str:
    """Return the posture that the shape of a labelled box suggests."""
    _, top, width, height = box
    if width > 1.25 * height:
        return "lying"
    if height > 2 * width:
        return "upright"
    cut = top + height > 0.98 * len(image) and height > 0.75 * len(image)
    return "head and trunk" if cut else "seated or bent"


def frames(suite: Path) -> Iterator[Picture]:
    """Yield some frames of each sequence, with their people grouped by posture."""
    for sequence in find_sequences(suite):
        rows = Truth(sequence).rows if has_labels(sequence) else np.zeros((0, 6))
        for frame in islice(open_source(sequence, Settings()), 0, None, FRAME_STEP):
            boxes = rows[rows[:, 0] == frame.number, 2:6]
            yield frame.image, corners_of(boxes), [posture(box, frame.image) for box in boxes]


def measure(model: str, sets: dict[str, list[Picture]]) -> dict[str, list[float]]:
    """Return whether each person of a group was found, and each picture's false alarms."""
    settings = Settings().with_values({"model": model})
    detector, results = create_detector(settings, ()), defaultdict(list)
    for name, pictures in sets.items():
        # In order of shape, because a back end opens again for each new one.
        for image, corners, groups in sorted(pictures, key=lambda p: detector.input_size(p[0])):
            detector.reset()
            found = detector.detect(image)
            sure = found.boxes[found.scores >= settings.cascade.start_score * found.full_score]
            overlaps = iou_matrix(np.clip(corners_of(sure), 0, image.shape[1::-1] * 2), corners)
            for group, best in zip(groups, overlaps.max(axis=0, initial=0), strict=True):
                results[group].append(best >= FOUND_IOU)
            results[name].append(np.sum(overlaps.max(axis=1, initial=0) < FALSE_IOU))
    return results


def main(labels: Path, folder: Path, rooms: Path, nobody: Path) -> None:
    """Print the table and write the plot."""
    sets = {"photos": photos(labels, folder), "rooms": frames(rooms), "nobody": frames(nobody)}
    pictures = {name: list(each) for name, each in sets.items()}
    results = {model: measure(model, pictures) for model in MODELS}
    panels = {
        "Recall by height in photos (%)": list(HEIGHTS),
        "Recall by posture in rooms (%)": list(POSTURES),
        "False alarms per 100 pictures": list(sets),
    }
    figure, axes = plt.subplots(1, 3, figsize=(12, 3.4), layout="constrained")
    for axis, (title, groups) in zip(axes, panels.items(), strict=True):
        table = np.array([[100 * np.mean(results[m][g]) for g in groups] for m in MODELS])
        for group, row in zip(groups, table.T, strict=True):
            cells = " | ".join(f"{value:.0f}" for value in row)
            print(f"| {group} | {len(results[MODELS[0]][group])} | {cells} |")
        for index, (model, row) in enumerate(zip(MODELS, table, strict=True)):
            axis.bar(np.arange(len(groups)) + 0.27 * (index - 1), row, 0.27, label=model)
        axis.set_xticks(range(len(groups)), groups, fontsize=8)
        axis.set_title(title, fontsize=10)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(Path(__file__).with_name("models.png"), dpi=90)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
