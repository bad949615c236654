"""`Looks` learns to find each person again among strangers."""

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from line_tracker_ros.detection.crops import crops_of
from line_tracker_ros.tracking.learned.looks import Looks
from line_tracker_ros.training.identity import (
    colour_histograms,
    identity_loss,
    line_ups,
    recognised,
)
from line_tracker_ros.training.parts.lesson import Figures, Lesson
from line_tracker_ros.training.recipe import Recipe
from line_tracker_ros.training.strangers import Strangers, rough_boxes

_KEPT_BATCHES = 400
_REPLAYS = 4


class LooksLesson(Lesson[Looks]):
    """Scenes cost more than steps do, so most batches are earlier ones, in another light."""

    BASELINE = "colour histograms"

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        self._strangers, held_out = (Strangers(p, recipe.square_stretch) for p in self._photos())
        self._line_ups = line_ups(held_out)
        self._batches: list[Tensor] = []

    def untrained(self) -> Looks:
        """Return random weights."""
        return Looks.untrained(self.recipe.seed)

    def loss(self, part: Looks, rng: Generator) -> Tensor:
        """Return the identity loss on `batch` pairs of scenes."""
        if not self._batches or rng.integers(_REPLAYS) == 0:
            views = [
                np.concatenate([crops_of(s.image, rough_boxes(rng, s.boxes)) for s in scenes])
                for scenes in zip(*self._strangers.draw(rng, self.recipe.batch), strict=True)
            ]
            self._batches = [torch.tensor(np.stack(views)).byte(), *self._batches[:_KEPT_BATCHES]]
            crops = self._batches[0]
        else:
            crops = self._batches[rng.integers(len(self._batches))]
        light = torch.tensor(np.exp(rng.normal(-0.1, 0.2) + rng.normal(0, 0.05, 3))).float()
        return identity_loss(*part.describe(crops.flatten(0, 1) * light).chunk(2))

    def examine(self, part: Looks | None) -> Figures:
        """Return the share of people who are found again."""
        if part is None:
            return {"recognised (%)": recognised(colour_histograms, self._line_ups)}
        share = recognised(lambda s: part.describe(crops_of(s.image, s.boxes)), self._line_ups)
        return {"recognised (%)": share}
