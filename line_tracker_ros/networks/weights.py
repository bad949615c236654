"""LineNet's weights on disk, with a JSON header: in safetensors, or in an exported ONNX file.

Neither format can carry code.
"""

import json
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import onnx
import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor

from line_tracker_ros.errors import UserError, first_line
from line_tracker_ros.io.files import write_atomically
from line_tracker_ros.io.formats.onnx_files import read_onnx
from line_tracker_ros.model_info import CHECKSUM_KEY, WEIGHTS_KEY
from line_tracker_ros.networks.architecture import Architecture
from line_tracker_ros.networks.backbones.resnet50 import ResNet50, to_bytes
from line_tracker_ros.networks.factory import build_linenet
from line_tracker_ros.networks.linenet import LineNet

FORMAT_VERSION = 3
"""Format 3 added the joint head and the stem's inputs. Older architectures have neither."""
LARGE_FILTERS = 4096
"""Weights in a layer. Smaller layers keep their precision, as reducing it saves little."""
STORED, STEPS = ".stored", ".steps"
"""Suffixes of a reduced filter in an ONNX file, and of the steps of one in 8 bits."""
_HEADER_KEY = "line_tracker_ros"
_NETWORK = "network."
_TRAINING_ONLY = ("num_batches_tracked", "log_variances")
"""Tensors that an ONNX file leaves out. A run does not need their old values."""
_RENAMED_IN_2 = {"trunk": "backbone", "partner": "ensemble_member"}
"""Format 2 renamed these parts of tensor names, and these fields of the architecture."""


def _migrated_fields(stored: dict[str, Any]) -> dict[str, Any]:
    return {
        _RENAMED_IN_2.get(name, name): _migrated_fields(value)
        if name == "partner" and value
        else value
        for name, value in stored.items()
    }


def _migrated_name(name: str) -> str:
    """An extra head keeps its name, which the user chose."""
    own, marker, chosen = name.partition(".extra_heads.")
    return ".".join(_RENAMED_IN_2.get(part, part) for part in own.split(".")) + marker + chosen


def save_weights(
    path: Path, network: LineNet, header: dict[str, Any], extra: dict[str, Tensor] | None = None
) -> None:
    """Write a training checkpoint with its `extra` tensors, or else filters in half precision.

    A frozen backbone's filters are then in 8 bits, with their steps beside them. In an ensemble, so
    are all other large ones, which keeps the file under 30 MB.
    """
    tensors = {_NETWORK + name: value for name, value in network.state_dict().items()}
    for name in [name for name, value in tensors.items() if extra is None and value.ndim == 4]:
        ensemble = network.architecture.ensemble_member is not None
        crowded = ensemble and tensors[name].numel() >= LARGE_FILTERS
        if isinstance(network.backbone, ResNet50) and (
            crowded or name.startswith(f"{_NETWORK}backbone.")
        ):
            tensors[name], tensors[name + STEPS] = to_bytes(tensors[name])
        else:
            tensors[name] = tensors[name].half()
    header = header | {
        "format_version": FORMAT_VERSION,
        "architecture": asdict(network.architecture),
    }
    packed = {name: t.detach().cpu().contiguous() for name, t in (tensors | (extra or {})).items()}
    metadata = {_HEADER_KEY: json.dumps(header), CHECKSUM_KEY: _checksum(packed)}
    write_atomically(path, save(packed, metadata))


def _checksum(tensors: dict[str, Tensor]) -> str:
    """Of the values alone: damage to the header makes it unreadable."""
    parts = (tensor.reshape(-1).view(torch.uint8).numpy() for tensor in tensors.values())
    return f"{sum(zlib.crc32(part.data) for part in parts) % 2**32:08x}"


def _read_tensors(path: Path) -> tuple[dict[str, Any], dict[str, Tensor]]:
    with safe_open(path, "pt") as file:
        metadata, names = file.metadata() or {}, file.keys()
        header, tensors = json.loads(metadata[_HEADER_KEY]), {n: file.get_tensor(n) for n in names}
    if CHECKSUM_KEY in metadata and metadata[CHECKSUM_KEY] != _checksum(tensors):
        raise UserError(f"the weights {path} are damaged, as their checksum shows")
    return header, tensors


def _read_onnx(path: Path) -> tuple[dict[str, Any], dict[str, Tensor]]:
    model = read_onnx(path)
    header = json.loads({entry.key: entry.value for entry in model.metadata_props}[WEIGHTS_KEY])
    tensors = {
        tensor.name.removesuffix(STORED): torch.tensor(onnx.numpy_helper.to_array(tensor))
        for tensor in model.graph.initializer
    }
    for node in model.graph.node:
        # torch stores equal tensors once, and names the others through these nodes.
        if node.op_type == "Identity" and node.input[0] in tensors:
            tensors[node.output[0]] = tensors[node.input[0]]
            if node.input[0] + STEPS in tensors:
                tensors[node.output[0] + STEPS] = tensors[node.input[0] + STEPS]
    return header, {name: value for name, value in tensors.items() if name.startswith(_NETWORK)}


def load_weights(
    path: Path, extra_heads: dict[str, int] | None = None
) -> tuple[LineNet, dict[str, Any], dict[str, Tensor]]:
    """Return the network, the header and the extra tensors. New `extra_heads` start untrained."""
    try:
        header, tensors = (_read_onnx if path.suffix.lower() == ".onnx" else _read_tensors)(path)
    except UserError:
        raise
    except KeyError:
        raise UserError(f"{path} holds no LineNet weights") from None
    except (OSError, SafetensorError, ValueError) as error:
        raise UserError(f"cannot read the weights {path}: {first_line(error)}") from None
    if header["format_version"] > FORMAT_VERSION:
        raise UserError(f"{path} has format {header['format_version']}; upgrade line_tracker_ros")
    if header["format_version"] == 1:
        header["architecture"] = _migrated_fields(header["architecture"])
        tensors = {_migrated_name(name): value for name, value in tensors.items()}
    stored = header["architecture"]
    heads = (extra_heads or {}) | stored["extra_heads"]
    network = build_linenet(Architecture(**stored | {"extra_heads": heads}))
    state = {n.removeprefix(_NETWORK): t for n, t in tensors.items() if n.startswith(_NETWORK)}
    for name in [name for name in state if name + STEPS in state]:
        state[name] = state[name] * state.pop(name + STEPS)
    fresh = tuple(f"extra_heads.{name}." for name in heads if name not in stored["extra_heads"])
    if network.architecture.ensemble_member:
        # The member gives the displacements but not the classes, so the graph lacks these.
        fresh += ("motion_head.", "ensemble_member.class_head.")
    new = network.state_dict().items()
    state = {n: t for n, t in new if n.startswith(fresh) or n.endswith(_TRAINING_ONLY)} | state
    try:
        network.load_state_dict(state)
    except RuntimeError:
        raise UserError(f"the tensors in {path} do not fit its architecture") from None
    return network, header, {n: t for n, t in tensors.items() if not n.startswith(_NETWORK)}
