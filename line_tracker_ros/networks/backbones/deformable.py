"""Modulated deformable convolution from plain operators, so it needs no compiler and exports."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

_TAPS = [(dy, dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1)]


class DeformableConv(nn.Conv2d):
    """A 3x3 convolution whose taps each move by a learned (dy, dx), and are weighed by a mask."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__(inputs, outputs, 3, padding=1)
        self.conv_offset_mask = nn.Conv2d(inputs, 3 * len(_TAPS), 3, padding=1)
        for parameter in self.conv_offset_mask.parameters():
            nn.init.zeros_(parameter)

    def forward(self, input: Tensor) -> Tensor:
        """Sample one tap at a time, which needs a ninth of the memory."""
        offsets, masks = self.conv_offset_mask(input).float().split(2 * len(_TAPS), dim=1)
        height, width = input.shape[2:]
        rows = torch.arange(height, device=input.device).view(1, -1, 1) + 0.5
        columns = torch.arange(width, device=input.device).view(1, 1, -1) + 0.5
        total = input.new_zeros(())
        for tap, (dy, dx) in enumerate(_TAPS):
            x, y = columns + dx + offsets[:, 2 * tap + 1], rows + dy + offsets[:, 2 * tap]
            grid = torch.stack([x / width, y / height], dim=-1) * 2 - 1
            sampled = F.grid_sample(input.float(), grid, align_corners=False)
            weight = self.weight[:, :, dy + 1 : dy + 2, dx + 1 : dx + 2]
            bias = None if tap else self.bias
            total = total + F.conv2d(sampled * masks[:, tap : tap + 1].sigmoid(), weight, bias)
        return total
