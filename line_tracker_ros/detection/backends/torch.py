"""torch, on the CPU or CUDA, straight from a checkpoint."""

from collections.abc import Mapping

import torch

from line_tracker_ros.arrays import Array
from line_tracker_ros.detection.backends import Plan, Session
from line_tracker_ros.errors import UserError
from line_tracker_ros.networks.loading import load_network


def open_session(plan: Plan, inputs: Mapping[str, Array]) -> Session:
    """Load the network on the plan's device."""
    if plan.device == "cuda" and not torch.cuda.is_available():
        raise UserError("this torch is built without CUDA, or sees no GPU")
    if plan.threads:
        torch.set_num_threads(plan.threads)
    return session_of(load_network(plan.path)[0], plan.device, half=plan.precision == "half")


def session_of(network: torch.nn.Module, device: str = "cpu", *, half: bool = False) -> Session:
    """Return the network as a function of NumPy arrays."""
    network.to(device)

    def run(feed: Mapping[str, Array]) -> dict[str, Array]:
        tensors = {name: torch.tensor(value, device=device) for name, value in feed.items()}
        with torch.inference_mode(), torch.autocast("cuda" if half else "cpu", enabled=half):
            return {name: value.float().cpu().numpy() for name, value in network(**tensors).items()}

    return run
