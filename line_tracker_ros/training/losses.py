"""LineNet's losses: the paper's focal and L1 terms, and a GIoU term that speeds up the boxes."""

import torch
from torch import Tensor
from torch.nn import functional as F

from line_tracker_ros.networks.linenet import LineNet
from line_tracker_ros.training.replay import LEVELS

_WEIGHTS = {
    "center": 1.0,
    "top": 0.4,
    "box_giou": 3.0,
    "box_l1": 1.0,
    "top_offset": 0.3,
    "recall": 0.5,
    "displacement": 0.3,
}


def focal_loss(logits: Tensor, target: Tensor, taught: Tensor) -> Tensor:
    """Eq. 2, with alpha = 2 and beta = 4. Background counts only where `taught` is 1."""
    peaks, score = target == 1, logits.sigmoid()
    hit = (1 - score) ** 2 * F.logsigmoid(logits)
    miss = taught * (1 - target) ** 4 * score**2 * F.logsigmoid(-logits)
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


def _rows(maps: Tensor, where: Tensor) -> Tensor:
    return maps.permute(0, 2, 3, 1)[where]


def _box_losses(shapes: dict[str, Tensor], batch: dict[str, Tensor]) -> dict[str, Tensor]:
    owned = batch["weight"][:, 0] > 0
    weight, target = batch["weight"][:, 0][owned], _rows(batch["box"], owned)
    center = owned.nonzero()[:, [2, 1]] + 0.5 + _rows(shapes["center_offset"], owned)
    half = _rows(shapes["size"], owned) / 2
    boxes = torch.cat([center - half, center + half], 1)
    # Reaching past a side that the photo cut is no error, or only a small one.
    outward = (boxes - target) * boxes.new_tensor([-1, -1, 1, 1]) > 0
    forgiven = outward & (_rows(batch["open_sides"], owned) > 0)
    boxes = torch.where(forgiven, target + 0.2 * (boxes - target), boxes)
    size = (target[:, 2:] - target[:, :2]).repeat(1, 2).clamp(min=2)
    tops = batch["heat"][:, 1] == 1
    top_offset = _rows(shapes["top_offset"], tops)
    return {
        "box_giou": (giou_loss(boxes, target) * weight).sum() / weight.sum().clamp(min=1),
        "box_l1": weighted_l1(boxes / size, target / size, weight),
        "top_offset": weighted_l1(
            top_offset, _rows(batch["top_offset"], tops), top_offset.new_ones(len(top_offset))
        ),
    }


def _own_mistakes(logits: Tensor, heat: Tensor) -> Tensor:
    """Return prior peaks where the network fires on nothing, as a false track would leave."""
    score = logits[:, :1].sigmoid()
    false = (score == F.max_pool2d(score, 3, 1, 1)) & (heat[:, :1] < 0.1)
    false &= torch.rand_like(score) < 2.5 * (score - 0.1)
    taps = torch.arange(-3.0, 4.0, device=logits.device) ** 2
    kernel = torch.exp(-taps[:, None] / 2.5 - taps[None] / 0.8)
    return F.conv2d(false.float(), kernel[None, None], padding=3).clamp(max=1).float()


def displacement_loss(
    network: LineNet, memory: Tensor, previous: Tensor, batch: dict[str, Tensor]
) -> Tensor:
    """Return the L1 error in cells, summed over both ends, given both frames' memories."""
    heads = network.displacements(memory, previous, batch["prior"])
    owned = batch["weight"][:, 0] > 0
    target = _rows(batch["displacement"], owned)
    value = _rows(torch.cat([heads["center_displacement"], heads["top_displacement"]], 1), owned)
    return weighted_l1(value.float(), target, batch["weight"][:, 0][owned])


def linenet_losses(network: LineNet, batch: dict[str, Tensor], pairs: int) -> dict[str, Tensor]:
    """Return each loss and their weighted `total`.

    The trunk learns from detection alone, so it cannot lean on the prior. Only the first `pairs`
    samples teach displacement, since each costs a second pass through the trunk.
    """
    if "image" in batch:
        features = network.encode(batch["image"].permute(0, 3, 1, 2).float())
    else:
        features = network.neck([batch[name] for name in LEVELS])
    logits, heat, taught = network.heat_head(features).float(), batch["heat"], batch["taught"]
    memory = network.memory_head(features.detach())
    prior = torch.maximum(batch["prior"], _own_mistakes(logits.detach(), heat))
    losses = {
        "center": focal_loss(logits[:, :1], heat[:, :1], taught),
        "top": focal_loss(logits[:, 1:], heat[:, 1:], taught),
        **_box_losses(network.shapes(features), batch),
        "recall": focal_loss(network.recall(logits.detach(), memory, prior).float(), heat, taught),
    }
    if pairs:
        few = {name: value[:pairs] for name, value in batch.items()}
        with torch.no_grad():
            before = network.encode(few["previous"].permute(0, 3, 1, 2).float())
        previous = network.memory_head(before)
        losses["displacement"] = displacement_loss(network, memory[:pairs], previous, few)
    return losses | {"total": torch.stack([_WEIGHTS[n] * v for n, v in losses.items()]).sum()}
