"""The loop that trains any small network, and compares it with its baseline."""

import logging
import math
from abc import ABC, abstractmethod
from typing import ClassVar, Generic, TypeVar

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from tqdm import tqdm

from line_tracker_ros.errors import UserError
from line_tracker_ros.io.files import write_atomically
from line_tracker_ros.tracking.learned_part import LearnedPart
from line_tracker_ros.training.data.formats.labels import read_labels
from line_tracker_ros.training.data.photo import Photo
from line_tracker_ros.training.recipe import Recipe

_log = logging.getLogger(__name__)
_P = TypeVar("_P", bound=LearnedPart)
Figures = dict[str, float]


class PartTrainer(ABC, Generic[_P]):
    """The data, loss and evaluation of one of the trackers' small networks."""

    BASELINE: ClassVar[str]
    """The name of the simple method that the part is compared with."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe

    @abstractmethod
    def untrained(self) -> _P:
        """Return the part that training starts from."""

    @abstractmethod
    def loss(self, part: _P, rng: Generator) -> Tensor:
        """Return the loss on a fresh batch."""

    @abstractmethod
    def evaluate(self, part: _P | None) -> Figures:
        """Return figures on data that training never sees; for None, the baseline's."""

    def train(self) -> _P:
        """Train to `NAME.npz` in the run's folder, resuming from it if it exists."""
        recipe, untrained = self.recipe, self.untrained()
        kind, path = type(untrained), recipe.out / f"{untrained.NAME}.npz"
        part = kind.load(path) if path.exists() else untrained
        if any(part.notes.get(name) != note for name, note in untrained.notes.items()):
            raise UserError(f"{path} was trained for another model; choose another --out")
        first = int(part.notes.get("step", 0))
        live = kind(
            {n: torch.tensor(w, requires_grad=True) for n, w in part.weights.items()}, torch
        )
        optimiser = torch.optim.AdamW(live.weights.values(), betas=(0.9, 0.98), weight_decay=0.02)
        losses = []
        for step in tqdm(
            range(first, recipe.steps), initial=first, total=recipe.steps, disable=None
        ):
            optimiser.param_groups[0]["lr"] = recipe.rate_at(step)
            loss = self.loss(live, np.random.default_rng((recipe.seed, step, 1)))
            losses.append(loss.item())
            if not math.isfinite(losses[-1]):
                raise UserError(f"the loss is not finite at step {step}; lower --rate")
            optimiser.zero_grad()
            torch.autograd.backward(loss)
            torch.nn.utils.clip_grad_norm_(live.weights.values(), 2.0)
            optimiser.step()
            if (done := step + 1) % recipe.save_every == 0 or done == recipe.steps:
                weights = {name: w.detach().numpy().copy() for name, w in live.weights.items()}
                part = kind(weights, notes=untrained.notes | {"step": str(done)})
                write_atomically(path, part.to_bytes())
                _log.info("step %d of %d: loss %.3f", done, recipe.steps, np.mean(losses))
                losses.clear()
        return part

    def _photos(self) -> tuple[list[Photo], list[Photo]]:
        recipe = self.recipe
        if recipe.labels is None or recipe.val_labels is None:
            raise UserError(f"the part '{recipe.part}' needs LABELS and --val-labels")
        return read_labels(recipe.labels, recipe.images), read_labels(
            recipe.val_labels, recipe.images
        )


def train_part(trainer: PartTrainer[_P]) -> dict[str, Figures]:
    """Train the part, and return its figures beside those of what it is compared with."""
    part, untrained = trainer.train(), trainer.untrained()
    variants = {"trained": part, "untrained": untrained, trainer.BASELINE: None}
    return {name: trainer.evaluate(variant) for name, variant in variants.items()}
