"""LineNet (key-lines paper, 3.1): centres, tops, sizes and their displacements.

The paper stacks two frames and a heatmap at the input. Here a frame passes the trunk once and
leaves a small `memory` for the next, and the heatmap joins after the neck. That halves the cost,
and a stale frame or a false peak cannot invent a box: it only shifts scores and displacements.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from line_tracker_ros.detection.linenet import MEMORY_CHANNELS
from line_tracker_ros.networks import dla, resnet50
from line_tracker_ros.networks.embeddings import Embeddings
from line_tracker_ros.networks.resnet import ConvNorm, ResNet, activated

MAX_RECALL = 0.2
"""How far the heatmap may move a logit. In training its mistakes are fresh in every sample; in a
video they last, and an unbounded head would keep a false track alive on its own echo."""
RGB_MEAN = (123.675, 116.28, 103.53)
RGB_STD = (58.395, 57.12, 57.375)


@dataclass(frozen=True)
class Architecture:
    """Everything needed to build a LineNet again; stored with its weights."""

    widths: Sequence[int] = (48, 96, 192, 256)
    inner_widths: Sequence[int] = (32, 64, 160, 256)
    neck_widths: Sequence[int] = (64, 96, 128)
    """At strides 8, 16 and 32."""
    extra_heads: dict[str, int] = field(default_factory=dict)
    """Channels by name. They branch off the neck, so trained weights load without them."""
    trunk: str = "resnet18"
    """Or `detr50`, which has its own widths, or `dla34`, which also has its own neck."""
    embeddings: bool = False
    """Whether it has the identity heads."""
    partner: dict[str, Any] | None = None
    """The fields of a second LineNet, whose detection is averaged with this one's."""


def _output(inputs: int, bias: Sequence[float]) -> nn.Conv2d:
    conv = nn.Conv2d(inputs, len(bias), 1)
    nn.init.normal_(conv.weight, std=0.01)
    conv.bias = nn.Parameter(torch.tensor(bias))
    return conv


def _averaged(first: dict[str, Tensor], second: dict[str, Tensor]) -> dict[str, Tensor]:
    """A network's shapes mean little where it sees nobody, so they count by its heatmap."""
    heads = {}
    for end, shapes in (("center", ("center_offset", "size")), ("top", ("top_offset",))):
        total = first[end] + second[end]
        heads[end], share = total / 2, (second[end] + 1e-4) / (total + 2e-4)
        heads |= {name: first[name] + share * (second[name] - first[name]) for name in shapes}
    return heads


class Neck(nn.Module):
    """Top-down fusion of the trunk's three levels into one at stride 8."""

    def __init__(self, inputs: Sequence[int], widths: Sequence[int]) -> None:
        super().__init__()
        self.laterals = nn.ModuleList(
            ConvNorm(i, w, 1) for i, w in zip(inputs, widths, strict=True)
        )
        self.mixers = nn.ModuleList(activated(w, w) for w in widths)
        self.reducers = nn.ModuleList(ConvNorm(widths[i + 1], widths[i], 1) for i in range(2))

    def forward(self, levels: list[Tensor]) -> Tensor:
        """Return the fused features of the levels at strides 8, 16 and 32."""
        x: Tensor = self.mixers[2](F.relu_(self.laterals[2](levels[2])))
        for i in (1, 0):
            above = F.interpolate(self.reducers[i](x), scale_factor=2.0)
            x = self.mixers[i](F.relu_(self.laterals[i](levels[i]) + above))
        return x


