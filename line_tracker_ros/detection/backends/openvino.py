"""OpenVINO, on the CPU."""

from collections.abc import Mapping

from line_tracker_ros.arrays import Array
from line_tracker_ros.detection.backends import Plan, Session
from line_tracker_ros.detection.backends.graphs import graph_of, with_wide_pools
from line_tracker_ros.detection.backends.telemetry import silence_telemetry


def open_session(plan: Plan, inputs: Mapping[str, Array]) -> Session:
    """Compile the model for these inputs' shapes."""
    silence_telemetry()
    import openvino

    core = openvino.Core()
    graph = graph_of(plan)
    data = graph.SerializeToString()
    model = core.read_model(with_wide_pools(data) if plan.precision == "int8" else data)
    # A port also takes the names of the tensors that OpenVINO merges with it.
    used = [name for port in model.inputs for name in port.get_names() if name in inputs]
    model.reshape({name: list(inputs[name].shape) for name in used})
    config = {
        "PERFORMANCE_HINT": "LATENCY",
        # Left alone it takes float16 on ARM and bfloat16 on some x86, and results would differ.
        "INFERENCE_PRECISION_HINT": "f32",
        "INFERENCE_NUM_THREADS": plan.threads,
        # A robot runs other programs, so threads are not pinned to cores.
        "ENABLE_CPU_PINNING": False,
    }
    compiled = core.compile_model(model, "CPU", config)
    request = compiled.create_infer_request()
    names = [output.name for output in graph.graph.output]

    buffers = {name: request.get_tensor(name).data for name in used}

    def run(feed: Mapping[str, Array]) -> dict[str, Array]:
        # Filling the request's own tensors is faster than the checks of `infer(feed)`.
        for name, buffer in buffers.items():
            buffer[...] = feed[name]
        outputs = request.infer()
        return {name: outputs[index] for index, name in enumerate(names)}

    return run
