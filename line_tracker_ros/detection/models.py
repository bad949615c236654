"""Finding a model's files, and telling what kind of model they hold. No file's code is run."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import onnx

from line_tracker_ros.detection import hub
from line_tracker_ros.detection.layouts import recognise
from line_tracker_ros.detection.layouts.base import Layout
from line_tracker_ros.detection.layouts.signature import Signature
from line_tracker_ros.errors import UserError, require, unknown_name
from line_tracker_ros.io.formats.onnx_files import checked_bytes, read_onnx
from line_tracker_ros.model_info import (
    ACCURATE_MODEL,
    FAST_MODEL,
    KEY,
    OWN_FAMILIES,
    WEIGHTS_KEY,
    ModelInfo,
)

_log = logging.getLogger(__name__)
SHIPPED = Path(__file__).parents[1] / "models"
HEATMAP_MODEL, PYRAMID_MODEL = "linenet-heatmap", "linenet-pyramid"
"""The networks that the first and the second release had under the name `linenet-fast`."""
_CHECKPOINTS = (".safetensors", ".pth", ".pt")
_INTEGER_OPERATORS = ("ConvInteger", "MatMulInteger", "DynamicQuantizeLinear")


@dataclass(frozen=True)
class Model:
    """A network's files: `NAME.onnx`, and any `NAME.int8.onnx` or `NAME.safetensors` beside it."""

    info: ModelInfo
    path: Path
    input_name: str = "image"
    input_type: str = "uint8"
    cpu_quantised: bool = False
    """The file has unsigned or asymmetric quantisers, or integer operators."""
    layout: Layout | None = None
    """How to run another maker's export; None for the networks that this package defines."""
    holds_weights: bool = False
    """The ONNX file also serves as the weights for torch."""
    thorough: bool = False
    """It runs as with `detector.thorough`, whatever that setting is."""

    @property
    def onnx(self) -> Path | None:
        """The ONNX graph, if there is one."""
        return self.path if self.path.suffix.lower() == ".onnx" else None

    @property
    def int8(self) -> Path | None:
        """The quantised graph, if there is one."""
        if self.path.name.endswith(".int8.onnx"):
            return self.path
        return self._beside(".int8.onnx") if self.onnx else None

    @property
    def checkpoint(self) -> Path | None:
        """The weights for torch, if there are any."""
        if self.holds_weights or not self.onnx:
            return self.path
        return self._beside(".safetensors")

    def _beside(self, suffix: str) -> Path | None:
        path = self.path.with_suffix(suffix)
        return path if path.is_file() else None


def shipped_models() -> list[str]:
    """Return the names of the models in the package."""
    stored = [path.stem for path in SHIPPED.glob("*.onnx") if "." not in path.stem]
    return sorted([*stored, ACCURATE_MODEL])


def find_model(name: str) -> Model:
    """Return a shipped model by its name, the hub's `hf:OWNER/NAME`, or the one in a file."""
    if name.startswith(hub.PREFIX):
        return _read_onnx(hub.hub_model(name))
    if name == ACCURATE_MODEL:
        return replace(find_model(FAST_MODEL), thorough=True)
    path = SHIPPED / f"{name}.onnx" if name in shipped_models() else Path(name).expanduser()
    if not path.is_file():
        if path.suffix or len(path.parts) > 1:
            raise UserError(f"the model file {path} does not exist")
        raise unknown_name("model", name, shipped_models())
    if path.suffix.lower() in _CHECKPOINTS:
        require("torch", "train", f"the checkpoint {path}")
        from line_tracker_ros.networks.loading import load_network

        info = load_network(path)[1]
        return Model(info, path, input_type="uint8" if info.family == "linenet" else "float32")
    if path.suffix.lower() != ".onnx":
        raise UserError(f"the model {path} is none of .onnx, {', '.join(_CHECKPOINTS)}")
    if (model := _read_onnx(path)).int8 not in (None, path):
        checked_bytes(path.with_suffix(".int8.onnx"))
    return model


def model_for_part(name: str, fingerprint: str | None) -> str:
    """Return `name`, or the earlier `linenet-fast` for a part that was trained on that one."""
    if name not in (FAST_MODEL, ACCURATE_MODEL) or fingerprint is None:
        return name
    for model in (name, PYRAMID_MODEL, HEATMAP_MODEL):
        if find_model(model).info.fingerprint() == fingerprint:
            if model != name:
                _log.warning("using %s, the linenet-fast that this GRNet was made for", model)
            return model
    return name


def _read_onnx(path: Path) -> Model:
    graph = read_onnx(path)
    signature = Signature.of(path, graph)
    if not signature.inputs or not signature.outputs or not graph.opset_import:
        raise UserError(f"the model {path} is cut short, or is not ONNX")
    quantised, stored = _is_cpu_quantised(graph.graph), signature.metadata.get(KEY)
    info = None if stored is None else ModelInfo.from_json(stored, path)
    if info and info.family in OWN_FAMILIES:
        image, whole = signature.inputs[0], WEIGHTS_KEY in signature.metadata
        return Model(info, path, image.name, image.type, quantised, holds_weights=whole)
    if info:
        signature = replace(signature, metadata=_with_names(signature.metadata, info))
    layout, image = recognise(signature), signature.image
    return Model(info or layout.info, path, image.name, image.type, quantised, layout)


def _with_names(metadata: Mapping[str, str], info: ModelInfo) -> Mapping[str, str]:
    """Class names mark a file as Ultralytics', which its stored family may do instead."""
    named = {"names": repr(info.labels)} if info.family == "ultralytics" else {}
    return {**named, **metadata}


def _is_cpu_quantised(graph: onnx.GraphProto) -> bool:
    constants = {tensor.name: tensor for tensor in graph.initializer}
    constants |= {n.output[0]: n.attribute[0].t for n in graph.node if n.op_type == "Constant"}
    for node in graph.node:
        if node.op_type.startswith("QLinear") or node.op_type in _INTEGER_OPERATORS:
            return True
        if node.op_type == "QuantizeLinear":
            if len(node.input) < 3 or not node.input[2]:
                return True  # Without a zero point, the result is unsigned.
            zero = constants.get(node.input[2])
            if zero and (zero.data_type == zero.UINT8 or onnx.numpy_helper.to_array(zero).any()):
                return True
    return False
