"""The TensorRT back end against doubles, NVIDIA's documented rules, and NVIDIA's bindings."""

import ast
import ctypes
import gc
import importlib
import json
import os
import re
import subprocess
import sys
import threading
import time
from importlib.machinery import ModuleSpec
from pathlib import Path

import cv2
import numpy as np
import nvidia_doubles
import onnx
import onnx.parser
import pytest
from nvidia_doubles import VERSIONS, Driver, make_tensorrt, open_graph
from onnx import TensorProto, numpy_helper
from support import street

from line_tracker_ros.detection import backends, create_detector
from line_tracker_ros.detection.backends import Runner, cuda, engine_cache
from line_tracker_ros.detection.backends.folding import fold_constants
from line_tracker_ros.detection.backends.graphs import graph_of
from line_tracker_ros.detection.backends.half_precision import to_half_precision
from line_tracker_ros.detection.models import Model, find_model, shipped_models
from line_tracker_ros.errors import UserError
from line_tracker_ros.evaluation.self_check import TOLERANCES, relative_error
from line_tracker_ros.model_info import ModelInfo
from line_tracker_ros.settings import DetectorSettings, Settings
from line_tracker_ros.startup import start_pipeline

BACKEND = f"{backends.__name__}.tensorrt"
SMALL = {"detector.input_scale": 0.25}
# From the operator table of TensorRT 8.6's ONNX parser, which later versions only extend. If a
# model needs another operator, look it up there before adding it.
SUPPORTED = {
    *("Conv", "ConvTranspose", "Gemm", "MatMul", "BatchNormalization", "LayerNormalization"),
    *("Relu", "LeakyRelu", "PRelu", "Sigmoid", "HardSigmoid", "HardSwish", "Tanh", "Softplus"),
    *("Add", "Sub", "Mul", "Div", "Exp", "Log", "Sqrt", "Pow", "Neg", "Abs", "Min", "Max", "Clip"),
    *("MaxPool", "AveragePool", "GlobalAveragePool", "ReduceMax", "ReduceMean", "ReduceSum"),
    *("Softmax", "Resize", "Cast", "Concat", "Split", "Slice", "Pad", "Gather", "Identity"),
    *("Reshape", "Flatten", "Transpose", "Squeeze", "Unsqueeze", "Expand", "Shape"),
    *("DepthToSpace", "SpaceToDepth", "Equal", "Greater", "Less", "Where"),
}
CONSTANT_INPUTS = {
    **dict.fromkeys(("Conv", "ConvTranspose", "BatchNormalization"), slice(1, None)),
    **dict.fromkeys(("Squeeze", "Unsqueeze"), slice(1, 2)),
    "Slice": slice(3, 4),
}
RESIZE_MODES = {
    "mode": {b"nearest", b"linear"},
    "coordinate_transformation_mode": {
        *(b"half_pixel", b"pytorch_half_pixel", b"tf_half_pixel_for_nn"),
        *(b"asymmetric", b"align_corners"),
    },
}
TINY = """
<ir_version: 8, opset_import: ["" : 17]>
tiny (float[1,3,H,W] x, float[1] unused) => (float[1,4,N] y) {
    a = Cast<to = 1>(half)
    whole = Cast<to = 1>(bytes)
    b = Mul(whole, step)
    c = DequantizeLinear(square, step)
    first = Conv(x, a)
    second = Conv(x, b)
    sum = Add(first, second)
    third = Conv(sum, c)
    shape = Constant<value = int64[3] {1, 4, -1}>()
    flat = Reshape(third, shape)
    y = Softmax<axis = 1>(flat)
}
"""
X = {"x": np.random.default_rng(0).random((1, 3, 4, 6), np.float32), "unused": np.zeros(1, "f")}


