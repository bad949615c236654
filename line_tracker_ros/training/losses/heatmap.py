"""The heatmap head's losses: the paper's focal and L1 terms, and GIoU, which learns faster."""

import torch
from torch import Tensor
from torch.nn import functional as F

from line_tracker_ros.networks.heatmap_linenet import HeatmapLineNet
from line_tracker_ros.training.losses.common import (
    Step,
    backbone_levels,
    cells,
    class_losses,
    focal_loss,
    giou_loss,
    motion_losses,
    stem_inputs,
    top_losses,
    weighted_l1,
    weighted_total,
)

_WEIGHTS = {
    "center": 1.0,
    "class": 1.0,
    "top": 0.4,
    "box_giou": 3.0,
    "box_l1": 1.0,
    "top_offset": 0.3,
    "recall": 0.5,
    "displacement": 0.3,
}


def _box_losses(shapes: dict[str, Tensor], batch: dict[str, Tensor]) -> dict[str, Tensor]:
    assigned = batch["weight"][:, 0] > 0
    weight, target = batch["weight"][:, 0][assigned], cells(batch["box"], assigned)
    center = assigned.nonzero()[:, [2, 1]] + 0.5 + cells(shapes["center_offset"], assigned)
    half = cells(shapes["size"], assigned) / 2
    boxes = torch.cat([center - half, center + half], 1)
    # Reaching past a side that the photo cut is no error, or only a small one.
    outward = (boxes - target) * boxes.new_tensor([-1, -1, 1, 1]) > 0
    tolerated = outward & (cells(batch["open_sides"], assigned) > 0)
    boxes = torch.where(tolerated, target + 0.2 * (boxes - target), boxes)
    size = (target[:, 2:] - target[:, :2]).repeat(1, 2).clamp(min=2)
    return {
        "box_giou": (giou_loss(boxes, target) * weight).sum() / weight.sum().clamp(min=1),
        "box_l1": weighted_l1(boxes / size, target / size, weight),
    }


def _false_peaks(logits: Tensor, heat: Tensor) -> Tensor:
    """Return prior peaks where the network fires on nothing, as a false track would leave."""
    score = logits[:, :1].sigmoid()
    false = (score == F.max_pool2d(score, 3, 1, 1)) & (heat[:, :1] < 0.1)
    false &= torch.rand_like(score) < 2.5 * (score - 0.1)
    taps = torch.arange(-3.0, 4.0, device=logits.device) ** 2
    kernel = torch.exp(-taps[:, None] / 2.5 - taps[None] / 0.8)
    return F.conv2d(false.float(), kernel[None, None], padding=3).clamp(max=1).float()


def heatmap_losses(network: HeatmapLineNet, batch: dict[str, Tensor], pairs: int) -> Step:
    """Return a step's losses. Only the first `pairs` samples train the displacements."""
    if "image" in batch:
        features = network.encode(*stem_inputs(network, batch))
    else:
        features = network.neck(backbone_levels(network, batch))[0]
    logits, heat, labelled = network.heat_head(features).float(), batch["heat"], batch["labelled"]
    memory, shapes = network.memory_head(features.detach()), network.shapes(features)
    prior = torch.maximum(batch["prior"], _false_peaks(logits.detach(), heat))
    losses = {
        "center": focal_loss(logits[:, :1], heat[:, :1], labelled[:, :1]),
        **top_losses(logits[:, 1:], shapes["top_offset"], batch),
        **_box_losses(shapes, batch),
        **class_losses(network, features, batch),
        "recall": focal_loss(
            network.recall(logits.detach(), memory, prior).float(), heat, labelled
        ),
    }
    if pairs:
        losses |= motion_losses(network, memory[:pairs], batch)
    return Step(weighted_total(losses, _WEIGHTS), logits[:, 0].detach().sigmoid())
