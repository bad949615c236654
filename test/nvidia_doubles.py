"""Test doubles of TensorRT and of CUDA's driver, since neither runs without a GPU.

They record what they are asked, keep to the documented contracts, and compute with ONNX Runtime.
So they test our side of the calls, and say nothing of a GPU. They have only the names that the
back end uses. Run as a program beside NVIDIA's bindings, this file checks the names of the
version that its argument gives.
"""

import ctypes
import enum
import inspect
import re
import sys
import types

import numpy as np
import onnx

VERSIONS = ("8.6.1", "10.3.0", "11.4.0.106")


class Driver:
    """libcuda, with host memory for device memory."""

    def __init__(self):
        self.memory = {}
        for name in (
            *("cuInit", "cuDeviceGet", "cuDevicePrimaryCtxRetain", "cuCtxSetCurrent"),
            *("cuStreamCreate", "cuStreamSynchronize", "cuStreamDestroy_v2"),
            *("cuDeviceGetName", "cuDriverGetVersion", "cuGetErrorString"),
        ):
            setattr(self, name, lambda *arguments: 0)

    def cuMemAlloc_v2(self, address, size):
        block = np.zeros(size.value, np.uint8)
        address._obj.value = block.ctypes.data
        self.memory[block.ctypes.data] = block
        return 0

    def cuMemFree_v2(self, address):
        del self.memory[address.value]
        return 0

    def cuMemcpyHtoDAsync_v2(self, address, source, size, stream):
        assert size.value == self.memory[address.value].size
        ctypes.memmove(address.value, source, size.value)
        return 0

    def cuMemcpyDtoHAsync_v2(self, target, address, size, stream):
        assert size.value == self.memory[address.value].size
        ctypes.memmove(target, address.value, size.value)
        return 0


def make_tensorrt(version, driver):
    """Return the module, and a record: its `builds`, and the calls that are to fail."""
    major = int(version.split(".")[0])
    record = types.SimpleNamespace(builds=[], failing={}, during_build=lambda: None)
    record.plugins = False
    BuilderFlag = enum.Enum("BuilderFlag", "TF32 FP16 INT8" if major < 11 else "TF32")
    MemoryPoolType = enum.Enum("MemoryPoolType", "WORKSPACE")
    DataType = enum.Enum("DataType", "FLOAT HALF BOOL UINT8 INT32" + " INT64" * (major >= 10))
    NetworkDefinitionCreationFlag = enum.IntEnum(
        "NetworkDefinitionCreationFlag", {"EXPLICIT_BATCH": 0} if major < 10 else {}
    )

    def fallible(method):
        def call(*arguments):
            if method.__name__ in record.failing:
                return record.failing[method.__name__]
            return method(*arguments)

        call.__wrapped__ = method
        return call

    class Logger:
        ERROR = 1

        def __init__(self, min_severity):
            pass

    class Builder:
        def __init__(self, logger):
            pass

        @fallible
        def create_network(self, flags):
            assert flags == (major < 10)
            return types.SimpleNamespace()

        @fallible
        def create_builder_config(self):
            return IBuilderConfig()

        @fallible
        def create_optimization_profile(self):
            return IOptimizationProfile()

        @fallible
        def build_serialized_network(self, network, config):
            record.during_build()
            network.flags = {flag.name for flag in config._flags}
            network.profile, network.timings = config._profile, config._timings
            record.builds.append(network)
            return f"{version} {len(record.builds) - 1}".encode()

    class ParserError:
        def desc(self):
            return "an operator is unknown"

    class OnnxParser:
        num_errors = 1

        def __init__(self, network, logger):
            self._network, record.plugins = network, True

        @fallible
        def parse(self, model):
            self._network.model = onnx.load_model_from_string(model)
            return True

        def get_error(self, index):
            return ParserError()

    class IOptimizationProfile:
        def __init__(self):
            self._shapes = {}

        def set_shape(self, input, min, opt, max):
            assert (np.diff([min, opt, max], axis=0) >= 0).all()
            self._shapes[input] = min, opt, max

    class ITimingCache:
        def __init__(self, stored):
            self._stored = stored

        @fallible
        def serialize(self):
            return self._stored + b"t"

    class IBuilderConfig:
        def __init__(self):
            self._flags, self._profile, self._timings = {BuilderFlag.TF32}, {}, None

        def set_memory_pool_limit(self, pool, pool_size):
            pass

        def set_flag(self, flag):
            self._flags.add(flag)

        def clear_flag(self, flag):
            self._flags.remove(flag)

        @fallible
        def add_optimization_profile(self, profile):
            self._profile = profile._shapes
            return 0

        @fallible
        def create_timing_cache(self, serialized_timing_cache):
            return ITimingCache(serialized_timing_cache)

        @fallible
        def set_timing_cache(self, cache, ignore_mismatch):
            self._timings = cache._stored
            return True

    class Runtime:
        def __init__(self, logger):
            pass

        @fallible
        def deserialize_cuda_engine(self, serialized_engine):
            build = record.builds[int(serialized_engine.split()[1])]
            kinds = {node.op_type for node in build.model.graph.node}
            if major < 10 and "InstanceNormalization" in kinds and not record.plugins:
                return None
            return ICudaEngine(build)

    def init_libnvinfer_plugins(logger, namespace):
        record.plugins = True
        return True

    class ICudaEngine:
        def __init__(self, build):
            self._build, graph = build, build.model.graph
            self._types = {
                v.name: v.type.tensor_type.elem_type for v in (*graph.input, *graph.output)
            }

        @property
        def num_io_tensors(self):
            return len(self._types)

        def get_tensor_name(self, index):
            return list(self._types)[index]

        def get_tensor_dtype(self, name):
            kind = onnx.TensorProto.DataType.Name(self._types[name])
            # Before version 10, the parser narrows 64-bit integers.
            kind = kind.replace("INT64", "INT32") if major < 10 else kind
            return DataType[kind.replace("FLOAT16", "HALF")]

        @fallible
        def create_execution_context(self):
            return IExecutionContext(self)

    class IExecutionContext:
        def __init__(self, engine):
            self._engine, self._inputs, self._addresses, self._outputs = engine, {}, {}, None
            self._session = open_graph(engine._build.model)

        @fallible
        def set_input_shape(self, name, shape):
            low, _, high = self._engine._build.profile.get(name, [shape] * 3)
            kind = onnx.helper.tensor_dtype_to_np_dtype(self._engine._types[name])
            self._inputs[name], self._outputs = np.zeros(shape, kind), None
            return bool((np.diff([low, shape, high], axis=0) >= 0).all())

        @fallible
        def get_tensor_shape(self, name):
            self._outputs = self._outputs or self._session(self._inputs)
            return self._outputs[name].shape

        @fallible
        def set_tensor_address(self, name, memory):
            self._addresses[name] = memory
            return True

        @fallible
        def execute_async_v3(self, stream_handle):
            def on_device(name, like):
                kind = np.int32 if major < 10 and like.dtype == np.int64 else like.dtype
                return driver.memory[self._addresses[name]].view(kind).reshape(like.shape)

            inputs = {n: on_device(n, like).astype(like.dtype) for n, like in self._inputs.items()}
            for name, value in self._session(inputs).items():
                on_device(name, value)[:] = value
            return True

    module = types.ModuleType("tensorrt")
    vars(module).update({k: v for k, v in locals().items() if isinstance(v, type)})
    module.__version__, module.init_libnvinfer_plugins = version, init_libnvinfer_plugins
    return module, record