def broken_rules(model):
    """Yield what TensorRT's documents forbid in a graph without quantisers."""
    onnx.checker.check_model(model, full_check=True)
    graph = model.graph
    constants = {tensor.name: tensor.data_type for tensor in graph.initializer}
    unsigned = {v.name for v in graph.input if v.type.tensor_type.elem_type == TensorProto.UINT8}
    if not 9 <= next(entry.version for entry in model.opset_import if not entry.domain) <= 17:
        yield "opset"
    if {TensorProto.INT8, TensorProto.UINT8} & set(constants.values()):
        yield "8-bit constant"
    for node in graph.node:
        if node.op_type not in SUPPORTED:
            yield f"operator {node.op_type}"
        if set(node.input[CONSTANT_INPUTS.get(node.op_type, slice(0))]) - {"", *constants}:
            yield f"computed weights of {node.op_type}"
        if node.op_type != "Cast" and unsigned.intersection(node.input):
            yield "uint8 inside the network"
        if node.op_type == "MaxPool" and len(node.output) > 1:
            yield "MaxPool's indices"
        for attribute in node.attribute if node.op_type == "Resize" else ():
            if attribute.s not in RESIZE_MODES.get(attribute.name, {attribute.s}):
                yield f"Resize's {attribute.name}"


@pytest.fixture
def gpu(monkeypatch, tmp_path):
    """Installs the doubles for a version of TensorRT, and returns their record."""
    driver = Driver()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(backends, "_has_nvidia_gpu", lambda: True)
    library = ctypes.CDLL

    class Libraries(library):
        def __new__(cls, name, *rest, **options):
            return driver if name == "libcuda.so.1" else library(name, *rest, **options)

    monkeypatch.setattr(ctypes, "CDLL", Libraries)

    def install(version=VERSIONS[1]):
        module, record = make_tensorrt(version, driver)
        module.__spec__, record.driver = ModuleSpec("tensorrt", None), driver
        monkeypatch.setitem(sys.modules, "tensorrt", module)
        sys.modules.pop(BACKEND, None)
        return record

    yield install
    sys.modules.pop(BACKEND, None)


@pytest.fixture
def tiny(tmp_path):
    """A model with its filters stored in each of the three ways, and an input that is not used."""
    model, rng = onnx.parser.parse_model(TINY), np.random.default_rng(1)
    weights = {
        "half": rng.normal(size=(4, 3, 1, 1)).astype(np.float16),
        "bytes": rng.integers(-127, 128, (4, 3, 1, 1), np.int8),
        "square": rng.integers(-127, 128, (4, 4, 1, 1), np.int8),
        "step": np.array(0.01, np.float32),
    }
    model.graph.initializer.extend(numpy_helper.from_array(v, k) for k, v in weights.items())
    onnx.save(model, tmp_path / "tiny.onnx")
    return Model(ModelInfo("yolox", (6, 4)), tmp_path / "tiny.onnx")


def run_tiny(model, precision="half", inputs=X):
    return Runner(model, "tensorrt", DetectorSettings(precision=precision)).run(inputs)


@pytest.mark.parametrize("precision", ["half", "float"])
@pytest.mark.parametrize("version", VERSIONS)
def test_each_version_gets_a_legal_graph_and_the_precision_in_its_own_way(
    gpu, tiny, version, precision
):
    record, original = gpu(version), onnx.load(tiny.path)
    assert {"8-bit constant", "computed weights of Conv"} <= set(broken_rules(original))
    found, (build,) = run_tiny(tiny, precision), record.builds
    assert not list(broken_rules(build.model))
    in_graph = precision == "half" and version.startswith("11")
    types = {tensor.data_type for tensor in build.model.graph.initializer}
    assert (TensorProto.FLOAT16 in types) == in_graph
    assert build.flags == (
        set() if precision == "float" else {"TF32", "FP16"} - {"FP16" * in_graph}
    )
    assert found["y"] == pytest.approx(open_graph(original)(X)["y"], abs=3e-3 if in_graph else 1e-6)


