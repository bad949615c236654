"""An ONNX graph without the heads that this run has no use for."""

import onnx

from line_tracker_ros.detection.backends import Plan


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
