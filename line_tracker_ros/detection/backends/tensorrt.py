"""TensorRT 8.6, 10 and 11, through the tensor interface that all three have."""

import hashlib
import weakref
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import onnx

from line_tracker_ros.arrays import Array
from line_tracker_ros.detection.backends import Plan, Session
from line_tracker_ros.detection.backends.cuda import Cuda
from line_tracker_ros.detection.backends.engine_cache import (
    cache_path,
    cached_engine,
    read_cached,
    write_cached,
)
from line_tracker_ros.detection.backends.folding import fold_constants, is_quantised
from line_tracker_ros.detection.backends.graphs import graph_of
from line_tracker_ros.detection.backends.half_precision import to_half_precision
from line_tracker_ros.detection.backends.shape_profile import ShapeRange, free_axes, shape_profile
from line_tracker_ros.errors import UserError
from line_tracker_ros.io.formats.onnx_files import read_onnx

try:
    import tensorrt as trt
except ImportError as error:
    if "libnvdla_compiler" not in str(error):
        raise
    fix = "on the Jetson, outside any container, run sudo apt install nvidia-l4t-dla-compiler"
    raise UserError(f"TensorRT cannot load libnvdla_compiler.so: {fix}") from error

_T = TypeVar("_T")
_MAJOR = int(trt.__version__.split(".")[0])
_LOGGER = trt.Logger(trt.Logger.ERROR)
_WORKSPACE_BYTES = 2**30
_BUILD_VERSION = 2
"""Part of an engine's key. Raise it when the same model would be built differently."""
# Not trt.nptype, which in 8.6 uses a name that NumPy 1.24 removed.
_TYPES: dict[str, Any] = {
    "FLOAT": np.float32,
    "HALF": np.float16,
    "BOOL": np.bool_,
    "UINT8": np.uint8,
    "INT32": np.int32,
    "INT64": np.int64,
}


def _checked(result: _T | None, action: str) -> _T:
    """TensorRT reports a failure by returning None or False, and prints the reason itself."""
    if result is None or result is False:
        raise UserError(f"TensorRT {trt.__version__} cannot {action}; see its own message above")
    return result


def _build(
    plan: Plan, model: onnx.ModelProto, profile: Mapping[str, ShapeRange], timings: Path
) -> bytes:
    fold_constants(model)
    quantised, half = is_quantised(model.graph), plan.precision == "half"
    if half and _MAJOR >= 11 and not quantised:
        to_half_precision(model.graph)
    builder = trt.Builder(_LOGGER)
    flags = 1 << int(trt.NetworkDefinitionCreationFlag.EXPLICIT_BATCH) if _MAJOR < 10 else 0
    network = _checked(builder.create_network(flags), "create a network")
    parser = trt.OnnxParser(network, _LOGGER)
    if not parser.parse(model.SerializeToString()):
        reasons = "; ".join(parser.get_error(i).desc() for i in range(parser.num_errors))
        raise UserError(f"TensorRT {trt.__version__} cannot parse {plan.path}: {reasons}")
    config = _checked(builder.create_builder_config(), "create a configuration")
    config.set_memory_pool_limit(trt.MemoryPoolType.WORKSPACE, _WORKSPACE_BYTES)
    if not half:
        config.clear_flag(trt.BuilderFlag.TF32)  # It is on by default, and has 10-bit mantissas.
    if half and _MAJOR < 11:
        config.set_flag(trt.BuilderFlag.FP16)
    if quantised and _MAJOR < 11:
        config.set_flag(trt.BuilderFlag.INT8)
    if free := [value.name for value in model.graph.input if free_axes(value)]:
        shapes = _checked(builder.create_optimization_profile(), "create a profile")
        for name in free:
            shapes.set_shape(name, *profile[name])
        _checked(config.add_optimization_profile(shapes) >= 0, f"take the shapes {profile}")
    cache = _attach_timing_cache(config, timings)
    engine = _checked(builder.build_serialized_network(network, config), f"build {plan.path}")
    if cache is not None and (measured := cache.serialize()) is not None:
        with suppress(UserError):  # Storing the engine fails in the same way, and says so.
            write_cached(timings, bytes(measured))
    return bytes(engine)


