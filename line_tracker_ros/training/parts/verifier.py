"""IANet's identity verification learns from simulated frames, whose true matching is known."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional as F

from line_tracker_ros.arrays import Floats, Ints, Mask
from line_tracker_ros.tracking.assignment import match_optimally
from line_tracker_ros.tracking.geometry import boxes_around
from line_tracker_ros.tracking.trackers.ianet.tracker import candidate_pairs, verified
from line_tracker_ros.tracking.trackers.ianet.verifier import (
    Verifier,
    geometric_distance,
    shortlist,
)
from line_tracker_ros.training.data.reid.pairs import jittered_boxes
from line_tracker_ros.training.parts.trainer import Figures, PartTrainer

_SIZE = np.array([640.0, 384.0])


@dataclass(frozen=True)
class Pairs:
    """The shortlisted pairs of many frames, which share no row or column."""

    rows: Ints
    columns: Ints
    terms: Floats
    same: Mask
    kinds: Ints
    """Which terms a pair has: 0 for both, 1 without appearance, 2 without geometry."""


def _frame(rng: Generator, first: int) -> tuple[Ints, Ints, Floats, Mask, Ints]:
    """Simulate one frame: active tracks lie near their detections, and inactive ones drift."""
    count, inactive = int(rng.integers(2, 16)), rng.random() < 0.35
    heights = rng.uniform(45, 160) * np.exp(rng.normal(0, 0.25, count))
    centers = _SIZE / 2 + rng.normal(0, rng.uniform(0.3, 1) * np.array([200, 25]), (count, 2))
    people = boxes_around(centers, heights[:, None] * rng.uniform((0.3, 1), (0.5, 1), (count, 2)))
    tracked = jittered_boxes(rng, people, rng.gamma(2, 0.7, (count, 1)))
    if inactive:
        tracked[:, 0] += heights * rng.laplace(0, 0.35, count)
    known, seen = (np.flatnonzero(rng.random(count) < (0.5 if inactive else 0.88)) for _ in "td")
    tracked, detected = tracked[known], jittered_boxes(rng, people)[seen]
    rows, columns = candidate_pairs(tracked, detected)
    same = known[rows] == seen[columns]
    own = rng.uniform(0.03, 0.2) * (2 if inactive else 1) * rng.gamma(2.5, 0.4, len(rows))
    other = rng.normal(rng.uniform(0.45, 0.9), 0.18, len(rows))
    appearance = np.sqrt(np.clip(np.where(same, own, other), 0.01, 2) / 2)
    geometry = geometric_distance(tracked[rows], detected[columns], float(np.hypot(*_SIZE)))
    kind = rng.choice(3, p=[0.8, 0.1, 0.1])
    terms = np.column_stack([appearance * (kind != 1), geometry * (kind != 2)])
    kept = shortlist(rows, columns, terms.sum(axis=1))
    return rows[kept] + first, columns[kept] + first, terms[kept], same[kept], kept * 0 + kind


def simulate(rng: Generator, frames: int) -> Pairs:
    """Return the pairs of that many frames."""
    parts = zip(*(_frame(rng, 16 * number) for number in range(frames)), strict=True)
    return Pairs(*map(np.concatenate, parts))


class VerifierTrainer(PartTrainer[Verifier]):
    """Trains the Bi-RNNs on the true matching.

    The paper trains on the Hungarian method's output, which a network could at best equal.
    """

    BASELINE = "Hungarian, best threshold"

    def untrained(self) -> Verifier:
        """Return random weights."""
        return Verifier.untrained(self.recipe.seed)

    def loss(self, part: Verifier, rng: Generator) -> Tensor:
        """Return the focal loss of Eq. 12 on `batch` frames, with both classes weighed alike."""
        pairs = simulate(rng, self.recipe.batch)
        logits = part.logits(pairs.rows, pairs.columns, pairs.terms)
        right = torch.where(torch.tensor(pairs.same), logits, -logits)
        return -((-right).sigmoid() ** 2 * F.logsigmoid(right)).mean()

    def evaluate(self, part: Verifier | None) -> Figures:
        """Return the wrong and the missed links, for every 100 true ones."""
        pairs = simulate(np.random.default_rng(0), 1500)
        rows, columns, terms, same = (
            values[pairs.kinds == 0]
            for values in (pairs.rows, pairs.columns, pairs.terms, pairs.same)
        )
        if part is None:
            limits = np.arange(0.4, 1.3, 0.025)
            answers = [match_optimally(rows, columns, top - terms.sum(axis=1)) for top in limits]
        else:
            answers = [verified(part, rows, columns, terms)]
        errors = min(len(links) + same.sum() - 2 * same[links].sum() for links in answers)
        return {"errors (%)": 100 * float(errors / same.sum())}
