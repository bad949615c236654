"""A cache of a frozen backbone's features, so that each forward pass serves several steps."""

import copy

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.utils import fuse_conv_bn_eval

from line_tracker_ros.networks.backbones.resnet import ConvNorm
from line_tracker_ros.networks.linenet import LineNet

LEVELS = ("level8", "level16", "level32")


def fused(network: LineNet) -> LineNet:
    """Return a copy for inference alone, with its normalisations folded into the filters."""
    network = copy.deepcopy(network).eval().requires_grad_(False)
    for module in network.modules():
        if isinstance(module, ConvNorm):
            module.conv = fuse_conv_bn_eval(module.conv, module.norm)
            module.add_module("norm", nn.Identity())
    return network.to(memory_format=torch.channels_last)  # type: ignore[call-overload,no-any-return]


class FeatureCache:
    """Holds the latest `size` samples. Checkpoints leave them out, so a resumed run refills it."""

    def __init__(self, network: LineNet, size: int) -> None:
        self._network, self._size = fused(network), size
        # One block for each name: samples kept one by one fragment the heap, to twice their size.
        self._rings: dict[str, Tensor] = {}
        self._added = 0

    def __len__(self) -> int:
        return min(self._added, self._size)

    @torch.no_grad()
    def mix(self, fresh: dict[str, Tensor], size: int, seed: int) -> dict[str, Tensor]:
        """Return the `fresh` samples, then earlier ones up to `size`, with the backbone's `LEVELS`.

        Only the fresh ones have a `previous` frame.
        """
        levels = self._network.levels(fresh["image"].permute(0, 3, 1, 2).float())[1:]
        kept = {
            n: v for n, v in fresh.items() if not n.startswith(("image", "previous", "people_"))
        }
        kept |= {n: v.permute(0, 2, 3, 1).half() for n, v in zip(LEVELS, levels, strict=True)}
        count, batch = len(levels[0]), {}
        picked = torch.tensor(np.random.default_rng(seed).permutation(len(self))[: size - count])
        slots = torch.arange(self._added, self._added + count)[-self._size :] % self._size
        for name, values in kept.items():
            if name not in self._rings:
                self._rings[name] = torch.empty(self._size, *values.shape[1:], dtype=values.dtype)
            ring = self._rings[name]
            with torch.autocast("cpu", enabled=False):  # It refuses to join float16.
                batch[name] = torch.cat([values, ring[picked].to(values.device)])
            ring[slots] = values[-self._size :].cpu()
        self._added += count
        batch |= {name: batch[name].float().permute(0, 3, 1, 2) for name in LEVELS}
        return batch | {name: fresh[name] for name in fresh.keys() & {"previous"}}
