"""The network that a new run starts from."""

import logging
from collections.abc import Callable
from dataclasses import replace

from torch import Tensor

from line_tracker_ros.detection.models import find_model
from line_tracker_ros.errors import UserError
from line_tracker_ros.networks.dla import Dla34
from line_tracker_ros.networks.linenet import Architecture, LineNet
from line_tracker_ros.networks.partners import with_partner
from line_tracker_ros.networks.published import load_published
from line_tracker_ros.networks.resnet50 import ResNet50
from line_tracker_ros.networks.weights import load_weights
from line_tracker_ros.training.pretrained import detr_state, dla_state, pretrained_resnet
from line_tracker_ros.training.pruning import prune_into
from line_tracker_ros.training.recipe import Recipe

_log = logging.getLogger(__name__)
_ARCHITECTURES = {"detr50": Architecture(neck_widths=(96, 160, 192), trunk="detr50")}


def with_embeddings(network: LineNet) -> LineNet:
    """Return the same network with new, untrained identity heads."""
    grown = LineNet(replace(network.architecture, embeddings=True))
    kept = {n: t for n, t in network.state_dict().items() if not n.startswith("embeddings.")}
    grown.load_state_dict(grown.state_dict() | kept)
    return grown


def first_network(recipe: Recipe, sample_images: Callable[[], Tensor]) -> tuple[LineNet, int]:
    """Return the network, and how many crops it has already learned from."""
    if recipe.init:
        model = find_model(recipe.init)
        if model.checkpoint is None:
            raise UserError(f"{model.path} has no .safetensors beside it to train on from")
        if model.info.family == "linenet":
            network, header, _ = load_weights(model.checkpoint)
            return with_partner(network, None), header["crops"]
        network, state = (
            LineNet(Architecture(trunk="dla34")),
            load_published(model.checkpoint)[0].state_dict(),
        )
        network.trunk.load_state_dict({name: state[name] for name in network.trunk.state_dict()})
        return network, 0
    network = LineNet(_ARCHITECTURES.get(recipe.trunk, Architecture(trunk=recipe.trunk)))
    if recipe.scratch:
        return network, 0
    if isinstance(network.trunk, Dla34):
        network.trunk.base.load_state_dict(dla_state())
    elif isinstance(network.trunk, ResNet50):
        network.trunk.load_state_dict(detr_state())
    else:
        _log.info("narrowing the pretrained trunk")
        prune_into(network.trunk, pretrained_resnet(), network.normalise(sample_images()))
    return network, 0
