"""The identity loss, rank-1 accuracy, and colour histograms as a baseline feature."""

from collections.abc import Callable, Iterable

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from line_tracker_ros.arrays import Floats
from line_tracker_ros.detection.appearance.crops import crops_of
from line_tracker_ros.tracking.feature_maps import unit_rows
from line_tracker_ros.training.data.reid.pairs import ReidPairSampler, Scene

_INVERSE_TEMPERATURE = 10.0
_GALLERIES, _PAIRS_PER_GALLERY = 12, 6


def identity_loss(first: Tensor, second: Tensor) -> Tensor:
    """Eq. 16 of the key-lines paper, for two views of each identity, row by row.

    The classes are the batch's identities, and a class's weights are its other view: a layer
    with a row for each box of every still photo would need many passes just to learn its rows.
    """
    both, count = F.normalize(torch.cat([first, second]).float(), dim=1), len(first)
    logits = (_INVERSE_TEMPERATURE * both @ both.T).fill_diagonal_(-torch.inf)
    return F.cross_entropy(logits, torch.arange(2 * count, device=both.device).roll(count))


def galleries(reid_pairs: ReidPairSampler) -> list[list[tuple[Scene, Scene]]]:
    """Return fixed galleries of about 40 people, with boxes jittered like a detector's."""
    rng = np.random.default_rng(0)

    return [
        [(a.jittered(rng), b.jittered(rng)) for a, b in reid_pairs.draw(rng, _PAIRS_PER_GALLERY)]
        for _ in range(_GALLERIES)
    ]


def rank1_accuracy(
    describe: Callable[[Scene], Floats], groups: Iterable[list[tuple[Scene, Scene]]]
) -> float:
    """Return the percentage of people whose nearest neighbour in the other view is correct."""
    hits = []
    for pairs in groups:
        first, second = (
            unit_rows(np.concatenate([describe(pair[view]) for pair in pairs])) for view in (0, 1)
        )
        hits.append((first @ second.T).argmax(axis=1) == np.arange(len(first)))
    return 100 * float(np.concatenate(hits).mean())


def colour_histograms(scene: Scene) -> Floats:
    """Return the baseline feature: 64 colours in each of four stripes of the box."""
    colours = (crops_of(scene.image, scene.boxes)[:, :, 8:-8] // 64 @ [16, 4, 1]).astype(int)
    counts = np.eye(64)[colours.reshape(len(colours), 4, -1)].sum(axis=2)
    histograms: Floats = np.sqrt(counts.reshape(len(colours), -1))
    return histograms