@pytest.mark.parametrize("name", shipped_models())
def test_a_shipped_models_graph_keeps_the_rules_and_its_outputs(name, monkeypatch):
    values = {"model": name, "backend": "onnxruntime", "detector.device": "cpu"}
    detector = create_detector(
        Settings().with_values(values | SMALL | {"detector.precision": "float"})
    )
    calls, run = [], detector.runner.run
    monkeypatch.setattr(detector.runner, "run", lambda inputs: calls.append(inputs) or run(inputs))
    detector.detect(street(0))
    model, expected = graph_of(detector.runner.plan), detector.runner.last_outputs
    feed = {value.name: np.ascontiguousarray(calls[-1][value.name]) for value in model.graph.input}
    fold_constants(model)
    assert not list(broken_rules(model))
    assert relative_error(open_graph(model)(feed), expected) < 1e-6
    to_half_precision(model.graph)
    assert not list(broken_rules(model))
    types = {tensor.name: tensor.data_type for tensor in model.graph.initializer}
    filters = {types[node.input[1]] for node in model.graph.node if node.op_type == "Conv"}
    assert filters == {TensorProto.FLOAT16}
    # As outputs, all half-precision tensors are really rounded, and one that overflows shows.
    halves = [out for node in model.graph.node for out in node.output if out.endswith(".half")]
    model.graph.output.extend(map(onnx.helper.make_empty_tensor_value_info, halves))
    found = open_graph(model)(feed)
    assert all(np.isfinite(value).all() for value in found.values())
    assert 0 < relative_error(found, expected) < TOLERANCES["half"]


def test_the_same_engines_serve_doctor_the_start_and_frames_of_usual_shapes(gpu, cli):
    record, values = gpu(), SMALL | {"backend": "tensorrt"}
    _, report, _ = cli("doctor", *(f"--set={name}={value}" for name, value in values.items()))
    assert "ok       tensorrt (cuda, half)" in report
    builds = list(record.builds)
    pipeline = start_pipeline(Settings().with_values(values))
    cpu = {"backend": "onnxruntime", "detector.device": "cpu", "detector.precision": "float"}
    reference = start_pipeline(Settings().with_values(values | cpu))
    for size in [(640, 480), (1280, 720), (480, 640), (720, 1280), (2100, 900), (2000, 30)]:
        assert record.builds == builds
        for each in (pipeline, reference):
            each.reset()
            each.process(cv2.resize(street(0), size), 0)
        found, expected = (each.detector.runner.last_outputs for each in (pipeline, reference))
        assert relative_error(found, expected) < 1e-5
    assert len(record.builds) == len(builds) + 1, "the panorama has its own"
    gc.collect()
    graph = builds[0].model.graph
    buffers = len(graph.input) + len(graph.output)
    assert len(record.driver.memory) == buffers * (len(pipeline.detector.runners) + 1)
    # TensorRT requires the graph to be valid at each corner of the profile.
    kinds = {v.name: v.type.tensor_type.elem_type for v in graph.input}
    for corner in range(3):
        open_graph(builds[0].model)(
            {
                name: np.zeros(shapes[corner], onnx.helper.tensor_dtype_to_np_dtype(kinds[name]))
                for name, shapes in builds[0].profile.items()
            }
        )


@pytest.mark.parametrize("model", ["linenet-fast", "linenet-accurate"])
def test_each_pass_runs_at_the_shape_that_its_engine_is_tuned_for(gpu, model):
    record = gpu()
    detector = create_detector(Settings(backend="tensorrt", model=model), cues=())
    detector.probe(cv2.resize(street(0), (1280, 720)))
    profiles = [build.profile["image"] for build in record.builds]
    assert [usual for _, usual, _ in profiles] == [
        [*each._sessions][-1][0] for each in detector.runners
    ]
    # A context reserves memory for the largest shape. Only the image's own shape can change.
    growth = [np.prod(largest) / np.prod(usual) for _, usual, largest in profiles]
    assert (max(growth) < 3.5, growth[-1]) == (True, 1)


