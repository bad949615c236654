"""Any checkpoint as a network with the same inputs and outputs as its ONNX export."""

import json
from pathlib import Path

from torch import Tensor, nn

from line_tracker_ros.model_info import CLASS_HEAD, JOINT_HEADS, STEM_INPUTS, ModelInfo
from line_tracker_ros.networks.linenet import LineNet
from line_tracker_ros.networks.published import load_published
from line_tracker_ros.networks.weights import load_weights

_INPUT_SIZES = {"heatmap": (640, 384), "pyramid": (288, 160)}
_DISPLACEMENTS = ("center_displacement", "top_displacement")


class DeployedLineNet(nn.Module):
    """Takes the image as a camera gives it, so that the conversion runs inside the graph."""

    def __init__(self, network: LineNet) -> None:
        super().__init__()
        self.network = network

    def forward(
        self, image: Tensor, previous_memory: Tensor, prior: Tensor, previous: Tensor | None = None
    ) -> dict[str, Tensor]:
        """`image` and `previous` are (1, height, width, 3) RGB bytes."""
        before = None if previous is None else previous.float().permute(0, 3, 1, 2)
        heads: dict[str, Tensor] = self.network(
            image.float().permute(0, 3, 1, 2), previous_memory, prior, before
        )
        return heads


def describe(network: LineNet) -> ModelInfo:
    """Return the metadata of a LineNet whose scores are not calibrated."""
    embeddings = network.embeddings.names if network.embeddings else ()
    members = [network, *([network.ensemble_member] if network.ensemble_member else [])]
    inputs = {name for member in members for name in member.architecture.stem_inputs}
    return ModelInfo(
        stem_inputs=tuple(name for name in STEM_INPUTS if name in inputs),
        family="linenet",
        labels=tuple(network.architecture.classes),
        head=network.architecture.head,
        input_size=_INPUT_SIZES[network.architecture.head],
        heads=(
            *network.detection_heads,
            *_DISPLACEMENTS,
            *network.architecture.extra_heads,
            *([CLASS_HEAD] if network.class_head else []),
            *embeddings,
            *(JOINT_HEADS if network.architecture.joints else ()),
        ),
        stride=network.stride,
        free_size=True,
        normalisation="RGB bytes, channels last; the graph does the rest",
    )


def load_network(path: Path) -> tuple[nn.Module, ModelInfo]:
    """Return the network in a LineNet, CenterTrack or FairMOT checkpoint, ready to run."""
    if path.suffix.lower() not in (".safetensors", ".onnx"):
        return load_published(path)
    network, header, _ = load_weights(path)
    stored = header.get("model")
    info = ModelInfo.from_json(json.dumps(stored), path) if stored else describe(network)
    return DeployedLineNet(network).eval(), info
