"""The processes of a run under `torchrun`. Alone, a process is a group of one."""

import os

import torch
from torch import distributed, nn

from line_tracker_ros.errors import UserError


class DistributedContext:
    """Data-parallel training: each process draws its own batch, and all apply the mean gradient."""

    def __init__(self, device: str) -> None:
        self.size, self.rank = (
            int(os.environ.get(n, d)) for n, d in (("WORLD_SIZE", 1), ("RANK", 0))
        )
        if device == "cuda" and not torch.cuda.is_available():
            raise UserError("--device cuda was asked for, but torch sees no GPU")
        gpu = device != "cpu" and torch.cuda.is_available()
        self.device = (
            torch.device("cuda", int(os.environ.get("LOCAL_RANK", 0)))
            if gpu
            else torch.device("cpu")
        )
        if gpu:
            torch.cuda.set_device(self.device)
        if self.size > 1:
            distributed.init_process_group("nccl" if gpu else "gloo")

    def share(self, network: nn.Module) -> None:
        """Give every process the first one's weights."""
        if self.size > 1:
            for tensor in network.state_dict().values():
                distributed.broadcast(tensor, 0)

    def average_gradients(self, network: nn.Module) -> None:
        """Average over the processes. torch's DDP cannot, as the losses call layers directly."""
        if self.size > 1:
            gradients = [p.grad for p in network.parameters() if p.grad is not None]
            flat = torch.cat([gradient.flatten() for gradient in gradients]) / self.size
            distributed.all_reduce(flat)
            for gradient, mean in zip(
                gradients, torch.split(flat, [g.numel() for g in gradients]), strict=True
            ):
                gradient.copy_(mean.view(gradient.shape))

    def close(self) -> None:
        """Leave the process group."""
        if self.size > 1:
            distributed.destroy_process_group()
