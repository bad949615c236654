"""The displacement head's error on held-out photos."""

import copy

import numpy as np
import torch

from line_tracker_ros.networks.factory import build_linenet
from line_tracker_ros.networks.linenet import LineNet
from line_tracker_ros.training.data.mosaic import MosaicSampler
from line_tracker_ros.training.data.targets import make_batch
from line_tracker_ros.training.losses.common import displacement_loss

_BATCH = 8


@torch.no_grad()
def displacement_errors(network: LineNet, mosaics: MosaicSampler, crops: int) -> list[float]:
    """Return the mean L1 error in pixels of the head, of an untrained one, and of zero motion."""
    untrained, still = copy.deepcopy(network), copy.deepcopy(network)
    untrained.motion_head.load_state_dict(
        build_linenet(network.architecture).motion_head.state_dict()
    )
    for parameter in still.motion_head.parameters():
        parameter.zero_()
    rng, errors = np.random.default_rng(0), []
    for _ in range(0, crops, _BATCH):
        drawn = make_batch(
            rng, [mosaics.draw(rng) for _ in range(min(crops, _BATCH))], network.stride
        )
        batch = {name: torch.from_numpy(v).to(network.mean.device) for name, v in drawn.items()}
        now, before = (
            network.memory_head(
                network.encode(batch[name].permute(0, 3, 1, 2).float(), batch["prior"])
            )
            for name in ("image", "previous")
        )
        variants = network, untrained, still
        errors.append([displacement_loss(n, now, before, batch).item() for n in variants])
    return [float(error) * network.stride / 2 for error in np.mean(errors, axis=0)]
