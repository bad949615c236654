"""GRNet learns on a finished model's maps: boxes from mosaics, and appearance from pairs."""

from dataclasses import replace

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional as F

from line_tracker_ros.arrays import Array, Floats, Image
from line_tracker_ros.detection.backends import Runner
from line_tracker_ros.detection.linenet.anchors import score_map
from line_tracker_ros.detection.linenet.single_pass import network_inputs
from line_tracker_ros.detection.models import find_model, model_for_part
from line_tracker_ros.errors import UserError
from line_tracker_ros.settings import DetectorSettings
from line_tracker_ros.tracking.feature_maps import FeatureMap
from line_tracker_ros.tracking.geometry import boxes_around, ious
from line_tracker_ros.tracking.trackers.ianet import grnet
from line_tracker_ros.tracking.trackers.ianet.grnet import Grnet
from line_tracker_ros.training.data.mosaic import MosaicSampler
from line_tracker_ros.training.data.reid.pairs import SIDE, ReidPairSampler, Scene, jittered_boxes
from line_tracker_ros.training.identity import (
    colour_histograms,
    galleries,
    identity_loss,
    rank1_accuracy,
)
from line_tracker_ros.training.parts.trainer import Figures, PartTrainer
from line_tracker_ros.training.recipe import Recipe

_BOXES_PER_CROP = 24
_PERSON_IOU = 0.5
_MIN_REGRESSED_IOU = 0.35
_HELD_OUT_CROPS = 200
_FRESH_PEOPLE = 0.1
"""The share of steps that draw new pairs of scenes."""
_CACHE_SIZE = 4000


class GrnetTrainer(PartTrainer[Grnet]):
    """Trains GRNet. Each step runs the model on one new crop, and reuses earlier steps' maps."""

    BASELINE = "unchanged box, detection score, colour histograms"

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        resumed = recipe.out / f"{Grnet.NAME}.npz"
        trained_for = Grnet.load(resumed).notes.get("model") if resumed.exists() else None
        self._model = find_model(model_for_part(recipe.init or "", trained_for))
        if self._model.info.family != "linenet" or "features" not in self._model.info.heads:
            raise UserError(f"{recipe.init} has no embeddings; train it with --preset identities")
        photos, held_out = self._photos()
        self._runner = Runner(self._model, "auto", DetectorSettings())
        self._mosaics, unseen = (
            MosaicSampler(p, SIDE, recipe.square_stretch) for p in (photos, held_out)
        )
        self._reid_pairs = ReidPairSampler(photos, recipe.square_stretch)
        self._galleries = galleries(ReidPairSampler(held_out, recipe.square_stretch))
        rng = np.random.default_rng(0)
        self._held_out = [self._crop(rng, unseen) for _ in range(_HELD_OUT_CROPS)]
        self._crops: list[tuple[FeatureMap, FeatureMap, Floats]] = []
        self._people: list[Floats] = []

    def untrained(self) -> Grnet:
        """Return random weights, marked with the model that they are for."""
        part = Grnet.untrained(self.recipe.seed, len(self._held_out[0][0].values))
        part.notes["model"] = self._model.info.fingerprint()
        return part

    def _maps(self, image: Image, *names: str) -> list[FeatureMap]:
        stride = self._model.info.stride
        heads = self._runner.run(network_inputs(image, self._model.info))
        if "center" in names and "center" not in heads:
            heads = heads | {
                "center": score_map(heads["scores"][0, 0], image.shape[:2])[None, None]
            }
        return [FeatureMap(heads[name][0], np.full(2, stride)) for name in names]

    def _crop(
        self, rng: Generator, mosaics: MosaicSampler
    ) -> tuple[FeatureMap, FeatureMap, Floats]:
        crop = mosaics.draw(rng)
        features, heat = self._maps(crop.image, "features", "center")
        by_cell = np.ascontiguousarray(features.values.transpose(1, 2, 0)).transpose(2, 0, 1)
        boxes = np.hstack([crop.boxes[:, :2], crop.boxes[:, 2:] - crop.boxes[:, :2]])
        return replace(features, values=by_cell), heat, boxes

    def _appearance(self, scene: Scene) -> Floats:
        return grnet.pool_appearance(self._maps(scene.image, "embedding")[0], scene.boxes)

    def loss(self, part: Grnet, rng: Generator) -> Tensor:
        """Return Eq. 7 on `batch` crops, plus the identity loss."""
        self._crops = [self._crop(rng, self._mosaics), *self._crops[:_CACHE_SIZE]]
        if not self._people or rng.random() < _FRESH_PEOPLE:
            views = [
                np.concatenate([self._appearance(s.jittered(rng)) for s in v])
                for v in zip(*self._reid_pairs.draw(rng, 4), strict=True)
            ]
            self._people = [np.stack(views), *self._people[:_CACHE_SIZE]]
        picked = rng.permutation(len(self._crops))[: self.recipe.batch]
        pooled, sizes, jittered, truth, _ = _proposals(rng, [self._crops[i] for i in picked])
        change, logits = part.refine(torch.tensor(pooled), torch.tensor(sizes))
        overlap = torch.tensor(ious(jittered, truth))
        errors = F.smooth_l1_loss(
            change,
            torch.tensor(grnet.box_change(jittered, truth)).float(),
            reduction="none",
            beta=0.3,
        )
        loss = F.binary_cross_entropy_with_logits(logits, (overlap >= _PERSON_IOU).float())
        loss += (errors.mean(1) * (overlap >= _MIN_REGRESSED_IOU)).mean() * 2
        some = [self._people[i] for i in rng.permutation(len(self._people))[:3]]
        return loss + identity_loss(*part.appearance(torch.tensor(np.hstack(some))))

    def evaluate(self, part: Grnet | None) -> Figures:
        """Return the refined boxes' IoU, the presence score's AUC, and the rank-1 accuracy."""
        pooled, sizes, jittered, truth, presence = _proposals(
            np.random.default_rng(0), self._held_out
        )
        overlap, boxes = ious(jittered, truth), jittered
        share = rank1_accuracy(
            (lambda s: part.appearance(self._appearance(s))) if part else colour_histograms,
            self._galleries,
        )
        if part:
            change, presence = part.refine(pooled, sizes)
            boxes = grnet.changed_boxes(jittered, change)
        positive = overlap >= _PERSON_IOU
        outscored = (
            np.searchsorted(np.sort(presence[~positive]), presence[positive]) / (~positive).sum()
        )
        return {
            "IoU (%)": 100 * float(ious(boxes, truth)[positive].mean()),
            "presence AUC (%)": 100 * float(outscored.mean()),
            "rank-1 (%)": share,
        }


