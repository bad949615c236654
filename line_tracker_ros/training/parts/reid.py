"""The re-identification encoder learns from two views of each person, in closed form.

Its projection is a regularised linear discriminant analysis: it keeps the directions in which
people differ most, measured against how much two views of one person differ.
"""

import numpy as np
import scipy.linalg
import torch
from numpy.random import Generator
from torch import Tensor
from tqdm import trange

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.detection.appearance.crops import encoder_of
from line_tracker_ros.evaluation.reid import evaluate_reid
from line_tracker_ros.io.files import write_atomically
from line_tracker_ros.io.formats.market import GALLERY, QUERY, has_market_layout, read_crops
from line_tracker_ros.tracking.feature_maps import unit_rows
from line_tracker_ros.tracking.reid.descriptor import LENGTH, descriptors
from line_tracker_ros.tracking.reid.encoder import FEATURES, ReidEncoder
from line_tracker_ros.tracking.reid.patch_encoder import PatchEncoder
from line_tracker_ros.training.data.reid.crops import CropPairSampler
from line_tracker_ros.training.data.reid.pairs import ReidPairSampler, Scene
from line_tracker_ros.training.data.reid.views import ViewPairSampler
from line_tracker_ros.training.identity import (
    colour_histograms,
    galleries,
    identity_loss,
    rank1_accuracy,
)
from line_tracker_ros.training.parts.trainer import Figures, PartTrainer
from line_tracker_ros.training.recipe import Recipe

_Encoder = ReidEncoder | PatchEncoder
_REGULARISATION = 0.15
"""The share of their mean that is added to every variance between two views."""
_STEPS_PER_SUM = 32
_PEOPLE_PER_PAIR = 6
"""For format version 1, `batch` counts pairs of scenes with about this many people."""


class ReidTrainer(PartTrainer[_Encoder]):
    """Trains the encoder on labelled photos, or on a folder in Market-1501's layout.

    Each step draws two views of `batch` people. A run whose folder already holds a file of format
    version 1 goes on training that network, by gradient descent.
    """

    BASELINE = "colour histograms"

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        self._path = recipe.out / f"{ReidEncoder.NAME}.npz"
        self._resumes = self._path.exists() and ReidEncoder.stored_version(self._path) == 1
        self._pairs: CropPairSampler | ViewPairSampler
        if recipe.labels and has_market_layout(recipe.labels):
            self._pairs = CropPairSampler(recipe.labels)
            self._held_out = recipe.val_labels or recipe.labels
            for part in (QUERY, GALLERY):  # A fault must show before the training, not after it.
                read_crops(self._held_out, part)
            return
        photos, held_out = self._photos()
        self._pairs = ViewPairSampler(photos)
        self._galleries = galleries(ReidPairSampler(held_out, recipe.square_stretch))

    def untrained(self) -> _Encoder:
        """Return random weights."""
        return (PatchEncoder if self._resumes else ReidEncoder).untrained(self.recipe.seed)

    def train(self) -> _Encoder:
        """Fit the projection, and write it to the run's folder."""
        if self._resumes:
            return super().train()
        mean, within, between = self._scatter()
        within += (_REGULARISATION * within.trace() / LENGTH + 1e-12) * np.eye(LENGTH)
        best = LENGTH - (FEATURES - 1), LENGTH - 1
        directions = scipy.linalg.eigh(between, within, subset_by_index=best)[1][:, ::-1]
        # The solver's signs are arbitrary. Half precision is enough, and lets the file compress.
        directions *= np.sign(directions.sum(axis=0)) / np.abs(directions).max()
        projection = np.ascontiguousarray(directions, np.float16).astype(np.float32)
        bias = -mean.dot(projection).astype(np.float32)
        part = ReidEncoder({"projection": projection, "projection.bias": bias})
        write_atomically(self._path, part.to_bytes())
        return part

    def _scatter(self) -> tuple[Floats, Floats, Floats]:
        """Return the descriptors' mean, and their covariances within and between people."""
        recipe, count, pending = self.recipe, 0, []
        total, (within, between) = np.zeros(LENGTH), np.zeros((2, LENGTH, LENGTH))
        for step in trange(recipe.steps, disable=None):
            views = self._pairs.draw(np.random.default_rng((recipe.seed, step, 1)), recipe.batch)
            pending.append([descriptors(view) for view in views])
            if len(pending) == _STEPS_PER_SUM or step == recipe.steps - 1:
                first, second = np.concatenate(pending, axis=1, dtype=float)
                means, differences = (first + second) / 2, first - second
                within += differences.T @ differences / 2
                between += means.T @ means
                count, total, pending = count + len(means), total + means.sum(axis=0), []
        mean = total / count
        return mean, within / count, between / count - np.outer(mean, mean)

    def loss(self, part: _Encoder, rng: Generator) -> Tensor:
        """Return the identity loss of a network of format version 1."""
        crops = torch.tensor(self._pairs.draw(rng, _PEOPLE_PER_PAIR * self.recipe.batch))
        assert isinstance(part, PatchEncoder)
        return identity_loss(*part.describe(crops.flatten(0, 1).float()).chunk(2))

    def evaluate(self, part: _Encoder | None) -> Figures:
        """Return the rank-1 accuracy, and for Market-1501's layout all of its figures."""
        encode = encoder_of(part) if part else _histograms
        if isinstance(self._pairs, CropPairSampler):
            return evaluate_reid(self._held_out, encode)
        return {"rank-1 (%)": rank1_accuracy(lambda s: encode(s.image, s.boxes), self._galleries)}


def _histograms(image: Image, boxes: Floats) -> Floats:
    return unit_rows(colour_histograms(Scene(image, boxes))).astype(np.float32)
