"""3x3 convolutions by Winograd's F(4x4, 3x3) (Lavin and Gray, 2016), for training on a CPU.

It needs a quarter of the multiplications, in the forward pass and in both gradients. torch has it
for GPUs alone.
"""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from line_tracker_ros.networks.backbones.resnet import ConvNorm

_MIN_CHANNELS = 64
"""With fewer, the transforms cost more than they save."""


def _for_both_axes(rows: list[list[float]]) -> Tensor:
    matrix = torch.tensor(rows)
    return torch.kron(matrix, matrix)


_INPUT = _for_both_axes(
    [
        [4.0, 0, -5, 0, 1, 0],
        [0, -4, -4, 1, 1, 0],
        [0, 4, -4, -1, 1, 0],
        [0, -2, -1, 2, 1, 0],
        [0, 2, -1, -2, 1, 0],
        [0, 4, 0, -5, 0, 1],
    ]
)
_FILTER = _for_both_axes(
    [
        [1 / 4, 0, 0],
        [-1 / 6, -1 / 6, -1 / 6],
        [-1 / 6, 1 / 6, -1 / 6],
        [1 / 24, 1 / 12, 1 / 6],
        [1 / 24, -1 / 12, 1 / 6],
        [0, 0, 1],
    ]
)
_OUTPUT = _for_both_axes(
    [[1.0, 1, 1, 1, 1, 0], [0, 1, -1, 2, -2, 0], [0, 1, 1, 4, 4, 0], [0, 1, -1, 8, -8, 1]]
)


def _tiles(maps: Tensor, margin: int) -> Tensor:
    """Return (pixels of a tile, tiles x channels): 4x4 tiles, each with a margin around it."""
    height, width = maps.shape[2:]
    side, padding = 4 + 2 * margin, (margin, margin - width % -4, margin, margin - height % -4)
    last = maps.permute(0, 2, 3, 1)
    padded = F.pad(last, (0, 0, *padding)) if any(padding) else last
    return (
        padded.unfold(1, side, 4).unfold(2, side, 4).permute(4, 5, 0, 1, 2, 3).reshape(side**2, -1)
    )


class _Convolution(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, maps: Tensor, weight: Tensor) -> Tensor:
        (batch, inputs, height, width), outputs = maps.shape, len(weight)
        rows, columns = -(-height // 4), -(-width // 4)
        data = (_INPUT @ _tiles(maps, 1)).view(36, -1, inputs)
        filters = (_FILTER @ weight.permute(2, 3, 0, 1).reshape(9, -1)).view(36, outputs, inputs)
        context.save_for_backward(data, filters)
        tiles = (_OUTPUT @ (data @ filters.mT).view(36, -1)).view(4, 4, batch, rows, columns, -1)
        joined = tiles.permute(2, 3, 0, 4, 1, 5).reshape(batch, 4 * rows, 4 * columns, outputs)
        return (
            joined[:, :height, :width].permute(0, 3, 1, 2).clone(memory_format=torch.channels_last)
        )

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, Tensor]:
        data, filters = context.saved_tensors
        batch, outputs, height, width = gradients[0].shape
        rows, columns = -(-height // 4), -(-width // 4)
        products = (_OUTPUT.T @ _tiles(gradients[0], 0)).view(36, -1, outputs)
        of_weight = (_FILTER.T @ (products.mT @ data).view(36, -1)).view(3, 3, outputs, -1)
        tiles = (_INPUT.T @ (products @ filters).view(36, -1)).view(6, 6, batch, rows, columns, -1)
        tiles = tiles.permute(2, 3, 0, 4, 1, 5)
        # Each tile's last two rows and columns overlap the next tiles.
        summed = tiles.new_zeros(batch, rows + 1, 4, columns + 1, 4, tiles.shape[-1])
        summed[:, :-1, :, :-1] = tiles[:, :, :4, :, :4]
        summed[:, :-1, :, 1:, :2] += tiles[:, :, :4, :, 4:]
        summed[:, 1:, :2, :-1] += tiles[:, :, 4:, :, :4]
        summed[:, 1:, :2, 1:, :2] += tiles[:, :, 4:, :, 4:]
        of_maps = summed.flatten(3, 4).flatten(1, 2)[:, 1 : height + 1, 1 : width + 1]
        return of_maps.contiguous().permute(0, 3, 1, 2), of_weight.permute(2, 3, 0, 1)


def winograd_convolution(maps: Tensor, weight: Tensor) -> Tensor:
    """Return what `conv2d(maps, weight, padding=1)` does, for float32 tensors on the CPU."""
    result: Tensor = _Convolution.apply(maps, weight)  # type: ignore[no-untyped-call]
    return result


class _WinogradConv2d(nn.Conv2d):
    def forward(self, input: Tensor) -> Tensor:
        return winograd_convolution(input, self.weight)


def use_winograd(network: nn.Module) -> None:
    """Replace the convolutions that gain from it. Their weights and names stay."""
    for layer in [module for module in network.modules() if isinstance(module, ConvNorm)]:
        conv = layer.conv
        plain = (conv.kernel_size, conv.stride, conv.dilation) == ((3, 3), (1, 1), (1, 1))
        if plain and min(conv.in_channels, conv.out_channels) >= _MIN_CHANNELS:
            layer.conv = _WinogradConv2d(
                conv.in_channels, conv.out_channels, 3, padding=1, bias=False, device="meta"
            )
            layer.conv.weight = conv.weight
