"""Muon for the convolutions and AdamW for the rest.

torch's own Muon takes only matrices and works in bfloat16, which most CPUs emulate slowly.
"""

import torch
from torch import Tensor, nn

from line_tracker_ros.networks.backbones.resnet import ConvNorm

_MOMENTUM = 0.9
_MAX_GRADIENT = 10.0
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)
_ADAM_SHARE = 0.25
_BACKBONE_SHARE = 0.25
_HEADS_ONLY_SHARE = 0.05
TRACKER_HEADS = ("embeddings", "memory_head", "motion_head")
"""The modules that only the papers' trackers read."""


def orthogonalise(matrix: Tensor) -> Tensor:
    """Return `matrix` with its singular values pushed towards 1.

    The Newton-Schulz steps run on the small Gram matrix, and reach the wide one only once.
    """
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalise(matrix.T).T
    a, b, c = _NEWTON_SCHULZ
    # A layer that few anchors train has gradients so small that their squares would underflow.
    matrix = matrix / matrix.abs().max().clamp(min=1e-30)
    gram = matrix @ matrix.T
    largest = gram.norm() + 1e-20
    gram = gram / largest
    product = identity = torch.eye(len(gram), device=gram.device)
    for _ in range(4):
        step = a * identity + b * gram + c * gram @ gram
        product, gram = step @ product, step @ gram @ step
    result: Tensor = (product / largest.sqrt()) @ matrix
    return result


class Optimiser:
    """Updates a network. Filters before a normalisation keep length 1, so the rate is an angle.

    Without `muon` it is plain Adam, as in the paper. The backbone learns more slowly than the
    rest; if `heads_only`, all but the `TRACKER_HEADS` learn more slowly still.
    """

    def __init__(self, network: nn.Module, *, muon: bool = True, heads_only: bool = False) -> None:
        self._slow_share, self._heads_only = (
            _HEADS_ONLY_SHARE if heads_only else _BACKBONE_SHARE,
            heads_only,
        )
        self._shares = (_ADAM_SHARE * self._slow_share, _ADAM_SHARE) if muon else (1.0, 1.0)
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
            {
                "params": [
                    value for name, value in self._others.items() if self._is_slow(name) == slow
                ]
            }
            for slow in (True, False)
        ]
        self._adam = torch.optim.AdamW(groups, betas=(0.9, 0.99), weight_decay=0.0)

    def _is_slow(self, name: str) -> bool:
        if self._heads_only:
            return not name.startswith(TRACKER_HEADS)
        return name.startswith("backbone")

    @torch.no_grad()
    def step(self, rate: float, scaler: torch.amp.GradScaler) -> None:
        """Apply the gradients and clear them. A step whose gradients overflowed is left out."""
        parameters = [*self._filters.values(), *self._others.values()]
        scale = scaler.get_scale()
        finite = nn.utils.clip_grad_norm_(parameters, _MAX_GRADIENT * scale).isfinite()
        for parameter in parameters:
            parameter.grad = (
                None if parameter.grad is None or not finite else parameter.grad.div_(scale)
            )
        scaler.update(scale * (1.0005 if finite else 0.5))
        for name, weight in self._filters.items():
            if weight.grad is None:
                continue
            momentum = self._momenta[name].lerp_(weight.grad, 1 - _MOMENTUM)
            update = orthogonalise(weight.grad.lerp(momentum, _MOMENTUM).flatten(1))
            share = self._slow_share if self._is_slow(name) else 1.0
            weight.sub_(update.reshape(weight.shape), alpha=rate * share)
            weight.div_(weight.square().sum((1, 2, 3), keepdim=True).sqrt() + 1e-12)
            weight.grad = None
        for group, share in zip(self._adam.param_groups, self._shares, strict=True):
            group["lr"] = rate * share
        self._adam.step()
        self._adam.zero_grad()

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
