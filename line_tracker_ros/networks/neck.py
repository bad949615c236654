"""Necks, which fuse a backbone's levels at strides 8, 16 and 32."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from line_tracker_ros.networks.backbones.resnet import ConvNorm, activated

_POOLS = 3


class TopDownNeck(nn.Module):
    """A feature pyramid (Lin et al., 2017): each level receives the coarser one above it."""

    def __init__(self, inputs: Sequence[int], widths: Sequence[int]) -> None:
        super().__init__()
        self.laterals = nn.ModuleList(
            ConvNorm(i, w, 1) for i, w in zip(inputs, widths, strict=True)
        )
        self.mixers = nn.ModuleList(activated(w, w) for w in widths)
        self.reducers = nn.ModuleList(ConvNorm(widths[i + 1], widths[i], 1) for i in range(2))

    def _coarsest(self, level: Tensor) -> Tensor:
        features: Tensor = self.mixers[2](F.relu_(self.laterals[2](level)))
        return features

    def forward(self, levels: list[Tensor]) -> list[Tensor]:
        """Return the fused levels, finest first."""
        fused = [self._coarsest(levels[2])]
        for i in (1, 0):
            above = F.interpolate(self.reducers[i](fused[0]), scale_factor=2.0)
            fused.insert(0, self.mixers[i](F.relu_(self.laterals[i](levels[i]) + above)))
        return fused


class TwoWayNeck(TopDownNeck):
    """Adds pooled context at stride 32, and a bottom-up path (Liu et al., 2018).

    The context lets a cell see all of a large person. The bottom-up path gives the coarse
    levels the exact edges that their boxes need.
    """

    def __init__(self, inputs: Sequence[int], widths: Sequence[int]) -> None:
        super().__init__(inputs, widths)
        self.context = ConvNorm(_POOLS * widths[2], widths[2], 1)
        self.downs = nn.ModuleList(ConvNorm(widths[i], widths[i + 1], stride=2) for i in range(2))
        self.second_mixers = nn.ModuleList(activated(w, w) for w in widths[1:])
        for layer in (self.context, *self.downs.children()):
            assert isinstance(layer, ConvNorm)
            nn.init.constant_(layer.norm.weight, 0.3)

    def _coarsest(self, level: Tensor) -> Tensor:
        pooled = [super()._coarsest(level)]
        for _ in range(_POOLS):
            pooled.append(F.max_pool2d(pooled[-1], 5, 1, 2))
        return F.relu_(self.context(torch.cat(pooled[1:], 1)) + pooled[0])

    def forward(self, levels: list[Tensor]) -> list[Tensor]:
        """Return the fused levels, finest first."""
        fused = super().forward(levels)
        for i in range(2):
            fused[i + 1] = self.second_mixers[i](F.relu_(self.downs[i](fused[i]) + fused[i + 1]))
        return fused