def _attach_timing_cache(config: Any, path: Path) -> Any:
    """Let the build reuse the kernel timings of earlier ones. Return the cache, or None."""
    for stored in (read_cached(path), b""):
        cache = config.create_timing_cache(stored)
        if cache is not None and config.set_timing_cache(cache, False):
            return cache
    return None


class _Engine:
    def __init__(self, plan: Plan, inputs: Mapping[str, Array]) -> None:
        self._cuda = Cuda()
        weakref.finalize(self, self._cuda.close)
        model = graph_of(plan)
        self._profile = profile = shape_profile(model.graph, inputs, plan.sizes)
        self._output_names = [output.name for output in model.graph.output]
        machine = [trt.__version__, self._cuda.identity()]
        content = hashlib.sha256(read_onnx(plan.path).SerializeToString()).hexdigest()
        key = [_BUILD_VERSION, *machine, content, plan.precision, profile, self._output_names]
        # The parser does this itself, but an engine from the cache needs its plugins too.
        trt.init_libnvinfer_plugins(_LOGGER, "")
        self._runtime = trt.Runtime(_LOGGER)
        self._engine = cached_engine(
            cache_path(plan.path.stem, ".engine", key),
            lambda: _build(plan, model, profile, cache_path("timings", ".cache", machine)),
            self._runtime.deserialize_cuda_engine,
        )
        self._context = _checked(self._engine.create_execution_context(), "create a context")
        names = [self._engine.get_tensor_name(i) for i in range(self._engine.num_io_tensors)]
        self._types = {name: _TYPES[self._engine.get_tensor_dtype(name).name] for name in names}
        self._input_names = [name for name in names if name in profile]
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._addresses: dict[str, int] = {}

    def accepts(self, inputs: Mapping[str, Array]) -> bool:
        """Return whether the engine was built for these shapes."""
        return all(bounds.holds(inputs[name].shape) for name, bounds in self._profile.items())

    def _bind(self, inputs: Mapping[str, Array]) -> None:
        """Give the context these inputs' shapes, and device memory for each input and output."""
        self._shapes = {}
        self._cuda.free_all()
        shapes = {name: array.shape for name, array in inputs.items()}
        for name, shape in shapes.items():
            _checked(self._context.set_input_shape(name, shape), f"give {name} the shape {shape}")
        for name in self._output_names:
            shapes[name] = tuple(self._context.get_tensor_shape(name))
            if min(shapes[name], default=0) < 0:
                raise UserError(f"the size of the output {name} varies; export it without NMS")
        for name, shape in shapes.items():
            size = int(np.prod(shape)) * np.dtype(self._types[name]).itemsize
            self._addresses[name] = address = self._cuda.allocate(size)
            _checked(self._context.set_tensor_address(name, address), f"bind {name}")
        self._shapes = shapes

    def __call__(self, feed: Mapping[str, Array]) -> dict[str, Array]:
        self._cuda.enter()
        inputs = {n: np.ascontiguousarray(feed[n], self._types[n]) for n in self._input_names}
        if any(array.shape != self._shapes.get(name) for name, array in inputs.items()):
            self._bind(inputs)
        for name, array in inputs.items():
            self._cuda.upload(self._addresses[name], array)
        _checked(self._context.execute_async_v3(self._cuda.stream.value), "run the engine")
        outputs = {n: np.empty(self._shapes[n], self._types[n]) for n in self._output_names}
        for name, array in outputs.items():
            self._cuda.download(array, self._addresses[name])
        self._cuda.wait()
        return outputs


def open_session(plan: Plan, inputs: Mapping[str, Array]) -> Session:
    """Load or build the one engine that serves all of the plan's sizes."""
    return _Engine(plan, inputs)
