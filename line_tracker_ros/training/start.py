"""The network that a new run starts from."""

import logging
from collections.abc import Callable

from torch import Tensor

from line_tracker_ros.detection.models import find_model
from line_tracker_ros.errors import UserError
from line_tracker_ros.networks.dla import Dla34
from line_tracker_ros.networks.linenet import Architecture, LineNet
from line_tracker_ros.networks.published import load_published, trunk_state
from line_tracker_ros.networks.weights import load_weights
from line_tracker_ros.training.pruning import download_weights, pretrained_resnet, prune_into
from line_tracker_ros.training.recipe import Recipe

_log = logging.getLogger(__name__)
_PRETRAINED_DLA = "timm/dla34.in1k"


def first_network(recipe: Recipe, sample_images: Callable[[], Tensor]) -> tuple[LineNet, int]:
    """Return the network, and how many crops it has already learned from."""
    if recipe.init:
        model = find_model(recipe.init)
        if model.checkpoint is None:
            raise UserError(f"{model.path} has no .safetensors beside it to train on from")
        if model.info.family == "linenet":
            network, header, _ = load_weights(model.checkpoint)
            return network, header["crops"]
        network, state = (
            LineNet(Architecture(trunk="dla34")),
            load_published(model.checkpoint)[0].state_dict(),
        )
        network.trunk.load_state_dict({name: state[name] for name in network.trunk.state_dict()})
        return network, 0
    network = LineNet(Architecture(trunk=recipe.trunk))
    if recipe.scratch:
        return network, 0
    if isinstance(network.trunk, Dla34):
        stored = trunk_state({f"base.{n}": t for n, t in download_weights(_PRETRAINED_DLA).items()})
        network.trunk.base.load_state_dict({n.removeprefix("base."): t for n, t in stored.items()})
    else:
        _log.info("narrowing the pretrained trunk")
        prune_into(network.trunk, pretrained_resnet(), network.normalise(sample_images()))
    return network, 0
