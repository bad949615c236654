"""The figures of `line-tracker bench`."""

import json

import pytest
from support import CALIBRATION


def test_bench_splits_a_frame_into_reading_the_network_and_the_rest(
    cli, jpegs, blob_model, tmp_path
):
    (camera := tmp_path / "camera.yaml").write_text(CALIBRATION)
    file = tmp_path / "figures.json"
    assert (
        cli("bench", jpegs, "--model", blob_model, "--camera-info", camera, "--json", file)[0] == 0
    )
    figures = json.loads(file.read_text())
    parts = [figures[f"{name} (ms)"] for name in ("read", "network", "outside the network")]
    assert min(parts) > 0
    assert sum(parts) == pytest.approx(figures["total (ms)"])
    assert figures["network (ms)"] < figures["detect (ms)"]
    assert figures["median frame (ms)"] <= figures["worst frame (ms)"]
    assert figures["people per frame"] == 2


def test_the_scan_that_is_timed_places_its_people(cli, tmp_path):
    assert cli("bench", "--scan", "--frames", 12, "--json", tmp_path / "scan.json")[0] == 0
    assert json.loads((tmp_path / "scan.json").read_text())["people whom it places"] == 3
