"""TensorRT 8.6 and 10, through the tensor interface that both have."""

import weakref
from collections.abc import Mapping

import numpy as np
import tensorrt as trt

from line_tracker_ros.arrays import Array
from line_tracker_ros.detection.backends import Plan, Session
from line_tracker_ros.detection.backends.cuda import Cuda
from line_tracker_ros.detection.backends.engine_cache import cached_engine, engine_path
from line_tracker_ros.detection.backends.graphs import graph_of
from line_tracker_ros.errors import UserError

_LOGGER = trt.Logger(trt.Logger.ERROR)
_WORKSPACE_BYTES = 2**30
# Not trt.nptype, which in 8.6 uses a name that NumPy 1.24 removed.
_TYPES = {"FLOAT": np.float32, "HALF": np.float16, "INT32": np.int32, "INT64": np.int64}


def _build(plan: Plan, shapes: Mapping[str, tuple[int, ...]]) -> bytes:
    builder = trt.Builder(_LOGGER)
    before_ten = int(trt.__version__.split(".")[0]) < 10
    flags = 1 << int(trt.NetworkDefinitionCreationFlag.EXPLICIT_BATCH) if before_ten else 0
    network = builder.create_network(flags)
    parser = trt.OnnxParser(network, _LOGGER)
    if not parser.parse(graph_of(plan)):
        raise UserError(f"TensorRT cannot parse {plan.path}: {parser.get_error(0)}")
    config, profile = builder.create_builder_config(), builder.create_optimization_profile()
    for name, shape in shapes.items():
        profile.set_shape(name, shape, shape, shape)
    config.add_optimization_profile(profile)
    config.set_memory_pool_limit(trt.MemoryPoolType.WORKSPACE, _WORKSPACE_BYTES)
    if plan.precision == "half":
        config.set_flag(trt.BuilderFlag.FP16)
    if (engine := builder.build_serialized_network(network, config)) is None:
        raise UserError(f"TensorRT cannot build an engine from {plan.path}")
    return bytes(engine)


class _Engine:
    def __init__(self, plan: Plan, inputs: Mapping[str, Array]) -> None:
        self._cuda = Cuda()
        weakref.finalize(self, self._cuda.close)
        shapes = {name: value.shape for name, value in inputs.items()}
        path = engine_path(
            plan.path,
            [trt.__version__, self._cuda.identity(), plan.precision, shapes, sorted(plan.skipped)],
        )
        self._runtime = trt.Runtime(_LOGGER)
        self._engine = cached_engine(
            path, lambda: _build(plan, shapes), self._runtime.deserialize_cuda_engine
        )
        self._context = self._engine.create_execution_context()
        for name, shape in shapes.items():
            self._context.set_input_shape(name, shape)
        names = [self._engine.get_tensor_name(i) for i in range(self._engine.num_io_tensors)]
        self._outputs = {
            name: np.empty(
                tuple(self._context.get_tensor_shape(name)),
                _TYPES[self._engine.get_tensor_dtype(name).name],
            )
            for name in names
            if name not in inputs
        }
        self._addresses = {
            name: self._cuda.allocate(array.nbytes)
            for name, array in {**inputs, **self._outputs}.items()
        }
        for name, address in self._addresses.items():
            self._context.set_tensor_address(name, address)

    def __call__(self, inputs: Mapping[str, Array]) -> dict[str, Array]:
        self._cuda.enter()
        for name, array in inputs.items():
            self._cuda.upload(self._addresses[name], array)
        if not self._context.execute_async_v3(self._cuda.stream.value):
            raise UserError("TensorRT failed to run the engine")
        outputs = {name: np.empty_like(array) for name, array in self._outputs.items()}
        for name, array in outputs.items():
            self._cuda.download(array, self._addresses[name])
        self._cuda.wait()
        return outputs


def open_session(plan: Plan, inputs: Mapping[str, Array]) -> Session:
    """Load or build the engine for these inputs' shapes."""
    return _Engine(plan, inputs)
