"""The joints of every person in one pass.

Each anchor regresses its own person's joints, with a spread for each. One heatmap for each kind of
joint is shared by all people. The decoder multiplies the two: the regression says whose joint it
is, and the heatmap says exactly where.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from line_tracker_ros.networks.backbones.resnet import ConvNorm, activated, output_layer
from line_tracker_ros.tracking.skeleton import JOINTS

_WIDTHS = (48, 96, 128)
_FIRST_VALUES = (0.0, 0.0, 0.3, 0.5)
"""A joint's four outputs: x and y from its anchor in `JOINT_REACH` cells of the anchor's level, the
log of the spread in those cells, and the logit of being in view."""


class JointHead(nn.Module):
    """Its own top-down path brings in the context that tells left from right."""

    def __init__(self, inputs: Sequence[int]) -> None:
        super().__init__()
        self.laterals = nn.ModuleList(
            ConvNorm(i, w, 1) for i, w in zip(inputs, _WIDTHS, strict=True)
        )
        self.reducers = nn.ModuleList(ConvNorm(_WIDTHS[i + 1], _WIDTHS[i], 1) for i in range(2))
        self.mixers = nn.ModuleList(activated(w, w) for w in _WIDTHS)
        first = [value for value in _FIRST_VALUES for _ in range(JOINTS)]
        self.regressions = nn.ModuleList(output_layer(w, first) for w in _WIDTHS)
        self.heat = output_layer(_WIDTHS[0], [-3.0] * JOINTS)

    def forward(self, levels: list[Tensor]) -> tuple[Tensor, Tensor]:
        """Return (batch, 4 x 17, anchors), and the heatmaps' logits at the finest level."""
        fused = [self.mixers[2](F.relu_(self.laterals[2](levels[2])))]
        for i in (1, 0):
            above = F.interpolate(self.reducers[i](fused[0]), scale_factor=2.0)
            fused.insert(0, self.mixers[i](F.relu_(self.laterals[i](levels[i]) + above)))
        maps = [layer(level) for layer, level in zip(self.regressions, fused, strict=True)]
        return torch.cat([m.float().flatten(2) for m in maps], 2), self.heat(fused[0]).float()