@pytest.mark.parametrize("wrong", [1, 2])
def test_doctor_finds_a_wrong_engine_after_the_first(gpu, cli, monkeypatch, wrong):
    def faulty(model):
        session, factor = open_graph(model), 2 if len(record.builds) - 1 == wrong else 1
        return lambda feed: {name: factor * value for name, value in session(feed).items()}

    record = gpu()
    monkeypatch.setattr(nvidia_doubles, "open_graph", faulty)
    settings = ["--backend=tensorrt", "--model=linenet-accurate", "--set=detector.input_scale=0.25"]
    status, report, _ = cli("doctor", *settings)
    assert (status, "WRONG    tensorrt" in report) == (1, True)


NORMALISED = """
<ir_version: 8, opset_import: ["" : 17]>
normalised (float[1,3,H,W] x) => (float[1,3,H,W] y) <float[3] ones = {1, 1, 1}> {
    y = InstanceNormalization(x, ones, ones)
}
"""


def test_an_engine_with_a_plugin_is_loaded_from_the_cache(gpu, tiny):
    onnx.save(onnx.parser.parse_model(NORMALISED), tiny.path)
    record = gpu(VERSIONS[0])
    for _ in range(2):
        record.plugins = False  # As in a new process.
        run_tiny(tiny)
    assert len(record.builds) == 1


def test_a_missing_dla_library_is_named_with_its_package(gpu, tiny, tmp_path, monkeypatch):
    gpu()
    cause = "libnvdla_compiler.so: cannot open shared object file: No such file or directory"
    (tmp_path / "tensorrt.py").write_text(f"raise ImportError({cause!r})")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "tensorrt")
    with pytest.raises(UserError, match="sudo apt install nvidia-l4t-dla-compiler"):
        run_tiny(tiny)


SIZED = """
<ir_version: 8, opset_import: ["" : 17]>
sized (float[N,3,64,64] images, int64[N,2] orig_target_sizes)
    => (int64[N,1] labels, float[N,1,4] boxes, float[N,1] scores) {
    shares = Constant<value = float[1,1,4] {0.25, 0.25, 0.5, 0.75}>()
    sizes = Cast<to = 1>(orig_target_sizes)
    twice = Concat<axis = 1>(sizes, sizes)
    boxes = Mul(shares, twice)
    brightest = ReduceMax<axes = [2, 3], keepdims = 0>(images)
    scores = ReduceMax<axes = [1]>(brightest)
    zero = Sub(scores, scores)
    labels = Cast<to = 7>(zero)
}
"""
MASKED = """
<ir_version: 8, opset_import: ["" : 17]>
masked (int64[N,H,W] pixel_mask, float[N,3,H,W] pixel_values)
    => (float[N,1,1] logits, float[N,1,4] pred_boxes) {
    shares = Constant<value = float[1,1,4] {0.375, 0.5, 0.25, 0.5}>()
    mask = Cast<to = 1>(pixel_mask)
    kept = ReduceMin<axes = [1, 2]>(mask)
    pred_boxes = Mul(shares, kept)
    brightest = ReduceMax<axes = [1], keepdims = 0>(pixel_values)
    masked = Mul(brightest, mask)
    logits = ReduceMax<axes = [1, 2]>(masked)
}
"""


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("graph", [SIZED, MASKED], ids=["orig_target_sizes", "pixel_mask"])
def test_a_detector_with_a_second_input_needs_one_engine(gpu, tmp_path, graph, version):
    record, model = gpu(version), onnx.parser.parse_model(graph)
    config = {"model_type": "conditional_detr", "id2label": {0: "person"}}
    files = {"config.json": config, "preprocessor_config.json": {"size": {"shortest_edge": 64}}}
    onnx.helper.set_model_props(model, {name: json.dumps(value) for name, value in files.items()})
    onnx.save(model, tmp_path / "m.onnx")
    values = {"model": str(tmp_path / "m.onnx"), "backend": "tensorrt"}
    detector = create_detector(Settings().with_values(values))
    for width, height in [(320, 240), (180, 400), (640, 280)]:
        found = detector.detect(np.full((height, width, 3), 250, np.uint8))
        assert found.boxes == pytest.approx(np.array([[width, height, width, 2 * height]]) / 4)
    assert len(record.builds) == 1


