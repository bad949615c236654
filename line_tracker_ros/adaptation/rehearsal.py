"""Keeps a network's features as they were on pictures that are unlike the site.

Users have none of the photos that the network learned from. Rows of small, recoloured windows onto
their own frames stand in for those, with the starting network as the target (Li and Hoiem, 2016).
"""

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from line_tracker_ros.adaptation.backgrounds import recoloured
from line_tracker_ros.arrays import Image
from line_tracker_ros.networks.linenet import LineNet
from line_tracker_ros.training.data.mosaic import MosaicSampler
from line_tracker_ros.training.data.photo import Photo


class Rehearsal:
    """Measures how far a network's features have moved from those of `start`, which it freezes."""

    def __init__(self, start: LineNet, photos: list[Photo]) -> None:
        self._start = start.eval().requires_grad_(False)
        self._mosaics = MosaicSampler(photos, 0, windowed_share=1.0)

    def loss(self, rng: Generator, network: LineNet, size: tuple[int, int], count: int) -> Tensor:
        """Return the features' relative squared error on `count` new pictures."""
        pixels = np.stack([self._picture(rng, size) for _ in range(count)])
        images = torch.from_numpy(pixels).to(network.mean.device).permute(0, 3, 1, 2).float()
        pairs = zip(_features(network, images), _features(self._start, images), strict=True)
        errors = [(new - old).square().mean() / (old.square().mean() + 1e-9) for new, old in pairs]
        return torch.stack(errors).mean()

    def _picture(self, rng: Generator, size: tuple[int, int]) -> Image:
        crop = self._mosaics.draw(rng, size)
        for _, (left, top, right, bottom) in crop.views:
            window = crop.image[top:bottom, left:right]
            window[:] = recoloured(rng, window)
        return crop.image[..., ::-1]


def _features(network: LineNet, images: Tensor) -> list[Tensor]:
    """The neck's finest level and the backbone's deepest two. The heads are free to change."""
    finest, levels = network.encode_with_levels(images)
    return [features.float() for features in (finest, *levels[2:])]
