"""A narrow backbone from ImageNet's ResNet-18, without a gradient step.

Layer by layer, keep the channels that best explain the others, then refit the narrow
convolution by least squares so that it gives what the wide one gave in those channels.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from line_tracker_ros.networks.backbones.resnet import Block, ConvNorm, ResNet

_MAX_FIT_ROWS = 80_000


def _run(module: nn.Module, x: Tensor) -> Tensor:
    return torch.cat([module(part) for part in torch.split(x, 16)])


def _select(activations: Tensor, count: int) -> Tensor:
    """Greedily pick the channels that leave the least variance unexplained."""
    rows = activations[:64].permute(1, 0, 2, 3).flatten(1)
    covariance = torch.cov(rows).double()
    chosen: list[int] = []
    for _ in range(count):
        gain = covariance.square().sum(0) / (covariance.diagonal() + 1e-9)
        gain[chosen] = -1
        chosen.append(int(gain.argmax()))
        column = covariance[:, chosen[-1]].clone()
        covariance -= torch.outer(column, column) / (column[chosen[-1]] + 1e-9)
    return torch.tensor(sorted(chosen))


def _fit(layer: ConvNorm, inputs: Tensor, target: Tensor) -> None:
    """Set `layer` to the ridge regression from `inputs` to `target`, with unit-length filters."""
    conv, count = layer.conv, max(1, _MAX_FIT_ROWS // target[0, 0].numel())
    patches = F.unfold(inputs[:count], conv.kernel_size, 1, conv.kernel_size[0] // 2, conv.stride)
    x = patches.transpose(1, 2).flatten(0, 1)
    y = target[:count].permute(0, 2, 3, 1).flatten(0, 2)
    x_mean, y_mean = x.mean(0), y.mean(0)
    x -= x_mean
    gram = (x.T @ x).double()
    gram += torch.eye(len(gram)) * (gram.diagonal().mean() * 0.01 + 1e-9)
    weight = torch.linalg.solve(gram, (x.T @ (y - y_mean)).double()).float().T
    length = weight.norm(dim=1).clamp(min=1e-8)
    weight = weight / length[:, None]
    variance = (x @ weight.T).var(0)
    conv.weight.copy_(weight.reshape(conv.weight.shape))
    statistics = {"running_mean": weight @ x_mean, "running_var": variance, "bias": y_mean}
    statistics["weight"] = length * (variance + layer.norm.eps).sqrt()
    layer.norm.load_state_dict(layer.norm.state_dict() | statistics)


def _fit_block(narrow: Block, wide: Block, x: Tensor, wide_x: Tensor, kept: Tensor) -> None:
    inner = _run(wide.first, wide_x)
    _fit(narrow.first, x, inner[:, _select(inner.relu(), narrow.first.conv.out_channels)])
    shortcut = _run(wide.shortcut, wide_x)[:, kept]
    if isinstance(narrow.shortcut, ConvNorm):
        _fit(narrow.shortcut, x, shortcut)
    rest = _run(wide.second, inner.relu_())[:, kept] + shortcut - _run(narrow.shortcut, x)
    _fit(narrow.second, _run(narrow.first, x).relu_(), rest)


@torch.no_grad()
def prune_into(narrow: ResNet, wide: ResNet, images: Tensor) -> None:
    """Fill `narrow` so that it imitates `wide` on normalised `images`."""
    narrow.eval()
    x = wide_x = torch.cat([wide.enter(part) for part in torch.split(images, 16)])
    for stage, wide_stage in zip(narrow.stages, wide.stages, strict=True):
        blocks, wide_blocks = (
            [block for block in s.children() if isinstance(block, Block)]
            for s in (stage, wide_stage)
        )
        outputs = [_run(wide_blocks[0], wide_x)]
        outputs.append(_run(wide_blocks[1], outputs[0]))
        kept = _select(outputs[1], blocks[0].second.conv.out_channels)
        if stage is narrow.stages[0]:
            stem = wide.stem.state_dict()
            narrow.stem.load_state_dict({n: t[kept] if t.ndim else t for n, t in stem.items()})
            x = x[:, kept]
        for block, wide_block, output in zip(blocks, wide_blocks, outputs, strict=True):
            _fit_block(block, wide_block, x, wide_x, kept)
            x, wide_x = _run(block, x), output