def test_a_shape_outside_the_profile_gets_its_own_engine_from_the_kept_timings(gpu, tiny):
    record, runner = gpu(), Runner(tiny, "tensorrt", DetectorSettings())
    for width in (6, 6, 9, 6):
        assert runner.run({"x": np.ones((1, 3, 4, width), "f")})["y"].shape == (1, 4, 4 * width)
    assert [build.timings for build in record.builds] == [b"", b"t"]


@pytest.mark.parametrize(
    ("call", "result", "message"),
    [
        ("create_network", None, "cannot create a network"),
        ("parse", False, "cannot parse .*tiny.onnx: an operator is unknown"),
        ("create_builder_config", None, "cannot create a configuration"),
        ("create_optimization_profile", None, "cannot create a profile"),
        ("add_optimization_profile", -1, "cannot take the shapes"),
        ("build_serialized_network", None, "cannot build .*tiny.onnx"),
        ("deserialize_cuda_engine", None, "cannot load the engine"),
        ("create_execution_context", None, "cannot create a context"),
        ("set_input_shape", False, "cannot give x the shape"),
        ("get_tensor_shape", (1, -1, 6), "output y varies"),
        ("set_tensor_address", False, "cannot bind x"),
        ("execute_async_v3", False, "cannot run the engine"),
    ],
)
def test_a_call_that_fails_by_its_result_is_an_error_that_names_it(
    gpu, tiny, call, result, message
):
    gpu().failing[call] = result
    with pytest.raises(UserError, match=message):
        run_tiny(tiny)


@pytest.mark.parametrize(
    "failing", [{"create_timing_cache": None}, {"set_timing_cache": False}, {"serialize": None}]
)
def test_an_engine_is_built_without_a_timing_cache_if_need_be(gpu, tiny, failing):
    gpu().failing.update(failing)
    assert run_tiny(tiny)["y"].shape == (1, 4, 24)


def test_a_build_logs_the_expected_wait_and_its_progress(gpu, tiny, caplog, monkeypatch):
    def wait_for_progress():
        deadline = time.monotonic() + 20
        while "still building" not in caplog.text and time.monotonic() < deadline:
            time.sleep(0.01)

    monkeypatch.setattr(engine_cache, "_PROGRESS_SECONDS", 0.01)
    gpu().during_build = wait_for_progress
    run_tiny(tiny)
    assert re.search(r"building the .* several minutes\n.*still building after \d+ s", caplog.text)
    run_tiny(tiny, "float")
    assert re.search(r"building the .* the last build here took \d+ s", caplog.text)


def test_two_nodes_that_start_together_build_once(gpu, tiny, caplog):
    record, second = gpu(), threading.Thread(target=run_tiny, args=(tiny,))

    def start_the_second():
        second.start()
        while second.is_alive() and "waiting for another" not in caplog.text:
            time.sleep(0.01)

    record.during_build = start_the_second
    run_tiny(tiny)
    second.join()
    assert ("waiting for another" in caplog.text, len(record.builds)) == (True, 1)


def test_an_engine_that_is_damaged_or_from_another_version_is_rebuilt(gpu, tiny, tmp_path):
    record = gpu()
    for _ in range(2):
        run_tiny(tiny)
    (engine,) = tmp_path.glob("cache/*/*.engine")
    engine.write_bytes(engine.read_bytes()[:-2])
    assert len(record.builds) == 1
    run_tiny(tiny)
    newer = gpu(VERSIONS[2])
    run_tiny(tiny)
    assert (len(record.builds), len(newer.builds)) == (2, 1)


def test_a_cache_that_cannot_be_written_gives_only_a_warning(gpu, tiny, tmp_path, caplog):
    gpu()
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert run_tiny(tiny)["y"].shape == (1, 4, 24)
    assert "will be built again" in caplog.text