def _proposals(rng: Generator, crops: list[tuple[FeatureMap, FeatureMap, Floats]]) -> list[Array]:
    """Return pooled features, sizes, proposed boxes, their nearest people, and the centre heat.

    A third of the boxes lie where the heatmap is high, as a false track's would.
    """
    parts = []
    for features, heat, people in crops:
        chances = heat.values.ravel().astype(float) + 1e-9
        count = _BOXES_PER_CROP // 3 if len(people) else _BOXES_PER_CROP
        cells = np.divmod(
            rng.choice(len(chances), count, p=chances / chances.sum()), SIDE // heat.cell[0]
        )
        heights = np.exp(rng.uniform(np.log(30), np.log(SIDE), (count, 1)))
        jittered = boxes_around(
            (np.column_stack(cells[::-1]) + 0.5) * heat.cell, heights * (0.4, 1)
        )
        truth = jittered + np.array([2 * SIDE, 0, 0, 0])
        if len(people):
            near = people[rng.integers(len(people), size=_BOXES_PER_CROP - count)]
            jittered = np.vstack(
                [jittered, jittered_boxes(rng, near, rng.uniform(0.5, 5, (len(near), 1)))]
            )
            overlaps = [
                ious(jittered, np.broadcast_to(person, jittered.shape)) for person in people
            ]
            truth = people[np.argmax(overlaps, axis=0)]
        heat_at_centers = heat.across(jittered, np.array([0.5, 0.5]))[:, 0]
        parts.append((*grnet.pool_geometry(features, jittered), jittered, truth, heat_at_centers))
    return list(map(np.concatenate, zip(*parts, strict=True)))
