"""What every LineNet has (key-lines paper, 3.1): a backbone, and the heads that trackers read.

The stem may also take the paper's previous frame and key-track heatmap. The displacements need
neither there: their head reads the heatmap, and a small `memory` that a frame leaves for the next.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from line_tracker_ros.model_info import CLASS_HEAD, MEMORY_CHANNELS
from line_tracker_ros.networks.architecture import Architecture
from line_tracker_ros.networks.backbones import dla, resnet50
from line_tracker_ros.networks.backbones.resnet import ResNet, SlimResNet, activated, output_layer
from line_tracker_ros.networks.embeddings import Embeddings
from line_tracker_ros.networks.neck import TopDownNeck
from line_tracker_ros.networks.stem_inputs import StemInputs

RGB_MEAN = (123.675, 116.28, 103.53)
RGB_STD = (58.395, 57.12, 57.375)


def averaged(
    first: dict[str, Tensor], second: dict[str, Tensor], weighted: Mapping[str, Sequence[str]]
) -> dict[str, Tensor]:
    """Average two networks' heads. `weighted` names each score, and the heads that it weights."""
    heads = {}
    for score, others in weighted.items():
        total = first[score] + second[score]
        heads[score], share = total / 2, (second[score] + 1e-4) / (total + 2e-4)
        heads |= {name: first[name] + share * (second[name] - first[name]) for name in others}
    return heads


class LineNet(nn.Module, ABC):
    """The base of both kinds of LineNet, which differ in how they find boxes.

    Images are (batch, 3, height, width) RGB in 0-255, with sides that divide by 32. Maps have a
    cell per `stride` pixels; lengths in them are in cells, x first.
    """

    mean: Tensor
    scale: Tensor
    ensemble_member: "LineNet | None"

    def __init__(self, architecture: Architecture, neck: type[TopDownNeck]) -> None:
        super().__init__()
        self.architecture = architecture
        self.register_buffer("mean", torch.tensor(RGB_MEAN).view(1, 3, 1, 1), persistent=False)
        self.register_buffer("scale", 1 / torch.tensor(RGB_STD).view(1, 3, 1, 1), persistent=False)
        self.backbone: ResNet | SlimResNet | resnet50.ResNet50 | dla.Dla34
        widths: Sequence[int] = ()
        self.stem_inputs: StemInputs | None = None
        inputs = architecture.stem_inputs
        if architecture.backbone == "dla34":
            self.backbone, self.stride, self.width = dla.Dla34(inputs), dla.STRIDE, dla.CHANNELS
            widths = dla.WIDTHS if architecture.bottom_up else ()
        else:
            if architecture.backbone == "detr50":
                self.backbone, widths, stem = (
                    resnet50.ResNet50(),
                    resnet50.WIDTHS,
                    resnet50.STEM_WIDTH,
                )
            else:
                kind = SlimResNet if architecture.backbone == "resnet-slim" else ResNet
                widths = architecture.widths
                self.backbone, stem = kind(widths, architecture.inner_widths), widths[0]
            self.stem_inputs = StemInputs(inputs, stem) if inputs else None
            self.neck = neck(widths[1:], architecture.neck_widths)
            self.stride, self.width = 8, architecture.neck_widths[0]
        self.level_widths, width = widths, self.width
        self.memory_head = activated(width, MEMORY_CHANNELS, 1)
        self.motion_head = nn.Sequential(
            activated(2 * MEMORY_CHANNELS + 1, 32),
            activated(32, 32, dilation=2),
            activated(32, 32, dilation=3),
            output_layer(32, [0.0] * 4),
        )
        self.embeddings = self.class_head = None
        if architecture.embeddings:
            channels = architecture.embedding_channels
            self.embeddings = Embeddings(width, widths, channels, self.stride)
        if others := len(set(architecture.classes) - {"person"}):
            # The score says that something is there, and this says what. Channel 0 is a person.
            self.class_head = nn.Sequential(
                activated(width, width),
                activated(width, width, dilation=2),
                output_layer(width, [0.0] * (1 + others)),
            )
        self.extra_heads = nn.ModuleDict(
            {
                name: nn.Sequential(activated(width, width), nn.Conv2d(width, channels, 1))
                for name, channels in architecture.extra_heads.items()
            }
        )

    @property
    @abstractmethod
    def detection_heads(self) -> tuple[str, ...]:
        """The names of the outputs that give boxes, scores and tops."""

    def normalise(self, image: Tensor) -> Tensor:
        """Bring RGB from 0-255 to the scale that the backbone was trained on."""
        return (image - self.mean) * self.scale

    def levels(
        self, image: Tensor, prior: Tensor | None = None, previous: Tensor | None = None
    ) -> list[Tensor]:
        """Return a ResNet backbone's features at strides 4 to 32."""
        image, extra = self.normalise(image), None
        if self.stem_inputs is not None:
            before = None if previous is None else self.normalise(previous)
            extra = self.stem_inputs(image, prior, before)
        levels: list[Tensor] = self.backbone(image, extra)
        return levels

    def encode_with_levels(
        self, image: Tensor, prior: Tensor | None = None, previous: Tensor | None = None
    ) -> tuple[Tensor, list[Tensor]]:
        """Return the neck's finest features, and the backbone's at strides 4 to 32."""
        if not isinstance(self.backbone, dla.Dla34):
            levels = self.levels(image, prior, previous)
            return self.neck(levels[1:])[0], levels
        if prior is not None and self.architecture.stem_inputs:
            prior = F.interpolate(prior, scale_factor=float(self.stride), mode="bilinear")
        before = None if previous is None else self.normalise(previous)
        levels = self.backbone.base(self.normalise(image), before, prior)
        return self.backbone.aggregate(levels), levels

    def encode(
        self, image: Tensor, prior: Tensor | None = None, previous: Tensor | None = None
    ) -> Tensor:
        """Return the neck's finest features alone."""
        return self.encode_with_levels(image, prior, previous)[0]

    def displacements(self, memory: Tensor, previous: Tensor, prior: Tensor) -> dict[str, Tensor]:
        """Return previous minus current position of both ends, to be read at the centre."""
        center, top = self.motion_head(torch.cat([memory, previous, prior], 1)).split(2, dim=1)
        return {"center_displacement": center, "top_displacement": top}

    def with_motion(
        self,
        heads: dict[str, Tensor],
        memory: Tensor,
        weighted: Mapping[str, Sequence[str]],
        image: Tensor,
        previous_memory: Tensor,
        prior: Tensor,
        previous: Tensor | None,
    ) -> tuple[dict[str, Tensor], Tensor]:
        """Return the detection heads with the displacements, and the memory for the next frame.

        An ensemble averages the heads with its member's, and takes the member's motion and memory.
        """
        if not self.ensemble_member:
            return heads | self.displacements(memory, previous_memory, prior), memory
        other = self.ensemble_member(image, previous_memory, prior, previous)
        memory = other.pop("memory")
        return other | averaged(heads, other, weighted), memory

    def optional_heads(self, features: Tensor, levels: list[Tensor]) -> dict[str, Tensor]:
        """Return the extra heads, the classes and the embeddings, if there are any."""
        extra = {name: head(features) for name, head in self.extra_heads.items()}
        if self.class_head is not None:
            extra[CLASS_HEAD] = self.class_head(features)[:, -len(self.architecture.classes) :]
        return extra | (self.embeddings(features, levels) if self.embeddings else {})