def quantised_yolo(path, zero):
    model = onnx.parser.parse_model("""
        <ir_version: 8, opset_import: ["" : 17]>
        q (float[1,3,4,6] x) => (float[1,12,6] y) {
            step = Constant<value = float {0.01}>()
            shape = Constant<value = int64[3] {1, 12, 6}>()
            integers = QuantizeLinear(x, step, zero)
            rounded = DequantizeLinear(integers, step, zero)
            y = Reshape(rounded, shape)
        }""")
    model.graph.initializer.append(numpy_helper.from_array(np.array(zero), "zero"))
    onnx.helper.set_model_props(model, {"names": "['person']"})
    onnx.save(model, path)
    return find_model(str(path))


@pytest.mark.parametrize("zero", [np.uint8(0), np.int8(3)], ids=["unsigned", "asymmetric"])
@pytest.mark.parametrize("name", ["m.onnx", "m.int8.onnx"])
def test_a_file_quantised_for_a_cpu_never_reaches_tensorrt(gpu, tmp_path, name, zero):
    record, model = gpu(), quantised_yolo(tmp_path / name, zero)
    with pytest.raises(UserError, match="only signed, symmetric INT8"):
        run_tiny(model)
    automatic = Runner(model, "auto", DetectorSettings())
    automatic.run(X)
    assert (automatic.plan.device, record.builds) == ("cpu", [])


@pytest.mark.parametrize("version", VERSIONS)
def test_signed_symmetric_quantisers_are_kept(gpu, tmp_path, version):
    record = gpu(version)
    found = run_tiny(quantised_yolo(tmp_path / "m.onnx", np.int8(0)))["y"]
    assert found.ravel() == pytest.approx(X["x"].ravel().round(2), abs=1e-6)
    assert ("INT8" in record.builds[0].flags) != version.startswith("11")


@pytest.fixture
def nvidia():
    folder = os.environ.get("LINE_TRACKER_NVIDIA")
    if not folder:
        pytest.skip("LINE_TRACKER_NVIDIA does not name NVIDIA's bindings; .ci/tensorrt sets it")
    return Path(folder)


def compare_with_bindings(nvidia, real, double):
    paths = {"PYTHONPATH": str(nvidia / real), "LD_LIBRARY_PATH": str(nvidia / "stubs")}
    command = [sys.executable, nvidia_doubles.__file__, double]
    return subprocess.run(command, env=os.environ | paths, capture_output=True, text=True)


@pytest.mark.parametrize("version", VERSIONS)
def test_the_doubles_names_and_arguments_are_in_the_real_bindings(nvidia, version):
    checked = compare_with_bindings(nvidia, version, version)
    assert (checked.returncode, checked.stdout.strip()) == (0, version), checked.stderr


def test_the_real_bindings_of_11_refuse_the_calls_of_8(nvidia):
    assert "BuilderFlag.FP16" in compare_with_bindings(nvidia, VERSIONS[2], VERSIONS[0]).stderr


def test_the_driver_calls_are_in_the_header_of_the_real_bindings(nvidia):
    header = next(nvidia.rglob("cuda.h")).read_text()
    called = set(re.findall(r"\bcu[A-Z]\w+", Path(cuda.__file__).read_text()))
    assert len(called) > 10
    for name in called:
        plain = name.removesuffix("_v2")
        assert f"CUDAAPI {plain}(" in header
        # The header maps a plain name to the symbol of its current version.
        assert bool(re.search(rf"#define {plain} .*\b{plain}_v2", header)) == (name != plain), name


def test_every_name_that_the_back_end_calls_is_in_the_double(gpu):
    """This covers the lines that no test reaches, so that the real bindings vouch for them too."""
    gpu(VERSIONS[0])
    double = sys.modules["tensorrt"]
    classes = [value for value in vars(double).values() if isinstance(value, type)]
    known = {*vars(double), *(name for kind in classes for name in dir(kind))}
    holders = r"trt(\.\w+)?|builder|parser|config|cache|self\._(runtime|engine|context)"
    tree = ast.parse(Path(importlib.import_module(BACKEND).__file__).read_text())
    attributes = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
    used = {node.attr for node in attributes if re.fullmatch(holders, ast.unparse(node.value))}
    assert len(used) > 30
    assert used - known == {"split"}  # Of the version's text.
