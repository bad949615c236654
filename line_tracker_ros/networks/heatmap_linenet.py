"""LineNet with the paper's heads: heatmaps of centres and tops, and sizes, all on one grid."""

import torch
from torch import Tensor, nn

from line_tracker_ros.model_info import MEMORY_CHANNELS
from line_tracker_ros.networks.architecture import Architecture
from line_tracker_ros.networks.backbones.resnet import activated, output_layer
from line_tracker_ros.networks.linenet import LineNet
from line_tracker_ros.networks.neck import TopDownNeck

MAX_PRIOR_EFFECT = 0.2
"""How far the key-track heatmap may move a logit, so that feedback cannot keep a false track."""
_WEIGHTED = {"center": ("center_offset", "size"), "top": ("top_offset",)}


class HeatmapLineNet(LineNet):
    """Finds each person as a peak of the centre heatmap."""

    detection_heads = ("center", "top", "center_offset", "size", "top_offset")

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture, TopDownNeck)
        width, member = self.width, architecture.ensemble_member
        self.heat_head = nn.Sequential(activated(width, width), output_layer(width, [-4.0, -4.0]))
        self.shape_head = nn.Sequential(
            activated(width, width), output_layer(width, [0.0, 0.0, 1.5, 2.3, 0.0, 0.0])
        )
        self.recall_head = nn.Sequential(
            activated(MEMORY_CHANNELS + 3, 16),
            activated(16, 16, dilation=2),
            output_layer(16, [0.0] * 2),
        )
        self.ensemble_member = HeatmapLineNet(Architecture(**member)) if member else None

    def shapes(self, features: Tensor) -> dict[str, Tensor]:
        """Return the size, and the offsets from a cell's middle to the centre and the top."""
        offset, log_size, top_offset = self.shape_head(features).float().split(2, dim=1)
        size = log_size.clamp(max=7.0).exp()
        return {"center_offset": offset * size / 4, "size": size, "top_offset": top_offset}

    def recall(self, logits: Tensor, memory: Tensor, prior: Tensor) -> Tensor:
        """Return the centre and top logits, corrected by the key-track heatmap."""
        change: Tensor = self.recall_head(torch.cat([memory, logits.sigmoid(), prior], 1))
        return logits + change

    def forward(
        self, image: Tensor, previous_memory: Tensor, prior: Tensor, previous: Tensor | None = None
    ) -> dict[str, Tensor]:
        """Return every head by name, and the `memory` to pass in with the next frame."""
        features, levels = self.encode_with_levels(image, prior, previous)
        memory = self.memory_head(features)
        logits = self.heat_head(features)
        change = self.recall(logits, memory, prior) - logits
        logits = logits + change.clamp(-MAX_PRIOR_EFFECT, MAX_PRIOR_EFFECT)
        center, top = logits.sigmoid().split(1, dim=1)
        heads = {"center": center, "top": top, **self.shapes(features)}
        heads, memory = self.with_motion(
            heads, memory, _WEIGHTED, image, previous_memory, prior, previous
        )
        return heads | self.optional_heads(features, levels) | {"memory": memory}
