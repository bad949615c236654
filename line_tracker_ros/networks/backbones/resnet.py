"""A ResNet-18 backbone whose widths are free, so that it can hold a pruned copy of the original."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F


class ConvNorm(nn.Module):
    """A convolution that keeps the grid (up to its stride), then batch normalisation."""

    def __init__(
        self, inputs: int, outputs: int, kernel: int = 3, stride: int = 1, dilation: int = 1
    ) -> None:
        super().__init__()
        padding = dilation * (kernel // 2)
        self.conv = nn.Conv2d(inputs, outputs, kernel, stride, padding, dilation, bias=False)
        self.norm = nn.BatchNorm2d(outputs, momentum=0.03)

    def forward(self, x: Tensor) -> Tensor:
        """Return the result before any activation."""
        out: Tensor = self.norm(self.conv(x))
        return out


def activated(
    inputs: int, outputs: int, kernel: int = 3, stride: int = 1, dilation: int = 1
) -> nn.Sequential:
    """Return a `ConvNorm` with its ReLU."""
    return nn.Sequential(ConvNorm(inputs, outputs, kernel, stride, dilation), nn.ReLU(inplace=True))


def output_layer(inputs: int, bias: Sequence[float]) -> nn.Conv2d:
    """Return a head's last layer, whose outputs start near `bias`."""
    conv = nn.Conv2d(inputs, len(bias), 1)
    nn.init.normal_(conv.weight, std=0.01)
    conv.bias = nn.Parameter(torch.tensor(bias))
    return conv


def joined(stem: Tensor, extra: Tensor | None) -> Tensor:
    """Return a stem's output with what its further inputs add."""
    return stem if extra is None else F.relu(stem + extra)


class Block(nn.Module):
    """Two 3x3 convolutions around a shortcut."""

    def __init__(self, inputs: int, inner: int, outputs: int, stride: int) -> None:
        super().__init__()
        self.first = ConvNorm(inputs, inner, stride=stride)
        self.second = ConvNorm(inner, outputs)
        self.shortcut = ConvNorm(inputs, outputs, 1, stride) if stride > 1 else nn.Identity()

    def forward(self, x: Tensor) -> Tensor:
        """Return the activated sum."""
        return F.relu_(self.second(F.relu_(self.first(x))) + self.shortcut(x))


def _stages(
    widths: Sequence[int], inner_widths: Sequence[int], depths: Sequence[int]
) -> nn.ModuleList:
    inputs = [widths[0], *widths[:-1]]
    return nn.ModuleList(
        nn.Sequential(
            Block(before, inner, width, stride),
            *(Block(width, inner, width, 1) for _ in range(depth - 1)),
        )
        for before, inner, width, stride, depth in zip(
            inputs, inner_widths, widths, (1, 2, 2, 2), depths, strict=True
        )
    )


def _levels(stages: nn.ModuleList, x: Tensor) -> list[Tensor]:
    levels = [x]
    for stage in stages:
        levels.append(stage(levels[-1]))
    return levels[1:]


class ResNet(nn.Module):
    """Four stages of two blocks; `widths` are between the blocks, `inner_widths` inside them."""

    def __init__(self, widths: Sequence[int], inner_widths: Sequence[int]) -> None:
        super().__init__()
        self.stem = ConvNorm(3, widths[0], 7, 2)
        self.stages = _stages(widths, inner_widths, (2, 2, 2, 2))

    def enter(self, image: Tensor) -> Tensor:
        """Return the stem's output, at stride 4."""
        return F.max_pool2d(F.relu_(self.stem(image)), 3, 2, 1)

    def forward(self, image: Tensor, extra: Tensor | None = None) -> list[Tensor]:
        """Return the features of a normalised RGB image at strides 4, 8, 16 and 32."""
        return _levels(self.stages, joined(self.enter(image), extra))


class SlimResNet(nn.Module):
    """A `ResNet` with cheaper early layers: a stem of two 3x3 convolutions, then one block."""

    def __init__(self, widths: Sequence[int], inner_widths: Sequence[int]) -> None:
        super().__init__()
        half = widths[0] // 2
        self.stem = nn.Sequential(
            activated(3, half, stride=2), activated(half, widths[0], stride=2)
        )
        self.stages = _stages(widths, inner_widths, (1, 2, 2, 2))

    def forward(self, image: Tensor, extra: Tensor | None = None) -> list[Tensor]:
        """Return the features of a normalised RGB image at strides 4, 8, 16 and 32."""
        return _levels(self.stages, joined(self.stem(image), extra))
