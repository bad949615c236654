"""The losses of LineNet's joint head. They follow `detection/linenet/joint_decoding.py`."""

import torch
from torch import Tensor
from torch.nn import functional as F

from line_tracker_ros.detection.linenet.anchors import STRIDES
from line_tracker_ros.detection.linenet.joint_decoding import (
    JOINT_REACH,
    MIN_HEAT,
    MIN_SEARCH,
    MIN_SPREAD,
    SEARCH_SPREADS,
)
from line_tracker_ros.tracking.skeleton import JOINTS, TOLERANCES
from line_tracker_ros.training.losses.assignment import Assignment

_LENGTHS = (20.0, 56.0)
"""Pixels, between which a body's joints come to count. A shorter one shows none."""
_OUTSIDE_WEIGHT = 0.3
"""For the place of a joint that lies outside what shows of its person."""


def joint_losses(
    regressed: Tensor,
    heat_logits: Tensor,
    anchors: Tensor,
    assignment: Assignment,
    batch: dict[str, Tensor],
) -> dict[str, Tensor]:
    """Return the losses of the anchors' joints, and of the joints that decoding them would give."""
    labels, visible = batch["people_joints"], batch["people_visible"]
    image, anchor = assignment.quality.nonzero().unbind(1)
    keys = image * labels.shape[1] + assignment.people[image, anchor]
    labelled = labels[..., 3].flatten(0, 1)[keys].any(1)
    image, anchor = image[labelled], anchor[labelled]
    keys, owner = torch.unique(keys[labelled], return_inverse=True)
    images, labels = keys // labels.shape[1], labels.flatten(0, 1)[keys]
    visible = visible.flatten(0, 1)[keys] / STRIDES[0]

    # Each person counts the same, however well their anchors fit. Lengths are in heatmap cells.
    quality = assignment.quality[image, anchor]
    votes = quality / quality.new_zeros(len(keys)).index_add(0, owner, quality)[owner]
    sizes = visible[:, 2:] - visible[:, :2]
    shown = ((sizes.amax(1) * STRIDES[0] - _LENGTHS[0]) / (_LENGTHS[1] - _LENGTHS[0])).clamp(0, 1)
    known, truth = labels[..., 3] * shown[:, None], labels[..., :2].nan_to_num() / STRIDES[0]
    placed = known * labels[..., 0].isfinite()
    inside = ((truth > visible[:, None, :2] - 0.25) & (truth < visible[:, None, 2:] + 0.25)).all(2)

    values = regressed[image, :, anchor].reshape(-1, 4, JOINTS).transpose(1, 2)
    cells = anchors[anchor, None] / STRIDES[0]
    places = cells[..., :2] + values[..., :2] * JOINT_REACH * cells[..., 2:]
    own_spreads = values[..., 2].clamp(max=5).exp() + MIN_SPREAD
    spreads = own_spreads * cells[..., 2]
    # A Laplace distribution's likelihood (Li et al., 2021), so that an anchor learns its own error.
    laplace = (places - truth[owner]).abs().mean(2) / spreads + (own_spreads / MIN_SPREAD).log()
    weights = placed * torch.where(inside, 1, _OUTSIDE_WEIGHT)
    in_view = F.binary_cross_entropy_with_logits(
        values[..., 3], labels[owner, :, 2], reduction="none"
    )

    guesses = torch.cat([places, spreads[..., None]], 2).detach() * votes[:, None, None]
    guesses = guesses.new_zeros(len(keys), JOINTS, 3).index_add(0, owner, guesses)
    decoded, entropy = _decoded(heat_logits.sigmoid()[images] + MIN_HEAT, guesses, truth)
    tolerances = sizes.new_tensor(TOLERANCES) * sizes.prod(1, keepdim=True).sqrt()
    misfit = 1 - ((decoded - truth).square().sum(2) / (-2 * tolerances.clamp(min=0.25) ** 2)).exp()
    return {
        "joint_places": _mean(laplace, weights[owner] * votes[:, None]),
        "joint_in_view": _mean(in_view, known[owner] * votes[:, None]),
        "joint_heat": _mean(entropy, placed * inside),
        "joint_similarity": _mean(misfit, placed * inside),
    }


def _mean(values: Tensor, weights: Tensor) -> Tensor:
    return (values * weights).sum() / weights.sum().clamp(min=JOINTS)


def _decoded(heat: Tensor, guesses: Tensor, truth: Tensor) -> tuple[Tensor, Tensor]:
    """Return the mean of each heatmap under its Gaussian, and that product's cross-entropy.

    `heat` is (people, joints, rows, columns). The target shares each true place among four cells.
    """
    variances = (SEARCH_SPREADS * guesses[..., 2:]) ** 2 + MIN_SEARCH**2
    middles, logs, targets = [], [], []
    for axis, count in enumerate(heat.shape[:1:-1]):
        middles.append(torch.arange(count, device=heat.device) + 0.5)
        logs.append(
            ((middles[-1] - guesses[..., axis, None]) ** 2 / (-2 * variances)).clamp(min=-12)
        )
        place = truth[..., axis, None].clamp(0.5, count - 0.5)
        targets.append((1 - (middles[-1] - place).abs()).clamp(min=0))
    across, down = logs[0].exp(), logs[1].exp()
    product = heat * (down[..., None] * across[..., None, :])
    by_column, by_row = product.sum(2), product.sum(3)
    total = by_row.sum(2)
    means = torch.stack([by_column @ middles[0], by_row @ middles[1]], 2) / total[..., None]
    of_heat = ((heat.log() * targets[0][..., None, :]).sum(3) * targets[1]).sum(2)
    of_bell = (logs[0] * targets[0]).sum(2) + (logs[1] * targets[1]).sum(2)
    return means, total.log() - of_heat - of_bell
