"""LineNet in INT8: NNCF's post-training quantisation, then better rounding of the weights."""

import logging

import numpy as np
import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn
from torch.nn import functional as F

from line_tracker_ros.arrays import Array
from line_tracker_ros.detection.backends.telemetry import silence_telemetry
from line_tracker_ros.detection.backends.torch import session_of

_LIMIT = 64
"""Weights have 7 bits: without VNNI, sums of 8-bit products overflow 16 bits."""
_KEPT_IN_FLOAT = [
    "/network/(ensemble_member/)?(heat|shape|recall|motion|class)_head/[^/]*/Conv",
    r"/network/(ensemble_member/)?heads\.[0-9]/[^/]*/Conv",
    "/network/joint_head/(heat|regressions[^/]*)/Conv",
    "/network/(ensemble_member/)?stem_inputs/",
    "/network/(ensemble_member/)?[A-Z][^/]*$",
]
"""The last layers and what follows them set the boxes' precision, and take little time."""
_PATCHES_PER_SAMPLE = 200
_DAMPING = 0.003


def quantise(
    graph: onnx.ModelProto, network: nn.Module, samples: list[dict[str, Array]]
) -> onnx.ModelProto:
    """Return the quantised `graph`, which was traced from `network`."""
    silence_telemetry()
    import nncf

    nncf.set_log_level(logging.ERROR)
    quantised: onnx.ModelProto = nncf.quantize(
        graph,
        nncf.Dataset(samples),
        preset=nncf.QuantizationPreset.MIXED,
        subset_size=len(samples),
        ignored_scope=nncf.IgnoredScope(patterns=_KEPT_IN_FLOAT, validate=False),
        advanced_parameters=nncf.AdvancedQuantizationParameters(
            overflow_fix=nncf.OverflowFix.ENABLE, disable_bias_correction=True
        ),
    )
    convolutions = [node for node in graph.graph.node if node.op_type == "Conv"]
    moments = _input_moments(network, samples)
    if len(moments) != len(convolutions):  # DLA's deformable layers are many in the graph.
        return quantised
    floats = {tensor.name: tensor for tensor in graph.graph.initializer}
    stored = {tensor.name: tensor for tensor in quantised.graph.initializer}
    makers = {node.output[0]: node for node in quantised.graph.node}
    weights = {node.name: node.input[1] for node in quantised.graph.node if node.op_type == "Conv"}
    for node, moment in zip(convolutions, moments, strict=True):
        if (dequantise := makers.get(weights[node.name])) is not None:
            integers, steps = (stored[name] for name in dequantise.input[:2])
            exact = numpy_helper.to_array(floats[node.input[1]])
            rows = exact.reshape(len(exact), -1) / numpy_helper.to_array(steps).reshape(-1, 1)
            rounded = round_together(torch.tensor(rows), moment).numpy().astype(np.int8)
            integers.CopyFrom(numpy_helper.from_array(rounded.reshape(exact.shape), integers.name))
    return quantised


def _input_moments(network: nn.Module, samples: list[dict[str, Array]]) -> list[Tensor]:
    """Return the second moment of each convolution's input patches, in the order that they run."""
    moments: dict[nn.Module, Tensor] = {}
    generator = torch.Generator().manual_seed(0)

    def note(conv: nn.Conv2d, inputs: tuple[Tensor]) -> None:
        patches = F.unfold(inputs[0], conv.kernel_size, conv.dilation, 0, conv.stride)[0]
        some = patches[
            :, torch.randperm(patches.shape[1], generator=generator)[:_PATCHES_PER_SAMPLE]
        ]
        moments[conv] = moments.get(conv, 0) + some @ some.T

    hooks = [m.register_forward_pre_hook(note) for m in network.modules() if type(m) is nn.Conv2d]
    run = session_of(network)
    for sample in samples:
        run(sample)
    for hook in hooks:
        hook.remove()
    return list(moments.values())


def round_together(rows: Tensor, moment: Tensor) -> Tensor:
    """Round each row to integers, letting the entries still to come make up for each error.

    Neighbouring inputs are alike, so this loses far less than rounding each to the nearest.
    """
    moment = moment.double()
    moment += torch.eye(len(moment)) * (_DAMPING * moment.diagonal().mean() + 1e-12)
    inverse = torch.cholesky_inverse(torch.linalg.cholesky(moment))
    spread = torch.linalg.cholesky(inverse, upper=True).float()
    columns = rows.T.float().contiguous()
    for i, column in enumerate(columns):
        rounded = column.round().clamp(-_LIMIT, _LIMIT)
        columns[i + 1 :].addr_(spread[i, i + 1 :], (rounded - column) / spread[i, i])
        column.copy_(rounded)
    return columns.T
