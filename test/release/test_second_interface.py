"""A program written against commit 0856f67 keeps working. These tests pass on that commit too."""

import argparse
import importlib
import inspect
import json
import re
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, paint, walkers, write_sequence

from line_tracker_ros.frames import Frame
from line_tracker_ros.io.sources import open_source
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.ros.launch.arguments import ARGUMENTS, CAMERAS_ARGUMENTS
from line_tracker_ros.settings import PLAYER_SPECS, SPECS, Settings
from line_tracker_ros.settings.merge import MERGE_SPECS
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.tracking import Detections, Tracker, Tracks

FILES = Path(__file__).with_name("files") / "0856f67"
RELEASED = json.loads((FILES / "interface.json").read_text())
SETTINGS = json.loads((FILES / "settings.json").read_text())


@pytest.mark.parametrize("of_the_node", [False, True])
def test_every_name_exists_and_takes_its_arguments_in_the_same_order(of_the_node):
    if of_the_node:
        pytest.importorskip("rclpy", reason="NO ROS: rclpy is not installed")
    lines = (FILES / "signatures.txt").read_text().splitlines()
    for line in (line for line in lines if line.startswith("ros.") == of_the_node):
        module, name, *released = line.split()
        found = attrgetter(name)(importlib.import_module(f"line_tracker_ros.{module}"))
        if not released:
            continue
        parameters = inspect.signature(found).parameters.values()
        current = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        kept, added = current[: len(released)], current[len(released) :]
        assert [p.name for p in kept] == [old.rstrip("=") for old in released], line
        optional = [p for p, old in zip(kept, released, strict=True) if old.endswith("=")]
        assert all(p.default is not p.empty for p in optional + added), line


def test_every_attribute_of_an_instance_exists(blob_model, tmp_path):
    pipeline = Pipeline(Settings().with_values({"model": blob_model}))
    source = open_source(str(write_sequence(tmp_path, frames=1, images=True)))
    owners = {"Pipeline": pipeline, "Tracker": pipeline.tracker, "Detector": pipeline.detector}
    for kind, owner in (owners | {"Source": source}).items():
        assert set(RELEASED["attributes"][kind]) <= set(dir(owner)), kind


@pytest.mark.parametrize(
    ("released", "specs"),
    [
        (SETTINGS, SPECS),
        (RELEASED["player_node"], PLAYER_SPECS),
        (RELEASED["merge_node"], MERGE_SPECS),
    ],
    ids=["tracker_node", "player_node", "merge_node"],
)
def test_every_parameter_keeps_its_name_type_and_range(released, specs):
    for name, (default, limits, choices, live) in released.items():
        assert type(specs[name].default) is type(default), name
        assert specs[name].live or not live, name
        for value in [default, *(limits or ()), *choices]:
            value = type(default)(value)
            assert specs[name].check(name, value) == value


def test_every_setting_is_still_a_field():
    values = {name: default for name, (default, *_) in SETTINGS.items()}
    settings = Settings().with_values(values)
    assert {name: attrgetter(name)(settings) for name in values} == values


@pytest.mark.parametrize(
    ("file", "arguments"),
    [("tracker.launch.py", ARGUMENTS), ("cameras.launch.py", CAMERAS_ARGUMENTS)],
)
def test_the_launch_arguments_keep_their_names_and_defaults(file, arguments):
    assert {name: arguments[name][0] for name in RELEASED[file]} == RELEASED[file]


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_every_flag_takes_the_same_values(command):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"line_tracker_ros.cli.{command}").add_arguments(parser)
    for flag, (count, choices) in RELEASED["flags"][command].items():
        action = parser._option_string_actions[flag]
        assert action.nargs == count, flag
        assert action.choices is None or set(choices) <= set(action.choices), flag


@pytest.mark.parametrize("preset", RELEASED["presets"])
def test_every_training_preset_is_accepted(refused, tmp_path, preset):
    assert "multiple of 32" in refused("train", "--preset", preset, "--crop", 65, "--out", tmp_path)


def test_every_script_launch_file_and_preset_exists():
    assert [name for name in RELEASED["files"] if not (ROOT / name).is_file()] == []


@pytest.mark.parametrize("name", RELEASED["messages"])
def test_a_message_keeps_its_constants_and_gains_no_field(name):
    lines = (line.partition("#")[0] for line in (ROOT / "msg" / name).read_text().splitlines())
    current = [" ".join(line.split()) for line in lines if line.strip()]
    released = RELEASED["messages"][name]
    assert [line for line in current if "=" not in line or line in released] == released


def test_the_reference_lists_every_output_with_its_type():
    page = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    listed = dict(re.findall(r"^\| `([\w/]+)` \| (\w+/\w+) \| Output", page, re.MULTILINE))
    assert {topic: listed.get(topic) for topic in RELEASED["outputs"]} == RELEASED["outputs"]


def given(number):
    found = Detections.from_boxes(walkers(number), [0.9, 0.9])
    camera = Camera.nominal((320, 240))
    return Frame(paint(walkers(number)), number / 10, detections=found, camera=camera)


def test_a_pipeline_runs_in_two_halves_pins_and_resets():
    pipeline = Pipeline(load_model=False)
    for frame in map(given, range(3)):
        result = pipeline.track(frame, pipeline.detect(frame))
    assert result.tracks.ids.tolist() == [1, 2]
    assert result.located.positions.shape == (2, 3)
    assert (pipeline.pin(2), pipeline.pin(3), pipeline.pinned) == (True, False, {2})
    pipeline.reset()
    assert (pipeline.run(given(3)).tracks.ids.tolist(), pipeline.pinned) == ([3, 4], set())


def test_a_users_own_tracker_keeps_its_ids_in_a_pipeline():
    class FixedIds(Tracker):
        def _clear(self):
            self.boxes = np.zeros((0, 4))

        def _associate(self, detections, step):
            self.boxes, count = detections.boxes, len(detections)
            rows = np.arange(count) + 70, self.boxes, detections.scores, detections.names()
            motion = np.zeros((count, 3)), np.full(count, step.seconds), np.zeros(count)
            return Tracks(*rows, detections.top_offsets(), *motion, np.arange(count))

        def _key_boxes(self):
            return self.boxes

    pipeline = Pipeline(load_model=False)
    pipeline.tracker = FixedIds()
    results = [pipeline.run(given(number)) for number in range(3)]
    assert [result.tracks.ids.tolist() for result in results] == [[70, 71]] * 3
    assert np.isfinite(results[-1].located.positions).all()


def test_a_subclass_may_override_reset_and_have_its_own_attribute_people():
    calls = []

    class OwnPipeline(Pipeline):
        def reset(self):
            calls.append("pipeline")
            super().reset()

    pipeline = OwnPipeline(load_model=False)

    class OwnTracker(type(pipeline.tracker)):
        def reset(self):
            calls.append("tracker")
            super().reset()
            self.people = ["their own"]

    pipeline.tracker = tracker = OwnTracker()
    for number in [*range(100, 105), *range(5)]:
        result = pipeline.run(given(number))
    assert calls == ["tracker", "pipeline", "tracker"]
    assert len(result.tracks) == 2
    for number in range(-100, -95):
        tracker.update(walkers(0), [0.9, 0.8], number)
    assert calls[3:] == ["tracker"]
    assert tracker.people == ["their own"]
