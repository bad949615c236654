"""Models and GRNets that were made with commit 0856f67 still work."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import paint, walkers

from line_tracker_ros.detection.models import find_model, model_for_part
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings

FILES = Path(__file__).with_name("files") / "0856f67"
OUTPUTS = json.loads((FILES / "outputs.json").read_text())


@pytest.mark.parametrize("name", ["pyramid.onnx", "pyramid.safetensors"])
def test_a_model_gives_the_same_outputs_and_no_joints(name):
    values = {"model": str(FILES / name), "detector.device": "cpu"}
    pipeline, expected = Pipeline(Settings().with_values(values)), OUTPUTS["pyramid"]
    assert pipeline.process(paint(walkers(0)), 0).detections.keypoints is None
    inputs = {"image": paint(walkers(0), (96, 64))[None]}
    inputs["previous_memory"] = np.zeros((1, 16, 8, 12), np.float32)
    outputs = pipeline.detector.runner.run(inputs | {"prior": inputs["previous_memory"][:, :1]})
    assert {n: outputs[n].mean() for n in expected} == pytest.approx(expected, rel=1e-3, abs=1e-6)


def test_a_grnet_for_that_commits_default_model_finds_its_model():
    fingerprint = OUTPUTS["linenet-fast"]
    assert find_model(model_for_part("linenet-fast", fingerprint)).info.fingerprint() == fingerprint
