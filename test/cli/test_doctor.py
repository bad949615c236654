"""`doctor` runs what the node would. The ROS tests compare its verdict with the real node's."""

import sys

import pytest

from line_tracker_ros.detection.backends import openvino
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.startup import start_pipeline

SMALL = ["--set", "detector.input_scale=0.3"]


@pytest.mark.parametrize("tracker", ["cascade", "centerline"])
def test_doctor_opens_the_same_session_as_the_node(cli, monkeypatch, tmp_path, tracker):
    def spy(plan, inputs):
        opened.append((plan, {name: value.shape for name, value in inputs.items()}))
        return open_session(plan, inputs)

    opened, open_session = [], openvino.open_session
    monkeypatch.setattr(openvino, "open_session", spy)
    values = {"tracker": tracker, "backend": "openvino", "detector.input_scale": 0.3}
    start_pipeline(Settings().with_values(values | {"detector.threads": 1}))
    by_node = list(opened)
    (tmp_path / "p.yaml").write_text("/**: {ros__parameters: {detector: {threads: 1}}}")
    assignments = [f"--set={name}={value}" for name, value in values.items()]
    cli("doctor", "--params", tmp_path / "p.yaml", *assignments)
    assert by_node
    assert opened[len(by_node) : 2 * len(by_node)] == by_node


def test_a_fault_with_only_the_nodes_outputs_fails_doctor(cli, monkeypatch):
    def fail_if_pruned(plan, inputs):
        if plan.skipped:
            raise RuntimeError("an input is not found")
        return open_session(plan, inputs)

    open_session = openvino.open_session
    monkeypatch.setattr(openvino, "open_session", fail_if_pruned)
    status, report, _ = cli("doctor", "--backend", "openvino", *SMALL)
    assert status == 1
    assert "FAILED   the node's pipeline, with the tracker cascade: the back end openvino" in report


def test_a_fault_after_the_network_fails_doctor(cli, monkeypatch, blob_model):
    monkeypatch.setattr(Pipeline, "track", lambda *arguments: 1 / 0)
    status, report, _ = cli("doctor", "--model", blob_model)
    assert (status, "cascade: ZeroDivisionError" in report) == (1, True)


def test_a_missing_gpu_fails_doctor_even_if_the_cpu_works(cli, monkeypatch, blob_model):
    monkeypatch.setattr("line_tracker_ros.detection.backends._has_nvidia_gpu", lambda: False)
    status, report, _ = cli("doctor", "--model", blob_model, "--set", "detector.device=cuda")
    assert (status, "ok       openvino (cpu" in report) == (1, True)


def test_the_report_has_versions_settings_timings_and_all_that_was_printed(
    cli, tmp_path, blob_model
):
    file = tmp_path / "new" / "report.txt"
    status, printed, _ = cli("doctor", "--model", blob_model, "--report", file)
    lines = file.read_text().splitlines()
    assert status == 0
    assert set(printed.splitlines()) < set(lines)
    assert {f"  Python: {sys.version.split()[0]}", f"  model: {blob_model}"} < set(lines)
    assert {"numpy", "openvino", "OpenCV", "detect", "associate"} < {
        line.partition(":")[0].strip() for line in lines
    }
    assert "differs from the CPU's float by 0.00%" in printed


def test_the_report_is_written_when_the_model_is_wrong(cli, tmp_path):
    status, _, log = cli("doctor", "--model", "absent.onnx", "--report", tmp_path / "r.txt")
    assert (status, "does not exist" in log) == (2, True)
    assert "absent.onnx does not exist" in (tmp_path / "r.txt").read_text()


def test_the_report_overwrites_no_input(refused, tmp_path):
    (params := tmp_path / "p.yaml").write_text("tracker: cascade")
    assert "overwrite an input" in refused("doctor", "--params", params, "--report", params)
    assert "not a plain file" in refused("doctor", "--report", tmp_path)
    assert params.read_text() == "tracker: cascade"
