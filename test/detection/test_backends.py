"""What every back end that reads ONNX must do, in each of its versions."""

import platform
import sys

import numpy as np
import onnx
import onnx.parser
import pytest
from support import street

from line_tracker_ros.detection import backends, create_detector
from line_tracker_ros.detection.backends import Runner
from line_tracker_ros.detection.backends.telemetry import silence_telemetry
from line_tracker_ros.detection.models import Model, find_model
from line_tracker_ros.errors import UserError
from line_tracker_ros.model_info import ModelInfo
from line_tracker_ros.settings import DetectorSettings, Settings

GRAPH = """
<ir_version: 8, opset_import: ["" : 17]>
g (float[1,N] x, float[1,N] only_for_sum, float[1,N] idle, float[1,N] in_branch)
    => (float[1,N] z, float[1,N] sum, float[1,N] chosen) {
    a = Identity(x)
    b = Relu(a)
    z = Identity(b)
    sum = Add(x, only_for_sum)
    total = ReduceSum<keepdims = 0>(x)
    zero = Constant<value = float {0}>()
    positive = Greater(total, zero)
    negated = Neg(in_branch)
    chosen = If(positive) <
        then_branch = yes () => (float[1,N] p) { p = Abs(x) },
        else_branch = no () => (float[1,N] q) { q = Add(negated, x) }
    >
}
"""


@pytest.fixture(params=["openvino", "onnxruntime"])
def backend(request):
    return request.param


@pytest.mark.parametrize("skipped", [(), ("sum",), ("sum", "chosen")], ids=len)
def test_inputs_may_go_unused_and_outputs_keep_their_names(backend, skipped, tmp_path):
    onnx.save(onnx.parser.parse_model(GRAPH), tmp_path / "m.onnx")
    model = Model(ModelInfo("yolox", (2, 1)), tmp_path / "m.onnx")
    runner = Runner(model, backend, DetectorSettings(device="cpu"), frozenset(skipped))
    x = np.array([[-3, 2]], np.float32)
    inputs = {"x": x, "only_for_sum": x * 2, "idle": x, "in_branch": x * 5, "not_in_the_graph": x}
    expected = {"z": [[0, 2]], "sum": [[-9, 6]], "chosen": [[12, -8]]}
    found = {name: value.tolist() for name, value in runner.run(inputs).items()}
    assert found == {name: value for name, value in expected.items() if name not in skipped}


def test_the_default_model_runs_with_no_cue(backend):
    detector = create_detector(Settings().with_values({"backend": backend}), cues=())
    assert (detector.detect(street(0)).scores > 0.5).sum() >= 2


@pytest.mark.parametrize(
    ("machine", "hint"), [("x86_64", "onnxruntime-gpu"), ("aarch64", "tensorrt")]
)
def test_the_advice_for_a_gpu_suits_the_machine(monkeypatch, machine, hint):
    monkeypatch.setattr(platform, "machine", lambda: machine)
    monkeypatch.setattr(backends, "_has_nvidia_gpu", lambda: True)
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(UserError, match=f"not installed: .*{hint}"):
        Runner(find_model(Settings().model), "onnxruntime", DetectorSettings(device="cuda"))


def test_onnxruntime_loads_pips_cuda_before_it_opens_a_session_on_the_gpu(monkeypatch, blob_model):
    silence_telemetry()
    import onnxruntime

    def open_session(*arguments, **options):
        raise RuntimeError(f"opened after {calls}")

    calls = []
    monkeypatch.setattr(backends, "_has_nvidia_gpu", lambda: True)
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["CUDAExecutionProvider"])
    monkeypatch.setattr(onnxruntime, "preload_dlls", lambda: calls.append("preload"), raising=False)
    monkeypatch.setattr(onnxruntime, "InferenceSession", open_session)
    with pytest.raises(UserError, match=r"opened after \['preload'\]"):
        Runner(find_model(blob_model), "onnxruntime", DetectorSettings(device="cuda")).run({})


def test_the_first_frame_of_a_usual_camera_and_a_turn_back_compile_nothing(monkeypatch):
    def counted(runner, inputs):
        opened.append(inputs["image"].shape)
        return open_session(runner, inputs)

    detector, opened, open_session = create_detector(Settings()), [], Runner._open
    detector.warm_up()
    monkeypatch.setattr(Runner, "_open", counted)
    counts = []
    for shape in [(480, 848), (1080, 1920), (480, 640), (640, 480), (480, 640), (640, 480)]:
        detector.detect(np.zeros((*shape, 3), np.uint8))
        counts.append(len(opened))
    assert counts[2] == 0 < counts[3] == counts[5]
