"""Changes to an ONNX graph as it is loaded, which make it faster and leave its results alone."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from line_tracker_ros.detection.backends import Plan
from line_tracker_ros.io.formats.onnx_files import read_onnx

_VECTOR = 32
"""Bytes in an AVX2 register."""


def graph_of(plan: Plan) -> onnx.ModelProto:
    """Return the plan's model without its skipped outputs, pruned."""
    model = read_onnx(plan.path)
    keep(model.graph.output, lambda output: output.name not in plan.skipped)
    # Old exporters list the weights among the inputs, which ONNX required before IR version 4.
    weights = {tensor.name for tensor in model.graph.initializer}
    keep(model.graph.input, lambda value: value.name not in weights)
    model.ir_version = max(model.ir_version, 4)
    prune(model.graph)
    return model


def keep(entries: Any, wanted: Callable[[Any], bool]) -> None:
    """Delete the other entries from a repeated field of a graph."""
    for index in reversed(range(len(entries))):
        if not wanted(entries[index]):
            del entries[index]


def prune(graph: onnx.GraphProto) -> None:
    """Remove the nodes, constants and inputs that no output depends on.

    Back ends, and their versions, disagree on whether an unused input must be fed or must not be.
    """
    needed = {output.name for output in graph.output}
    for index in reversed(range(len(graph.node))):
        if needed.intersection(filter(None, graph.node[index].output)):
            needed.update(_names_read(graph.node[index]))
        else:
            del graph.node[index]
    for entries in (graph.input, graph.initializer, graph.value_info):
        keep(entries, lambda entry: entry.name in needed)


def _names_read(node: onnx.NodeProto) -> Iterator[str]:
    """The body of an If or a Loop may read any tensor of the graph around it."""
    yield from node.input
    for attribute in node.attribute:
        yield from (output.name for output in attribute.g.output)
        for inner in attribute.g.node:
            yield from _names_read(inner)


def with_wide_pools(data: bytes) -> bytes:
    """Return an INT8 model that pools whole vectors of channels, and then drops the added ones.

    oneDNN stores the rest of a vector by a masked move, which AMD's processors run so slowly
    that one such layer took a twelfth of LineNet's time.
    """
    model = onnx.shape_inference.infer_shapes(data)
    graph = model.graph
    shapes = {value.name: list(value.type.tensor_type.shape.dim) for value in graph.value_info}
    if any(entry.version < 13 for entry in model.opset_import if not entry.domain):
        return data
    for index, node in reversed(list(enumerate(graph.node))):
        shape = shapes.get(node.input[0], []) if node.op_type == "MaxPool" else []
        if len(shape) != 4 or not (added := -shape[1].dim_value % _VECTOR):
            continue
        source, name = node.input[0], node.output[0]
        constants = {
            f"{name}.pads": [0, 0, 0, 0, 0, added, 0, 0],
            f"{name}.start": [0],
            f"{name}.end": [shape[1].dim_value],
            f"{name}.axis": [1],
        }
        graph.initializer.extend(
            numpy_helper.from_array(np.array(value, np.int64), key)
            for key, value in constants.items()
        )
        pads, *cut = constants
        node.input[0], node.output[0] = f"{name}.wide", f"{name}.pooled"
        graph.node.insert(index + 1, helper.make_node("Slice", [f"{name}.pooled", *cut], [name]))
        graph.node.insert(index, helper.make_node("Pad", [source, pads], [f"{name}.wide"]))
    del graph.value_info[:]
    widened: bytes = model.SerializeToString()
    return widened
