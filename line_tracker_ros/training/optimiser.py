"""Muon for the convolutions and AdamW for the rest.

torch's own Muon takes only matrices and works in bfloat16, which most CPUs emulate slowly.
"""

from collections import defaultdict
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from line_tracker_ros.networks.backbones.resnet import ConvNorm

_MOMENTUM = 0.9
_MAX_GRADIENT = 10.0
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)
_ADAM_SHARE = 0.25
_BACKBONE_SHARE = 0.25


def orthogonalise(matrices: Sequence[Tensor]) -> list[Tensor]:
    """Return the matrices with their singular values pushed towards 1.

    The Newton-Schulz steps run on the small Gram matrices, and reach the wide ones only once.
    Those of one size share each call, since a GPU spends its time on the calls.
    """
    wide = [matrix.T if len(matrix) > matrix.shape[1] else matrix for matrix in matrices]
    # A layer that few anchors train has gradients so small that their squares would underflow.
    peaks = torch.stack(torch._foreach_norm(wide, torch.inf)).clamp(min=1e-30)
    wide = [matrix / peak for matrix, peak in zip(wide, peaks, strict=True)]
    by_size = defaultdict(list)
    for index, matrix in enumerate(wide):
        by_size[len(matrix)].append(index)
    a, b, c = _NEWTON_SCHULZ
    for size, indices in by_size.items():
        grams = torch.stack([wide[i] @ wide[i].T for i in indices])
        largest = grams.norm(dim=(1, 2), keepdim=True) + 1e-20
        grams = grams / largest
        products = identity = torch.eye(size, device=grams.device)
        for _ in range(4):
            steps = torch.baddbmm(a * identity + b * grams, grams, grams, alpha=c)
            products, grams = steps @ products, steps @ grams @ steps
        for index, product in zip(indices, products / largest.sqrt(), strict=True):
            wide[index] = product @ wide[index]
    return [w if w.shape == m.shape else w.T for w, m in zip(wide, matrices, strict=True)]


def _is_slow(name: str) -> bool:
    return name.startswith("backbone")


class Optimiser:
    """Updates a network. Filters before a normalisation keep length 1, so the rate is an angle.

    Without `muon` it is plain Adam, as in the paper. The backbone learns more slowly.
    """

    def __init__(self, network: nn.Module, *, muon: bool = True) -> None:
        self._shares = (_ADAM_SHARE * _BACKBONE_SHARE, _ADAM_SHARE) if muon else (1.0, 1.0)
        self._filters = {
            name: module.conv.weight
            for name, module in network.named_modules()
            if muon and isinstance(module, ConvNorm) and module.conv.weight.requires_grad
        }
        self._momenta = {name: torch.zeros_like(w) for name, w in self._filters.items()}
        taken = {id(weight) for weight in self._filters.values()}
        self._others = {
            name: value
            for name, value in network.named_parameters()
            if value.requires_grad and id(value) not in taken
        }
        groups = [
            {"params": [value for name, value in self._others.items() if _is_slow(name) == slow]}
            for slow in (True, False)
        ]
        self._adam = torch.optim.AdamW(groups, betas=(0.9, 0.99), weight_decay=0.0)

    @torch.no_grad()
    def step(self, rate: float, scaler: torch.amp.GradScaler) -> None:
        """Apply the gradients and clear them. A step whose gradients overflowed is left out."""
        parameters = [*self._filters.values(), *self._others.values()]
        scale = scaler.get_scale()
        finite = bool(nn.utils.clip_grad_norm_(parameters, _MAX_GRADIENT * scale).isfinite())
        scaler.update(scale * (1.0005 if finite else 0.5))
        if finite:
            torch._foreach_div_([p.grad for p in parameters if p.grad is not None], scale)
            self._turn_filters(rate)
            for group, share in zip(self._adam.param_groups, self._shares, strict=True):
                group["lr"] = rate * share
            self._adam.step()
        for parameter in parameters:
            parameter.grad = None

    def _turn_filters(self, rate: float) -> None:
        gradients = {name: w.grad for name, w in self._filters.items() if w.grad is not None}
        if not gradients:
            return
        momenta, ahead = [self._momenta[name] for name in gradients], list(gradients.values())
        torch._foreach_lerp_(momenta, ahead, 1 - _MOMENTUM)
        torch._foreach_lerp_(ahead, momenta, _MOMENTUM)
        # In this order, filters that are stored with their channels last need no copy.
        updates = orthogonalise([each.permute(0, 2, 3, 1).flatten(1) for each in ahead])
        for name, update in zip(gradients, updates, strict=True):
            weight = self._filters[name].permute(0, 2, 3, 1)
            share = _BACKBONE_SHARE if _is_slow(name) else 1.0
            weight.sub_(update.reshape(weight.shape), alpha=rate * share)
            weight.div_(torch.linalg.vector_norm(weight, dim=(1, 2, 3), keepdim=True) + 1e-12)

    def state(self) -> dict[str, Tensor]:
        """Return the tensors that a checkpoint needs to resume."""
        state = {f"muon.{name}": momentum for name, momentum in self._momenta.items()}
        for name, value in self._others.items():
            state |= {f"adam.{name}.{k}": t for k, t in self._adam.state.get(value, {}).items()}
        return state

    def restore(self, state: dict[str, Tensor]) -> None:
        """Load a `state`. Parameters that it lacks start with no momentum."""
        for name, momentum in self._momenta.items():
            momentum.copy_(state.get(f"muon.{name}", momentum))
        for name, value in self._others.items():
            if f"adam.{name}.step" in state:
                self._adam.state[value] = {"step": state[f"adam.{name}.step"]} | {
                    key: torch.empty_like(value).copy_(state[f"adam.{name}.{key}"])
                    for key in ("exp_avg", "exp_avg_sq")
                }
