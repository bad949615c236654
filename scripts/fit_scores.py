"""Fits the weights of the closer look's score, for `detection/linenet/closer_look.py`.

scripts/run python scripts/fit_scores.py val.json photos [--square-stretch R] [--set NAME=VALUE]
"""

from argparse import ArgumentParser
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from scipy.optimize import minimize

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.cli.options import add_settings, settings_of
from line_tracker_ros.detection.linenet.scoring import CELL, FEATURES, MIN_LENGTH, score_features
from line_tracker_ros.detection.linenet.two_pass import TwoPassDetector
from line_tracker_ros.detection.models import find_model
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import corners_of, iou_matrix, overlap_matrix
from line_tracker_ros.training.data.formats.labels import read_labels
from line_tracker_ros.training.data.photo import Photo

SIZE = np.array([640, 480])
GRIDS = (1, 2)
"""Photos along each side of a frame. A grid shows people who are further away."""
FRAMES, DRIFT = 4, 3
"""Each scene is seen so often, moved by so many pixels, so that it has key tracks."""
KEY_SCORE = 0.62
SMALL = FEATURES.index("small")


class Recording(TwoPassDetector):
    """Keeps the last frame's corner boxes and features."""

    def _scored(self, found: Detections, best: Floats, zoom: float) -> Floats:
        features, second = score_features(found, best, zoom)
        self.corners, self.features = corners_of(found.boxes)[~second], features[~second]
        return super()._scored(found, best, zoom)


def scene(photos: list[Photo], grid: int, stretch: float) -> tuple[Image, Floats, Floats]:
    """Return a frame of these photos, with the corners of its people and its crowds."""
    image, people, crowds = np.full((*SIZE[::-1], 3), 114, np.uint8), [], []
    for place, photo in enumerate(photos):
        pixels, corner = photo.read(), SIZE // grid * divmod(place, grid)
        source = np.array(pixels.shape[1::-1])
        shape = source * (stretch if source[0] == source[1] else 1, 1)
        size = (shape * (SIZE / grid / shape).min()).astype(int)
        (left, top), (right, bottom) = corner, corner + size
        image[top:bottom, left:right] = cv2.resize(pixels, size, interpolation=cv2.INTER_AREA)
        for kept, own in ((people, photo.people), (crowds, photo.crowds)):
            kept.append(own * np.tile(size / source, 2) + np.tile(corner, 2))
    return image, np.vstack(people), np.vstack(crowds)


def examples(detector: Recording, image: Image, people: Floats, crowds: Floats) -> Iterator[Floats]:
    """Yield each detection's features, and then 1 if it is right, at IoU 0.5, and in range."""
    detector.reset()
    keys = np.zeros((0, 4))
    for frame in range(FRAMES):
        found = detector.detect(np.roll(image, DRIFT * frame, axis=1), keys)
        keys = found.boxes[found.scores >= KEY_SCORE]
        corners = np.clip(detector.corners - np.array([DRIFT * frame, 0] * 2), 0, np.tile(SIZE, 2))
        overlaps = np.hstack([iou_matrix(corners, people), np.zeros((len(corners), 1))])
        areas = (corners[:, 2:] - corners[:, :2]).prod(axis=1)
        in_crowd = overlap_matrix(corners, crowds).max(axis=1, initial=0) >= areas / 2
        for row, features in enumerate(detector.features):
            if right := overlaps[row].max() >= 0.5:
                overlaps[:, overlaps[row].argmax()] = 0
            if right or not in_crowd[row]:
                yield np.append(features, right and features[SMALL] <= CELL / MIN_LENGTH)


def fit(rows: Floats) -> Floats:
    """Return the logistic regression's weights."""
    signed = rows[:, :-1] * (1 - 2 * rows[:, -1:])
    return minimize(lambda w: np.logaddexp(0, signed @ w).mean(), np.zeros(signed.shape[1])).x


def main() -> None:
    """Print the weights."""
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("labels", type=Path)
    parser.add_argument("images", type=Path)
    parser.add_argument("--square-stretch", type=float, default=1.0)
    add_settings(parser)
    arguments = parser.parse_args()
    settings, photos = settings_of(arguments), read_labels(arguments.labels, arguments.images)
    detector = Recording(find_model(settings.model), settings, ())
    rows = [
        row
        for grid in GRIDS
        for first in range(0, len(photos), grid**2)
        for row in examples(
            detector, *scene(photos[first : first + grid**2], grid, arguments.square_stretch)
        )
    ]
    print(dict(zip(FEATURES, fit(np.array(rows)).round(2).tolist(), strict=True)))


if __name__ == "__main__":
    main()
