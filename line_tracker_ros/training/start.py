"""The network that a new run starts from."""

import json
import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from torch import Tensor

from line_tracker_ros.detection.models import find_model
from line_tracker_ros.errors import UserError
from line_tracker_ros.model_info import ADDED_JOINTS, STEM_INPUTS
from line_tracker_ros.networks.architecture import Architecture
from line_tracker_ros.networks.backbones.dla import Dla34
from line_tracker_ros.networks.backbones.resnet import ResNet
from line_tracker_ros.networks.backbones.resnet50 import ResNet50
from line_tracker_ros.networks.ensemble import with_member
from line_tracker_ros.networks.factory import build_linenet
from line_tracker_ros.networks.linenet import LineNet
from line_tracker_ros.networks.loading import describe
from line_tracker_ros.networks.published import load_published
from line_tracker_ros.networks.weights import load_weights
from line_tracker_ros.training.data.formats.classes import PEOPLE_ALONE, class_names
from line_tracker_ros.training.distillation import PYRAMID, pyramid_from
from line_tracker_ros.training.pretrained import detr_state, dla_state, pretrained_resnet
from line_tracker_ros.training.pruning import prune_into
from line_tracker_ros.training.recipe import Recipe

_log = logging.getLogger(__name__)
_ARCHITECTURES = {"detr50": Architecture(neck_widths=(96, 160, 192), backbone="detr50")}


def rebuilt(network: LineNet, fresh: tuple[str, ...] = (), **changes: Any) -> LineNet:
    """Return the network with these fields of its architecture changed.

    The layers that this adds are untrained, and so are the modules named in `fresh`.
    """
    grown = build_linenet(replace(network.architecture, **changes))
    state = grown.state_dict()
    kept = {n: t for n, t in network.state_dict().items() if n in state and not n.startswith(fresh)}
    grown.load_state_dict(state | kept)
    return grown


def with_embeddings(network: LineNet, **changes: Any) -> LineNet:
    """Return the same network with new, untrained identity heads."""
    return rebuilt(network, ("embeddings.",), embeddings=True, **changes)


def classes_of(recipe: Recipe) -> tuple[str, ...]:
    """Return what the run's network is to find."""
    if recipe.classes:
        return class_names(recipe.classes)
    info = find_model(recipe.init).info if recipe.init else None
    return info.labels if info and info.family == "linenet" else PEOPLE_ALONE


def first_network(recipe: Recipe, sample_images: Callable[[], Tensor]) -> tuple[LineNet, int]:
    """Return the network, and how many crops it has already learned from."""
    if recipe.joints_only and (recipe.identities or recipe.stem_inputs is not None):
        raise UserError(
            "the preset joints trains nothing else; leave out --identities and --stem-inputs"
        )
    if recipe.head == "pyramid" and recipe.scratch and not recipe.init:
        network, crops = build_linenet(PYRAMID), 0
    else:
        network, crops = _source_network(recipe, sample_images)
    if recipe.head == "pyramid" != network.architecture.head:
        if not isinstance(network.backbone, ResNet):
            raise UserError("the pyramid head needs a network whose backbone is resnet18")
        _log.info("fitting the slim backbone's first layers")
        network = pyramid_from(network, sample_images())
    if recipe.joints and not network.architecture.joints:
        if network.architecture.head != "pyramid":
            raise UserError("joints need a network with pyramid heads, such as linenet-fast")
        network = rebuilt(network, joints=True)
    if recipe.stem_inputs is not None:
        network = rebuilt(network, stem_inputs=recipe.stem_inputs)
    if (classes := classes_of(recipe)) != tuple(network.architecture.classes):
        if recipe.joints_only or recipe.frozen:
            raise UserError("this preset leaves the detections as they are; leave out --classes")
        network = rebuilt(network, ("class_head.",), classes=classes)
    if recipe.identities and not network.embeddings:
        channels, bottom_up = recipe.embedding_channels, recipe.bottom_up
        network = with_embeddings(network, embedding_channels=channels, bottom_up=bottom_up)
    return network, crops


def kept_info(recipe: Recipe, network: LineNet) -> Any:
    """Return the metadata of a calibrated model that only gains joints, as JSON's objects, or None.

    Its export keeps the calibration, so the parts that were trained for the model still fit.
    """
    if not recipe.init or (info := find_model(recipe.init).info).full_score is None:
        return None
    training: dict[str, Any] = info.training | {ADDED_JOINTS: {}}
    return json.loads(replace(info, heads=describe(network).heads, training=training).to_json())


def _from_published(path: Path) -> LineNet:
    """Return DLA-34 with a published backbone, and with any further inputs that its stem has."""
    published, info = load_published(path)
    state, tracking = published.state_dict(), info.family == "centertrack"
    network = build_linenet(Architecture(backbone="dla34", stem_inputs=STEM_INPUTS * tracking))
    if tracking:  # CenterTrack reads BGR.
        for name in ("base.base_layer.0.weight", "base.pre_img_layer.0.weight"):
            state[name] = state[name].flip(1)
    network.backbone.load_state_dict({name: state[name] for name in network.backbone.state_dict()})
    return network


def _source_network(recipe: Recipe, sample_images: Callable[[], Tensor]) -> tuple[LineNet, int]:
    if recipe.init:
        model = find_model(recipe.init)
        if model.checkpoint is None:
            raise UserError(f"{model.path} has no .safetensors beside it to train on from")
        if model.info.family == "linenet":
            network, header, _ = load_weights(model.checkpoint)
            return with_member(network, None), header["crops"]
        return _from_published(model.checkpoint), 0
    network = build_linenet(
        _ARCHITECTURES.get(recipe.backbone, Architecture(backbone=recipe.backbone))
    )
    if recipe.scratch:
        return network, 0
    if isinstance(network.backbone, Dla34):
        network.backbone.base.load_state_dict(dla_state())
    elif isinstance(network.backbone, ResNet50):
        network.backbone.load_state_dict(detr_state())
    elif isinstance(network.backbone, ResNet):
        _log.info("narrowing the pretrained backbone")
        prune_into(network.backbone, pretrained_resnet(), network.normalise(sample_images()))
    return network, 0
