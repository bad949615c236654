"""The losses of LineNet's pyramid head."""

import torch
from torch import Tensor
from torch.nn import functional as F

from line_tracker_ros.detection.linenet.anchors import STRIDES, anchors_of
from line_tracker_ros.networks.pyramid_linenet import (
    BINS,
    FIRST_BIN,
    Predictions,
    PyramidLineNet,
    expected_distances,
)
from line_tracker_ros.training.losses.assignment import assign, cut_like
from line_tracker_ros.training.losses.common import (
    Step,
    backbone_levels,
    class_losses,
    giou_loss,
    motion_losses,
    top_losses,
    weighted_total,
)
from line_tracker_ros.training.losses.joints import joint_losses

_WEIGHTS = {
    "score": 1.0,
    "class": 1.0,
    "box_giou": 4.0,
    "box_bins": 1.0,
    "axis": 0.4,
    "top": 0.15,
    "top_offset": 0.1,
    "displacement": 0.3,
    "joint_places": 0.75,
    "joint_in_view": 0.6,
    "joint_heat": 1.25,
    "joint_similarity": 1.15,
}
"""With these, the joints and the boxes give the backbone gradients of about the same size."""
_GUESSED_SIDE_WEIGHT = 0.4
"""For a side that lies outside the tile. It is learned so that a box covers the whole body."""


def bin_loss(logits: Tensor, distances: Tensor) -> Tensor:
    """The distribution focal loss: cross-entropy with the two bins around each distance."""
    places = (distances - FIRST_BIN).clamp(0, BINS - 1)
    shares = 1 - (torch.arange(BINS, device=logits.device) - places[..., None]).abs()
    return -(shares.clamp(min=0) * logits.log_softmax(-1)).sum(-1)


def _anchor_losses(raw: Predictions, batch: dict[str, Tensor]) -> dict[str, Tensor]:
    logits, labelled = raw.score_logits[:, 0], batch["labelled"][:, :1]
    rows, columns = labelled.shape[2:]
    anchors = logits.new_tensor(anchors_of(columns * STRIDES[0], rows * STRIDES[0]))
    points, strides = anchors[:, [0, 1, 0, 1]], anchors[:, 2:] * anchors.new_tensor([-1, -1, 1, 1])
    count = max(1, int((batch["people_box"] != 0).any(2).sum(1).max()))
    whole, visible, open_sides = (
        batch[f"people_{name}"][:, :count] for name in ("box", "visible", "open_sides")
    )
    outside = (whole - visible).abs() > 0.5
    truncated = outside | (open_sides > 0)
    with torch.no_grad():
        corners = points + expected_distances(raw.side_logits, 2).transpose(1, 2) * strides
    assignment = assign(points[:, :2], logits.detach().sigmoid(), corners, visible, truncated)
    quality = assignment.quality
    total = quality.sum().clamp(min=1)
    levels = [F.avg_pool2d(labelled, stride // STRIDES[0]).flatten(1) > 0.5 for stride in STRIDES]
    counted = torch.cat(levels, 1) | (quality > 0)
    wanted = quality * batch["people_score"].gather(1, assignment.people)
    score = F.binary_cross_entropy_with_logits(logits, wanted, counted.float(), reduction="sum")

    image, anchor = quality.nonzero().unbind(1)
    person = image, assignment.people[image, anchor]
    weight = quality[image, anchor] / total
    box_weight = weight * batch["people_box_weight"][person]
    side_logits = raw.side_logits[image, :, :, anchor]
    boxes = points[anchor] + expected_distances(side_logits, 2) * strides[anchor]
    overlap = giou_loss(cut_like(boxes, visible[person], truncated[person]), visible[person])
    # Where the photo ends inside the tile, the box ends with it. Outside the tile it is unknown.
    known = torch.where(outside[person], _GUESSED_SIDE_WEIGHT * (1 - open_sides[person]), 1.0)
    bins = bin_loss(side_logits, (whole[person] - points[anchor]) / strides[anchor])
    axis = F.smooth_l1_loss(
        raw.axes[image, :, anchor], batch["people_axis"][person], reduction="none", beta=0.2
    )
    joints = joint_losses(*raw.joints, anchors, assignment, batch) if raw.joints else {}
    return joints | {
        "score": score / total,
        "box_giou": (overlap * box_weight).sum(),
        "box_bins": ((bins * known).mean(1) * box_weight).sum(),
        "axis": (axis.sum(1) * weight * batch["people_axis_weight"][person]).sum(),
    }


def _score_map(raw: Predictions) -> Tensor:
    """Return (batch, rows, columns): the highest score of the anchors that cover each cell."""
    rows, columns = raw.top_logits.shape[2:]
    scales = [stride // STRIDES[0] for stride in STRIDES]
    levels = torch.split(
        raw.score_logits.detach().sigmoid(), [rows * columns // s**2 for s in scales], 2
    )
    maps = [
        F.interpolate(level.reshape(len(level), 1, rows // scale, -1), (rows, columns))
        for level, scale in zip(levels, scales, strict=True)
    ]
    return torch.cat(maps, 1).amax(1)


def pyramid_losses(network: PyramidLineNet, batch: dict[str, Tensor], pairs: int) -> Step:
    """Return a step's losses. Only the first `pairs` samples train the displacements."""
    levels = backbone_levels(network, batch)
    pyramid = network.neck(levels)
    raw = network.predict(levels, pyramid)
    with torch.autocast(raw.axes.device.type, enabled=False):
        losses = _anchor_losses(raw, batch) | top_losses(raw.top_logits, raw.top_offsets, batch)
    losses |= class_losses(network, pyramid[0], batch)
    if pairs:
        memory = network.memory_head(pyramid[0][:pairs].detach())
        losses |= motion_losses(network, memory, batch)
    return Step(weighted_total(losses, _WEIGHTS), _score_map(raw))
