"""A checkpoint as ONNX with its metadata, checked against torch."""

import io
import json
import logging
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np
import onnx
import torch
from onnx import numpy_helper
from torch import nn

from line_tracker_ros.arrays import Array
from line_tracker_ros.detection.backends import Runner
from line_tracker_ros.detection.backends.torch import session_of
from line_tracker_ros.detection.linenet.single_pass import network_inputs
from line_tracker_ros.detection.models import find_model
from line_tracker_ros.errors import UserError
from line_tracker_ros.evaluation.self_check import TOLERANCES, relative_error
from line_tracker_ros.io.files import write_atomically
from line_tracker_ros.io.formats.onnx_files import with_checksum
from line_tracker_ros.model_info import ADDED_JOINTS, KEY, PREVIOUS, WEIGHTS_KEY, ModelInfo
from line_tracker_ros.networks.backbones.resnet50 import to_bytes
from line_tracker_ros.networks.ensemble import with_member
from line_tracker_ros.networks.loading import DeployedLineNet, load_network
from line_tracker_ros.networks.weights import (
    LARGE_FILTERS,
    STEPS,
    STORED,
    load_weights,
    save_weights,
)
from line_tracker_ros.settings import DetectorSettings
from line_tracker_ros.training.data.mosaic import MosaicSampler
from line_tracker_ros.training.data.photo import Photo
from line_tracker_ros.training.data.targets import make_sample
from line_tracker_ros.training.export.quantisation import quantise
from line_tracker_ros.training.validation import validate

_log = logging.getLogger(__name__)
_OPSET = 17
"""The newest that TensorRT 8.6 reads."""
_CALIBRATION_CROPS = 64
_FULL_SCORE = 0.95


@dataclass(frozen=True)
class Export:
    """What to export; `line-tracker export --help` explains each field."""

    checkpoint: Path
    out: Path
    photos: list[Photo]
    int8: bool = False
    square_stretch: float = 1.0
    data: str = ""
    terms: str = ""
    ensemble_member: Path | None = None


def export(job: Export) -> dict[str, float]:
    """Write `out`, and LineNet's `.safetensors` and `.int8.onnx` beside it; return the errors."""
    network, info = load_network(job.checkpoint)
    is_linenet = isinstance(network, DeployedLineNet)
    if job.int8 and not (is_linenet and job.photos):
        raise UserError("--int8 needs a LineNet checkpoint, and --labels to calibrate on")
    if job.ensemble_member and not is_linenet:
        raise UserError("--ensemble-with needs a LineNet checkpoint")
    figures: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as folder:
        staged = Path(folder, "model.onnx")
        if is_linenet:
            network, info = _finish_linenet(job, info, staged.with_suffix(".safetensors"), figures)
        example = _example(info, (320, 192), job.photos)
        # With the normalisations folded in, the filters would no longer be exact in half precision.
        graph = _trace(network, info, example, fold=not is_linenet)
        graphs = {"float": _shrink_weights(graph) if is_linenet else graph}
        if job.int8:
            _log.info("calibrating INT8")
            graph = _trace(network, info, example, fold=True)
            graphs["int8"] = quantise(graph, network, list(_calibration(network, info, job)))
        example = _example(info, (448, 256), job.photos)
        expected = session_of(network)(example)
        for precision, model in graphs.items():
            metadata = {KEY: info.to_json()}
            if is_linenet and precision == "float":
                header = load_weights(staged.with_suffix(".safetensors"))[1]
                metadata[WEIGHTS_KEY] = json.dumps(header)
            onnx.helper.set_model_props(model, metadata)
            file = staged.with_suffix(".int8.onnx") if precision == "int8" else staged
            write_atomically(file, with_checksum(model))
            settings = DetectorSettings(device="cpu", precision=precision)
            runner = Runner(find_model(str(staged)), "auto", settings)
            error = relative_error(runner.run(example), expected)
            figures[f"{precision} error (%)"] = 100 * error
            if not error <= TOLERANCES[precision]:
                raise UserError(f"the {precision} export differs from torch by {error:.2g}")
        for suffix in (".int8.onnx", ".safetensors", ".onnx"):
            if staged.with_suffix(suffix).exists():
                write_atomically(
                    job.out.with_suffix(suffix), staged.with_suffix(suffix).read_bytes()
                )
            elif suffix == ".int8.onnx":
                # An INT8 file left by an earlier export would be loaded in place of this model.
                job.out.with_suffix(suffix).unlink(missing_ok=True)
    return figures


