"""The identity heads: FairLine's two ends (key-lines paper, 3.5) and SimpleTrack's branch (3.1)."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from line_tracker_ros.networks.backbones.resnet import activated


def _head(width: int) -> nn.Sequential:
    return nn.Sequential(
        activated(width, width), activated(width, width, dilation=2), nn.Conv2d(width, width, 1)
    )


class BottomUp(nn.Module):
    """SimpleTrack's Eq. 1: from the deepest level on, each gates the finer one before it."""

    def __init__(self, widths: Sequence[int], channels: int, stride: int) -> None:
        super().__init__()
        self.gates = nn.ModuleList(nn.Conv2d(widths[i + 1], widths[i], 1) for i in range(3))
        entry = activated(widths[0], channels, stride=stride // 4)
        self.head = nn.Sequential(entry, *_head(channels))

    def forward(self, levels: list[Tensor]) -> Tensor:
        """Return the embeddings at the network's stride, of the levels at strides 4 to 32."""
        x = levels[3]
        for i in (2, 1, 0):
            # A pointwise layer gives the same before the up-sampling, for a quarter of the work.
            x = levels[i] * F.interpolate(self.gates[i](x).sigmoid(), scale_factor=2.0)
        embeddings: Tensor = self.head(x)
        return embeddings


class Embeddings(nn.Module):
    """The embedding heads. Without the backbone's `widths`, only the two ends have one."""

    def __init__(self, neck_width: int, widths: Sequence[int], channels: int, stride: int) -> None:
        super().__init__()
        self._reads_backbone = stride == 8
        early = sum(widths[:2]) * self._reads_backbone
        self.entry = activated(neck_width + early, channels, 1)
        self.center, self.top = _head(channels), _head(channels)
        self.bottom_up = BottomUp(widths, channels, stride) if widths else None
        self.log_variances = nn.Parameter(torch.zeros(2))
        """The learned uncertainties that weigh the detection loss and the identity loss."""

    @property
    def names(self) -> tuple[str, ...]:
        """The names of its outputs."""
        ends = ("center_embedding", "top_embedding")
        return (*ends, "embedding", "features") if self.bottom_up else ends

    def forward(self, features: Tensor, levels: list[Tensor]) -> dict[str, Tensor]:
        """Return the maps by name. A narrow neck loses colour, so the ends read the backbone."""
        early = [F.avg_pool2d(levels[0], 2), levels[1]] if self._reads_backbone else []
        shared = self.entry(torch.cat([features, *early], 1))
        ends = {"center_embedding": self.center(shared), "top_embedding": self.top(shared)}
        if self.bottom_up is None:
            return ends
        return ends | {"embedding": self.bottom_up(levels), "features": features}