def open_graph(model):
    """Return the graph as a function of named arrays, run by ONNX Runtime."""
    from line_tracker_ros.detection.backends.telemetry import silence_telemetry

    silence_telemetry()
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.log_severity_level, options.intra_op_num_threads = 3, 1
    session = onnxruntime.InferenceSession(model.SerializeToString(), options)
    names = [output.name for output in session.get_outputs()]
    return lambda feed: dict(zip(names, session.run(names, feed), strict=True))


def differences(real, version):
    """Yield each name of the double that NVIDIA's bindings lack, or call with other arguments."""
    double = make_tensorrt(version, None)[0]
    made_by_us = ("Logger", "Builder", "OnnxParser", "Runtime")
    for name, ours in vars(double).items():
        if inspect.isfunction(ours):
            found = re.search(r"\((.*)\) ->", getattr(real, name, "").__doc__)
            if not (found and _takes(found[1], list(inspect.signature(ours).parameters))):
                yield name
        if not isinstance(ours, type):
            continue
        if not hasattr(real, name):
            yield name
            continue
        is_enum = issubclass(ours, enum.Enum)
        members = list(ours.__members__) if is_enum else [m for m in vars(ours) if m[0] != "_"]
        for member in members + ["__init__"] * (name in made_by_us):
            if not hasattr(getattr(real, name), member):
                yield f"{name}.{member}"
            elif inspect.isfunction(method := getattr(ours, member)):
                used = list(inspect.signature(method).parameters)
                text = getattr(getattr(real, name), member).__doc__
                if not any(
                    _takes(found, used) for found in re.findall(rf"{member}\((.*)\) ->", text)
                ):
                    yield f"{name}.{member}({', '.join(used)})"


def _takes(signature, used):
    """Whether a pybind11 signature starts with these parameters, and has defaults for the rest."""
    parameters = re.split(r", (?=\w+: )", signature)
    names = [parameter.partition(":")[0] for parameter in parameters]
    same = [a == b or re.fullmatch(r"arg\d", a) for a, b in zip(names, used, strict=False)]
    return len(same) == len(used) and all(same) and all(" = " in p for p in parameters[len(used) :])


if __name__ == "__main__":
    import tensorrt_bindings

    print(tensorrt_bindings.__version__)
    sys.exit(", ".join(differences(tensorrt_bindings, sys.argv[1])) or None)
