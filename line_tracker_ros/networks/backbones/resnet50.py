"""ResNet-50, to hold the backbone that DETR trained on all of COCO. It stays frozen."""

from torch import Tensor, nn
from torch.nn import functional as F

from line_tracker_ros.networks.backbones.resnet import ConvNorm, joined

STEM_WIDTH = 64
WIDTHS = (256, 512, 1024, 2048)
_DEPTHS = (3, 4, 6, 3)


class Bottleneck(nn.Module):
    """A 3x3 convolution on a quarter of the channels, around a shortcut."""

    def __init__(self, inputs: int, outputs: int, stride: int) -> None:
        super().__init__()
        self.first = ConvNorm(inputs, outputs // 4, 1)
        self.second = ConvNorm(outputs // 4, outputs // 4, stride=stride)
        self.third = ConvNorm(outputs // 4, outputs, 1)
        self.shortcut = ConvNorm(inputs, outputs, 1, stride) if inputs != outputs else nn.Identity()

    def forward(self, x: Tensor) -> Tensor:
        """Return the activated sum."""
        inner = F.relu_(self.second(F.relu_(self.first(x))))
        return F.relu_(self.third(inner).add_(self.shortcut(x)))


class ResNet50(nn.Module):
    """Its filters are stored in 8 bits, which is what fits a model into 30 MB."""

    def __init__(self) -> None:
        super().__init__()
        self.stem = ConvNorm(3, STEM_WIDTH, 7, 2)
        self.stages = nn.ModuleList(
            nn.Sequential(
                Bottleneck(before, width, stride),
                *(Bottleneck(width, width, 1) for _ in range(depth - 1)),
            )
            for before, width, depth, stride in zip(
                (STEM_WIDTH, *WIDTHS[:-1]), WIDTHS, _DEPTHS, (1, 2, 2, 2), strict=True
            )
        )

    def forward(self, image: Tensor, extra: Tensor | None = None) -> list[Tensor]:
        """Return the features of a normalised RGB image at strides 4, 8, 16 and 32."""
        levels = [joined(F.max_pool2d(F.relu_(self.stem(image)), 3, 2, 1), extra)]
        for stage in self.stages:
            levels.append(stage(levels[-1]))
        return levels[1:]


def to_bytes(filters: Tensor) -> tuple[Tensor, Tensor]:
    """Return 8-bit filters, and the step of each. Doing it twice loses no more than once."""
    steps = filters.abs().amax((1, 2, 3), keepdim=True).clamp(min=1e-12) / 127
    return (filters / steps).round().char(), steps