class LineNet(nn.Module):
    """Maps have a cell per `stride` pixels; lengths in them are in cells, x first."""

    mean: Tensor
    scale: Tensor

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture = architecture
        self.register_buffer("mean", torch.tensor(RGB_MEAN).view(1, 3, 1, 1), persistent=False)
        self.register_buffer("scale", 1 / torch.tensor(RGB_STD).view(1, 3, 1, 1), persistent=False)
        self.trunk: ResNet | resnet50.ResNet50 | dla.Dla34
        widths: Sequence[int] = ()
        if architecture.trunk == "dla34":
            self.trunk, self.stride, width = dla.Dla34(), dla.STRIDE, dla.CHANNELS
        else:
            deep = architecture.trunk == "detr50"
            widths = resnet50.WIDTHS if deep else architecture.widths
            self.trunk = resnet50.ResNet50() if deep else ResNet(widths, architecture.inner_widths)
            self.neck = Neck(widths[1:], architecture.neck_widths)
            self.stride, width = 8, architecture.neck_widths[0]
        self.heat_head = nn.Sequential(activated(width, width), _output(width, [-4.0, -4.0]))
        self.shape_head = nn.Sequential(
            activated(width, width), _output(width, [0.0, 0.0, 1.5, 2.3, 0.0, 0.0])
        )
        self.memory_head = activated(width, MEMORY_CHANNELS, 1)
        self.recall_head = nn.Sequential(
            activated(MEMORY_CHANNELS + 3, 16),
            activated(16, 16, dilation=2),
            _output(16, [0.0] * 2),
        )
        self.motion_head = nn.Sequential(
            activated(2 * MEMORY_CHANNELS + 1, 32),
            activated(32, 32, dilation=2),
            activated(32, 32, dilation=3),
            _output(32, [0.0] * 4),
        )
        self.embeddings = Embeddings(width, widths) if architecture.embeddings else None
        self.partner = (
            LineNet(Architecture(**architecture.partner)) if architecture.partner else None
        )
        self.extra_heads = nn.ModuleDict(
            {
                name: nn.Sequential(activated(width, width), nn.Conv2d(width, channels, 1))
                for name, channels in architecture.extra_heads.items()
            }
        )

    def normalise(self, image: Tensor) -> Tensor:
        """Bring RGB from 0-255 to the scale that the trunk was trained on."""
        return (image - self.mean) * self.scale

    def levels(self, image: Tensor) -> list[Tensor]:
        """Return a ResNet trunk's features at strides 4 to 32."""
        levels: list[Tensor] = self.trunk(self.normalise(image))
        return levels

    def encode_with_levels(self, image: Tensor) -> tuple[Tensor, list[Tensor]]:
        """Return the neck's features and any `levels`, for RGB in 0-255; sides divide by 32."""
        if isinstance(self.trunk, dla.Dla34):
            return self.trunk.features(self.normalise(image)), []
        levels = self.levels(image)
        return self.neck(levels[1:]), levels

    def encode(self, image: Tensor) -> Tensor:
        """Return the neck's features alone."""
        return self.encode_with_levels(image)[0]

    def shapes(self, features: Tensor) -> dict[str, Tensor]:
        """Return the size, and the offsets from a cell's middle to the centre and the top."""
        offset, log_size, top_offset = self.shape_head(features).float().split(2, dim=1)
        size = log_size.clamp(max=7.0).exp()
        return {"center_offset": offset * size / 4, "size": size, "top_offset": top_offset}

    def recall(self, logits: Tensor, memory: Tensor, prior: Tensor) -> Tensor:
        """Return the centre and top logits, corrected by the key-track heatmap."""
        change: Tensor = self.recall_head(torch.cat([memory, logits.sigmoid(), prior], 1))
        return logits + change

    def displacements(self, memory: Tensor, previous: Tensor, prior: Tensor) -> dict[str, Tensor]:
        """Return previous minus current position of both ends, to be read at the centre."""
        center, top = self.motion_head(torch.cat([memory, previous, prior], 1)).split(2, dim=1)
        return {"center_displacement": center, "top_displacement": top}

    def forward(self, image: Tensor, previous_memory: Tensor, prior: Tensor) -> dict[str, Tensor]:
        """Return every head by name, and the `memory` to pass in with the next frame."""
        features, levels = self.encode_with_levels(image)
        memory = self.memory_head(features)
        logits = self.heat_head(features)
        change = self.recall(logits, memory, prior) - logits
        center, top = (logits + change.clamp(-MAX_RECALL, MAX_RECALL)).sigmoid().split(1, dim=1)
        heads = {"center": center, "top": top, **self.shapes(features)}
        if self.partner:
            other = self.partner(image, previous_memory, prior)
            memory = other.pop("memory")
            heads = other | _averaged(heads, other)
        else:
            heads |= self.displacements(memory, previous_memory, prior)
        return {
            **heads,
            **{name: head(features) for name, head in self.extra_heads.items()},
            **(self.embeddings(features, levels) if self.embeddings else {}),
            "memory": memory,
        }