def _finish_linenet(
    job: Export, info: ModelInfo, weights: Path, figures: dict[str, float]
) -> tuple[nn.Module, ModelInfo]:
    """Calibrate the scores, unless a run only added joints, and round the weights as stored."""
    network, header, _ = load_weights(job.checkpoint)
    if job.ensemble_member:
        network = with_member(network, load_weights(job.ensemble_member)[0])
    stated = {"crops": header["crops"], "data": job.data, "terms": job.terms}
    stated = {name: value for name, value in stated.items() if value}
    calibrated = info
    if job.photos:
        run = session_of(DeployedLineNet(network).eval())
        validation = validate(run, job.photos, info, job.square_stretch)
        figures |= validation.figures()
        calibrated = replace(info, score_weights=validation.score_weights, full_score=_FULL_SCORE)
    if ADDED_JOINTS in info.training and "step" in header and not job.ensemble_member:
        info = replace(info, training=info.training | {ADDED_JOINTS: stated | figures})
    else:
        info = replace(calibrated, training=info.training | stated | figures)
    save_weights(weights, network, {"crops": header["crops"], "model": json.loads(info.to_json())})
    return load_network(weights)


def _example(info: ModelInfo, size: tuple[int, int], photos: list[Photo]) -> dict[str, Array]:
    rng = np.random.default_rng(size)
    if info.family == "linenet":
        image = photos[0].read() if photos else rng.integers(0, 256, (24, 40, 3), np.uint8)
        return network_inputs(cv2.resize(image, size), info)
    channels = {"image": 3} | ({"previous": 3, "prior": 1} if info.family == "centertrack" else {})
    return {n: rng.random((1, c, *info.input_size[::-1]), np.float32) for n, c in channels.items()}


def _trace(
    network: nn.Module, info: ModelInfo, example: dict[str, Array], *, fold: bool
) -> onnx.ModelProto:
    free = info.free_size
    outputs, file = [*info.heads, *(["memory"] if free else [])], io.BytesIO()
    axes = {name: {2: "rows", 3: "columns"} for name in (*example, *outputs)}
    if info.head == "pyramid":
        axes |= {
            name: {2: "anchors"} for name in ("scores", "sides", "axes", "joints") if name in axes
        }
    frames = {name: {1: "height", 2: "width"} for name in ("image", PREVIOUS) if name in axes}
    with warnings.catch_warnings(), torch.no_grad():
        warnings.simplefilter("ignore")
        torch.onnx.export(
            network,
            tuple(map(torch.from_numpy, example.values())),
            file,  # type: ignore[arg-type]
            input_names=list(example),
            output_names=outputs,
            dynamic_axes=axes | frames if free else None,
            opset_version=_OPSET,
            do_constant_folding=fold,
            dynamo=False,
        )
    return onnx.load_model_from_string(file.getvalue())


def _shrink_weights(graph: onnx.ModelProto) -> onnx.ModelProto:
    """Store the filters as the weights' file does, with casts that back ends fold as they load."""
    model = onnx.load_model_from_string(graph.SerializeToString())
    for tensor in list(model.graph.initializer):
        if (
            tensor.data_type != onnx.TensorProto.FLOAT
            or len(tensor.dims) != 4
            or np.prod(tensor.dims) < LARGE_FILTERS
        ):
            continue
        name, values = tensor.name, numpy_helper.to_array(tensor)
        integers, steps = (part.numpy() for part in to_bytes(torch.tensor(values)))
        whole = np.allclose(integers * steps, values, rtol=1e-5, atol=0)
        tensor.CopyFrom(
            numpy_helper.from_array(integers if whole else values.astype(np.float16), name + STORED)
        )
        widened = f"{name}.whole" if whole else name
        if whole:
            model.graph.initializer.append(numpy_helper.from_array(steps, name + STEPS))
            model.graph.node.insert(
                0, onnx.helper.make_node("Mul", [widened, name + STEPS], [name])
            )
        cast = onnx.helper.make_node("Cast", [tensor.name], [widened], to=onnx.TensorProto.FLOAT)
        model.graph.node.insert(0, cast)
    return model


def _calibration(network: nn.Module, info: ModelInfo, job: Export) -> Iterator[dict[str, Array]]:
    mosaics, rng = MosaicSampler(job.photos, 320, job.square_stretch), np.random.default_rng(0)
    run = session_of(network)
    for _ in range(_CALIBRATION_CROPS):
        crop = mosaics.draw(rng)
        sample = make_sample(rng, crop, info.stride)
        inputs = network_inputs(crop.image, info, previous=sample["previous"][..., ::-1].copy())
        memory = run(inputs | {"image": sample["previous"][None]})["memory"]
        yield inputs | {"previous_memory": memory, "prior": sample["prior"][None]}
