"""The number format in which a device trains fastest."""

import torch
from torch import nn

from line_tracker_ros.training.compute.winograd import use_winograd


def _cpu_has_bfloat16() -> bool:
    """Return whether bfloat16 is native. Emulating it is far slower than float."""
    capabilities: dict[str, object] = getattr(torch.cpu, "get_capabilities", dict)()
    return bool(capabilities.get("avx512_bf16") or capabilities.get("amx_bf16"))


class _SubsampledConv2d(nn.Conv2d):
    """A strided 1x1 convolution that takes its stride first.

    With AVX-512, oneDNN's own weight gradient corrupts the heap for narrow, channels-last maps.
    """

    def forward(self, input: torch.Tensor) -> torch.Tensor:
        rows, columns = self.stride
        return nn.functional.conv2d(input[..., ::rows, ::columns], self.weight, self.bias)


def _subsample_first(network: nn.Module) -> None:
    for layer in network.modules():
        if type(layer) is nn.Conv2d and layer.kernel_size == (1, 1) != layer.stride:
            layer.__class__ = _SubsampledConv2d


class MixedPrecision:
    """Runs a forward pass in 16 bits where that is quick; elsewhere `network` gets Winograd's."""

    def __init__(self, network: nn.Module, device: torch.device) -> None:
        gpu, self._device = device.type == "cuda", device
        self._half = gpu and not torch.cuda.is_bf16_supported(including_emulation=False)
        self._mixed = gpu or _cpu_has_bfloat16()
        if not self._mixed:
            use_winograd(network)
            _subsample_first(network)
        self.scaler = torch.amp.GradScaler("cuda", enabled=self._half)

    def autocast(self) -> torch.autocast:
        """Return the context of a forward pass."""
        short = torch.float16 if self._half else torch.bfloat16
        return torch.autocast(self._device.type, short, self._mixed)
