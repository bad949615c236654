"""The terms that both kinds of LineNet learn from. Equations are the key-lines paper's."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional as F

from line_tracker_ros.model_info import PREVIOUS
from line_tracker_ros.networks.linenet import LineNet
from line_tracker_ros.training.compute.feature_cache import LEVELS


@dataclass(frozen=True)
class Step:
    """The result of a forward pass in training."""

    losses: dict[str, Tensor]
    """Each term, and their weighted `total`."""
    scores: Tensor
    """(batch, rows, columns): how sure the network is of a person in each cell."""


def weighted_total(losses: dict[str, Tensor], weights: dict[str, float]) -> dict[str, Tensor]:
    """Return the losses with their `total`."""
    return losses | {"total": torch.stack([weights[n] * v for n, v in losses.items()]).sum()}


def stem_inputs(network: LineNet, batch: dict[str, Tensor]) -> tuple[Tensor, Tensor, Tensor | None]:
    """Return a batch's images, priors and, if the network takes them, previous frames."""
    takes_previous = PREVIOUS in network.architecture.stem_inputs
    previous = batch["previous"].permute(0, 3, 1, 2).float() if takes_previous else None
    return batch["image"].permute(0, 3, 1, 2).float(), batch["prior"], previous


def backbone_levels(network: LineNet, batch: dict[str, Tensor]) -> list[Tensor]:
    """Return the backbone's features at strides 8 to 32, from the batch if it holds them."""
    if "image" in batch:
        return network.levels(*stem_inputs(network, batch))[1:]
    return [batch[name] for name in LEVELS]


def focal_loss(logits: Tensor, target: Tensor, labelled: Tensor) -> Tensor:
    """Eq. 2, with alpha = 2 and beta = 4. Background counts only where `labelled` is 1."""
    peaks, score = target == 1, logits.sigmoid()
    hit = (1 - score) ** 2 * F.logsigmoid(logits)
    miss = labelled * (1 - target) ** 4 * score**2 * F.logsigmoid(-logits)
    return -torch.where(peaks, hit, miss).sum() / peaks.sum().clamp(min=1)


def weighted_l1(value: Tensor, target: Tensor, weight: Tensor) -> Tensor:
    """Eq. 15: the L1 distance of (n, k) rows, averaged by (n,) weights."""
    return ((value - target).abs().sum(1) * weight).sum() / weight.sum().clamp(min=1)


def giou_loss(boxes: Tensor, target: Tensor) -> Tensor:
    """Return one minus the generalised IoU for each pair of (n, 4) corner boxes."""

    def area(low: Tensor, high: Tensor) -> Tensor:
        return (high - low).clamp(min=0).prod(1)

    inner, outer = torch.minimum(boxes, target), torch.maximum(boxes, target)
    overlap, hull = area(outer[:, :2], inner[:, 2:]), area(inner[:, :2], outer[:, 2:])
    union = area(boxes[:, :2], boxes[:, 2:]) + area(target[:, :2], target[:, 2:]) - overlap
    return 1 - overlap / union + (hull - union) / hull


def cells(maps: Tensor, where: Tensor) -> Tensor:
    """Return (n, channels): the cells of the maps that a (batch, rows, columns) mask selects."""
    return maps.permute(0, 2, 3, 1)[where]


def top_losses(logits: Tensor, offsets: Tensor, batch: dict[str, Tensor]) -> dict[str, Tensor]:
    """Return the losses of the top heatmap and of its offsets."""
    peaks = batch["heat"][:, 1] == 1
    found, target = cells(offsets, peaks), cells(batch["top_offset"], peaks)
    return {
        "top": focal_loss(logits, batch["heat"][:, 1:], batch["labelled"][:, 1:]),
        "top_offset": weighted_l1(found, target, found.new_ones(len(found))),
    }


def class_losses(network: LineNet, features: Tensor, batch: dict[str, Tensor]) -> dict[str, Tensor]:
    """Return the cross-entropy around each object's centre, if the network has a class head."""
    if network.class_head is None:
        return {}
    assigned = batch["weight"][:, 0] > 0
    logits, weight = (
        cells(network.class_head(features).float(), assigned),
        batch["weight"][:, 0][assigned],
    )
    errors = F.cross_entropy(logits, batch["class"][:, 0][assigned].long(), reduction="none")
    return {"class": (errors * weight).sum() / weight.sum().clamp(min=1)}


def displacement_loss(
    network: LineNet, memory: Tensor, previous: Tensor, batch: dict[str, Tensor]
) -> Tensor:
    """Return the L1 error in cells, summed over both ends, given both frames' memories."""
    heads = network.displacements(memory, previous, batch["prior"])
    assigned = batch["weight"][:, 0] > 0
    target = cells(batch["displacement"], assigned)
    value = cells(torch.cat([heads["center_displacement"], heads["top_displacement"]], 1), assigned)
    return weighted_l1(value.float(), target, batch["weight"][:, 0][assigned])


def motion_losses(network: LineNet, memory: Tensor, batch: dict[str, Tensor]) -> dict[str, Tensor]:
    """Return the displacement loss of the first samples, whose `memory` is given.

    Each of them costs a second pass through the backbone, for its previous frame.
    """
    first = {name: value[: len(memory)] for name, value in batch.items()}
    with torch.no_grad():
        before = network.encode(first["previous"].permute(0, 3, 1, 2).float(), first["prior"])
    return {"displacement": displacement_loss(network, memory, network.memory_head(before), first)}
