"""Changes to an ONNX graph as it is loaded, which make it faster and leave its results alone."""

import numpy as np
import onnx
from onnx import helper, numpy_helper

from line_tracker_ros.detection.backends import Plan

_VECTOR = 32
"""Bytes in an AVX2 register."""


def graph_of(plan: Plan) -> bytes:
    """Return the plan's model, less its skipped outputs and all that only they need."""
    if not plan.skipped:
        return plan.path.read_bytes()
    model = onnx.load_model_from_string(plan.path.read_bytes())
    graph = model.graph
    for output in [output for output in graph.output if output.name in plan.skipped]:
        graph.output.remove(output)
    needed = {output.name for output in graph.output}
    for index in reversed(range(len(graph.node))):
        if needed.intersection(graph.node[index].output):
            needed.update(graph.node[index].input)
        else:
            del graph.node[index]
    data: bytes = model.SerializeToString()
    return data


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
