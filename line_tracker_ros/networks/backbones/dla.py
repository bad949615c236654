"""DLA-34 with deformable up-sampling: the paper's backbone, and CenterTrack's and FairMOT's.

Attributes are named as the tensors of the published checkpoints are, so those load as they are.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from line_tracker_ros.model_info import PREVIOUS, PRIOR
from line_tracker_ros.networks.backbones.deformable import DeformableConv

WIDTHS = (64, 128, 256, 512)
STRIDE = 4
CHANNELS = 64


def conv_unit(inputs: int, outputs: int, kernel: int, stride: int = 1) -> nn.Sequential:
    """Return a convolution, its normalisation and a ReLU."""
    conv = nn.Conv2d(inputs, outputs, kernel, stride, kernel // 2, bias=False)
    return nn.Sequential(conv, nn.BatchNorm2d(outputs), nn.ReLU())


class _Residual(nn.Module):
    def __init__(self, inputs: int, outputs: int, stride: int) -> None:
        super().__init__()
        self.conv1, self.bn1, _ = conv_unit(inputs, outputs, 3, stride)
        self.conv2, self.bn2, _ = conv_unit(outputs, outputs, 3)

    def forward(self, x: Tensor, shortcut: Tensor) -> Tensor:
        return F.relu(self.bn2(self.conv2(F.relu(self.bn1(self.conv1(x))))) + shortcut)


class _Root(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.conv, self.bn, _ = conv_unit(inputs, outputs, 1)

    def forward(self, parts: list[Tensor]) -> Tensor:
        return F.relu(self.bn(self.conv(torch.cat(parts, 1))))


class _Pair(nn.Module):
    """Two residual blocks, whose outputs a root merges with `extra` channels from further up."""

    def __init__(self, inputs: int, outputs: int, stride: int, extra: int = 0) -> None:
        super().__init__()
        self._stride = stride
        self.tree1, self.tree2 = _Residual(inputs, outputs, stride), _Residual(outputs, outputs, 1)
        self.root = _Root(2 * outputs + extra, outputs)
        self.project = conv_unit(inputs, outputs, 1)[:2] if inputs != outputs else nn.Identity()

    def forward(self, x: Tensor, *extra: Tensor) -> Tensor:
        first = self.tree1(x, self.project(F.max_pool2d(x, self._stride)))
        merged: Tensor = self.root([self.tree2(first, first), first, *extra])
        return merged


class _TwoPairs(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.tree1, self.tree2 = (
            _Pair(inputs, outputs, 2),
            _Pair(outputs, outputs, 1, inputs + outputs),
        )

    def forward(self, x: Tensor) -> Tensor:
        first = self.tree1(x)
        merged: Tensor = self.tree2(first, F.max_pool2d(x, 2), first)
        return merged


class Base(nn.Module):
    """The classifier's layers. CenterTrack's stem also takes the `stem_inputs`."""

    def __init__(self, stem_inputs: Sequence[str]) -> None:
        super().__init__()
        self.base_layer = conv_unit(3, 16, 7)
        self.level0, self.level1 = conv_unit(16, 16, 3), conv_unit(16, 32, 3, 2)
        self.level2, self.level3 = _Pair(32, 64, 2), _TwoPairs(64, 128)
        self.level4, self.level5 = _TwoPairs(128, 256), _Pair(256, 512, 2, 256)
        self.pre_img_layer = conv_unit(3, 16, 7) if PREVIOUS in stem_inputs else None
        self.pre_hm_layer = conv_unit(1, 16, 7) if PRIOR in stem_inputs else None

    def forward(self, image: Tensor, previous: Tensor | None, prior: Tensor | None) -> list[Tensor]:
        """Return the features at strides 4, 8, 16 and 32."""
        x = self.base_layer(image)
        if self.pre_img_layer is not None:
            x = x + self.pre_img_layer(image if previous is None else previous)
        if self.pre_hm_layer is not None:
            x = x + self.pre_hm_layer(torch.zeros_like(image[:, :1]) if prior is None else prior)
        levels = [self.level2(self.level1(self.level0(x)))]
        levels.append(self.level3(levels[-1]))
        levels.append(self.level4(levels[-1]))
        return [*levels, self.level5(levels[-1], F.max_pool2d(levels[-1], 2))]


class _DeformableUnit(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.conv = DeformableConv(inputs, outputs)
        self.actf = nn.Sequential(nn.BatchNorm2d(outputs), nn.ReLU())

    def forward(self, x: Tensor) -> Tensor:
        out: Tensor = self.actf(self.conv(x))
        return out


class _Aggregation(nn.Module):
    """Brings coarser maps, each given as channels and zoom, to the first one's grid in turn."""

    def __init__(self, width: int, coarser: list[tuple[int, int]]) -> None:
        super().__init__()
        for i, (channels, zoom) in enumerate(coarser, 1):
            up = nn.ConvTranspose2d(
                width, width, 2 * zoom, zoom, zoom // 2, groups=width, bias=False
            )
            bilinear = 1 - ((torch.arange(2 * zoom) + 0.5) / zoom - 1).abs()
            up.weight.data[:] = torch.outer(bilinear, bilinear)
            self.add_module(f"proj_{i}", _DeformableUnit(channels, width))
            self.add_module(f"up_{i}", up)
            self.add_module(f"node_{i}", _DeformableUnit(width, width))

    def forward(self, maps: list[Tensor]) -> list[Tensor]:
        merged = maps[:1]
        for i, coarse in enumerate(maps[1:], 1):
            project, up, node = (
                self.get_submodule(f"{part}_{i}") for part in ("proj", "up", "node")
            )
            merged.append(node(up(project(coarse)) + merged[-1]))
        return merged


class Dla34(nn.Module):
    """A normalised image to `CHANNELS` features at `STRIDE`."""

    def __init__(self, stem_inputs: Sequence[str] = ()) -> None:
        super().__init__()
        self.base = Base(stem_inputs)
        self.dla_up = nn.ModuleDict(
            {
                f"ida_{i}": _Aggregation(w, [(2 * w, 2)] * (i + 1))
                for i, w in enumerate((256, 128, 64))
            }
        )
        self.ida_up = _Aggregation(CHANNELS, [(128, 2), (256, 4)])

    def features(
        self, image: Tensor, previous: Tensor | None = None, prior: Tensor | None = None
    ) -> Tensor:
        """Return the features. The `prior` has the image's size; no `previous` means no motion."""
        return self.aggregate(self.base(image, previous, prior))

    def aggregate(self, levels: list[Tensor]) -> Tensor:
        """Return the features from the base's levels, which have `WIDTHS` channels."""
        *finer, coarsest = levels
        maps, deepest = [coarsest], list[Tensor]()
        for aggregation in self.dla_up.values():
            maps = aggregation([finer.pop(), *maps])
            deepest.insert(0, maps[-1])
        out: Tensor = self.ida_up(deepest)[-1]
        return out
