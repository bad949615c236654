"""LineNet with heads at strides 8, 16 and 32, for people from a few cells to the whole image.

Every cell of every level is an anchor. It gives a score, its distances to the four sides of a
person's box, and the body's axis. Each distance is a distribution over bins (Li et al., 2020).
The paper's heatmap of tops stays, at stride 8.
"""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from line_tracker_ros.networks.architecture import Architecture
from line_tracker_ros.networks.backbones.resnet import activated, output_layer
from line_tracker_ros.networks.joint_head import JointHead
from line_tracker_ros.networks.linenet import LineNet
from line_tracker_ros.networks.neck import TwoWayNeck

BINS = 16
FIRST_BIN = -1
"""The first bin's distance, in the level's cells. A small box may lie beside its anchor."""
_BOX_WIDTH, _SCORE_WIDTH = 64, 32
_FIRST_DISTANCES = (1.5, 3.0, 1.5, 3.0)
_WEIGHTED = {"scores": ("sides", "axes"), "top": ("top_offset",)}


@dataclass(frozen=True)
class Predictions:
    """The heads' raw outputs. Anchors run level by level, finest first, and then row by row."""

    score_logits: Tensor
    """(batch, 1, anchors)."""
    side_logits: Tensor
    """(batch, 4, BINS, anchors): left, top, right and bottom."""
    axes: Tensor
    """(batch, 2, anchors): from the centre to the top, over half the box's width and height."""
    top_logits: Tensor
    """(batch, 1, rows, columns)."""
    top_offsets: Tensor
    """(batch, 2, rows, columns): from a cell's middle to the top, in cells."""
    joints: tuple[Tensor, Tensor] | None
    """What the `JointHead` returns, if there is one."""


def expected_distances(side_logits: Tensor, dim: int) -> Tensor:
    """Return the mean of the distributions along `dim`, in cells of the anchor's own level."""
    bins = torch.arange(FIRST_BIN, FIRST_BIN + BINS, device=side_logits.device).float()
    trailing = [1] * (side_logits.ndim - dim - 1)
    return (side_logits.softmax(dim) * bins.view(BINS, *trailing)).sum(dim)


class LevelHead(nn.Module):
    """One level's layers: a shared one, then a branch for boxes and a branch for scores."""

    def __init__(self, width: int, *, tops: bool) -> None:
        super().__init__()
        bins = range(FIRST_BIN, FIRST_BIN + BINS)
        sides = [-abs(place - distance) / 1.5 for distance in _FIRST_DISTANCES for place in bins]
        self.shared = activated(width, width)
        self.box_branch = activated(width, _BOX_WIDTH)
        self.score_branch = activated(width, _SCORE_WIDTH)
        self.sides = output_layer(_BOX_WIDTH, sides)
        self.axis = output_layer(_BOX_WIDTH, [0.0, -1.0])
        self.score = output_layer(_SCORE_WIDTH, [-5.0])
        self.top = output_layer(_SCORE_WIDTH, [-4.0, 0.0, 0.0]) if tops else None

    def forward(self, features: Tensor) -> list[Tensor]:
        """Return the maps of scores, sides and axes, the boxes' features, and any map of tops."""
        shared = self.shared(features)
        boxes, scores = self.box_branch(shared), self.score_branch(shared)
        maps = [self.score(scores), self.sides(boxes), self.axis(boxes), boxes]
        return [*maps, self.top(scores)] if self.top else maps


class PyramidLineNet(LineNet):
    """Finds people with anchors at three strides. A score estimates its box's IoU with a person."""

    detection_heads = ("scores", "sides", "axes", "top", "top_offset")

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture, TwoWayNeck)
        self.heads = nn.ModuleList(
            LevelHead(width, tops=level == 0)
            for level, width in enumerate(architecture.neck_widths)
        )
        widths = zip(self.level_widths[1:], architecture.neck_widths, strict=True)
        inputs = [backbone + neck + _BOX_WIDTH for backbone, neck in widths]
        self.joint_head = JointHead(inputs) if architecture.joints else None
        member = architecture.ensemble_member
        self.ensemble_member = PyramidLineNet(Architecture(**member)) if member else None

    def predict(self, levels: list[Tensor], pyramid: list[Tensor]) -> Predictions:
        """Return the raw outputs for the backbone's and the neck's levels at strides 8 to 32."""
        maps = [head(level) for head, level in zip(self.heads, pyramid, strict=True)]
        scores, sides, axes = (
            torch.cat([level[kind].float().flatten(2) for level in maps], 2) for kind in range(3)
        )
        top, offsets = maps[0][4].float().split([1, 2], dim=1)
        joints = None
        if self.joint_head is not None:
            # The boxes' features say which of two overlapping people an anchor stands for.
            joints = self.joint_head(
                [torch.cat([levels[i], pyramid[i], maps[i][3]], 1) for i in range(3)]
            )
        sides = sides.reshape(sides.shape[0], 4, BINS, -1)
        return Predictions(scores, sides, axes, top, offsets, joints)

    def forward(
        self, image: Tensor, previous_memory: Tensor, prior: Tensor, previous: Tensor | None = None
    ) -> dict[str, Tensor]:
        """Return every head by name, and the `memory` to pass in with the next frame."""
        levels = self.levels(image, prior, previous)
        pyramid = self.neck(levels[1:])
        raw, memory = self.predict(levels[1:], pyramid), self.memory_head(pyramid[0])
        heads = {
            "scores": raw.score_logits.sigmoid(),
            "sides": expected_distances(raw.side_logits, 2),
            "axes": raw.axes,
            "top": raw.top_logits.sigmoid(),
            "top_offset": raw.top_offsets,
        }
        heads, memory = self.with_motion(
            heads, memory, _WEIGHTED, image, previous_memory, prior, previous
        )
        heads |= self.optional_heads(pyramid[0], levels)
        if raw.joints is not None:
            heads |= {"joints": raw.joints[0], "joint_heat": raw.joints[1].sigmoid()}
        return heads | {"memory": memory}
