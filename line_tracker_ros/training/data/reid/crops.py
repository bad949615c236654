"""Pairs of real views of people, from a folder in Market-1501's layout."""

from collections import defaultdict
from pathlib import Path

import numpy as np
from numpy.random import Generator

from line_tracker_ros.arrays import Array
from line_tracker_ros.detection.appearance.crops import smooth_crops
from line_tracker_ros.errors import UserError
from line_tracker_ros.io.formats.market import DISTRACTOR, TRAIN, Crop, read_crops
from line_tracker_ros.training.data.reid.pairs import jittered_boxes


class CropPairSampler:
    """Draws two views of each of some people, from two cameras where they have that."""

    def __init__(self, root: Path) -> None:
        people = defaultdict(list)
        for crop in read_crops(root, TRAIN):
            if crop.person != DISTRACTOR:
                people[crop.person].append(crop)
        self._people = [crops for crops in people.values() if len(crops) > 1]
        if len(self._people) < 2:
            raise UserError(f"{root / TRAIN} needs at least two people with two pictures each")

    def draw(self, rng: Generator, count: int) -> Array:
        """Return the encoder's crops of up to `count` people: (2, people, height, width, 3)."""
        pairs = []
        for person in rng.permutation(len(self._people))[:count]:
            first, *others = (
                self._people[person][i] for i in rng.permutation(len(self._people[person]))
            )
            second = next((crop for crop in others if crop.camera != first.camera), others[0])
            pairs.append([_view(rng, first), _view(rng, second)])
        return np.array(pairs).swapaxes(0, 1)


def _view(rng: Generator, crop: Crop) -> Array:
    image = crop.read()
    box = jittered_boxes(rng, np.array([[0.0, 0, *image.shape[1::-1]]]))
    view: Array = smooth_crops(image, box)[0, :, :: rng.choice([-1, 1])]
    return view
