"""A program written against commit 5167a35 keeps working.

The tests in this file use only that commit's names, and pass on it too.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import subprocess
import sys
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, paint, walkers, write_sequence

from line_tracker_ros.errors import UserError
from line_tracker_ros.frames import Frame
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import PLAYER_SPECS, SPECS, Settings
from line_tracker_ros.tracking import Detections, Tracker, Tracks, create_tracker
from line_tracker_ros.tracking.cues import Cue

FILES = Path(__file__).with_name("files")
SETTINGS_FLAGS = "--backend --model --params --set --tracker"
FLAGS = {
    "track": f"{SETTINGS_FLAGS} --camera-info --detections --fps --out --topic",
    "eval": f"{SETTINGS_FLAGS} --compare --detections --json --kitti --out",
    "tune": f"{SETTINGS_FLAGS} --detections --out --seed --trials",
    "bench": f"{SETTINGS_FLAGS} --crowd --detections --frames --json --node --peer-model --soak",
    "doctor": SETTINGS_FLAGS,
    "export": "--data --images --int8 --labels --out --partner --square-stretch --terms",
    "train": "--batch --crop --device --epochs --identities --images --init --out --preset --rate"
    " --replay --save-every --scratch --seed --square-stretch --steps --trunk --val-labels"
    " --validate-every",
}


def test_every_name_exists_and_takes_its_arguments_in_the_same_order():
    for line in (FILES / "signatures.txt").read_text().splitlines():
        module, name, *released = line.split()
        found = attrgetter(name)(importlib.import_module(f"line_tracker_ros.{module}"))
        current = list(inspect.signature(found).parameters.values()) if released else []
        assert len(current) >= len(released), line
        for old, new in zip(released, current, strict=False):
            if (old_name := old.rstrip("=")) != new.name:
                # A renamed field: its old name must reach the new one.
                marked = argparse.Namespace(**{new.name: line})
                alias = getattr(found, old_name, None)
                assert isinstance(alias, property), line
                assert alias.fget(marked) == line
            assert new.default is not new.empty or not old.endswith("="), line
        assert all(new.default is not new.empty for new in current[len(released) :]), line


@pytest.mark.parametrize("module", ["schema", "tracker_settings", "io.source"])
def test_an_old_module_can_be_the_first_import(module):
    subprocess.run(
        [sys.executable, "-c", f"import line_tracker_ros.{module}"], check=True, cwd=ROOT
    )


def test_every_setting_keeps_its_name_type_and_range():
    defaults = Settings().values()
    for name, (default, limits, choices, live) in json.loads(
        (FILES / "settings.json").read_text()
    ).items():
        assert name in SPECS
        assert type(defaults[name]) is type(defaults.get(name)) is type(default), name
        assert SPECS[name].live or not live, name
        for value in [default, *(limits or ()), *choices]:
            assert attrgetter(name)(Settings().with_values({name: value})) == value
    player = "source topic camera_info_file frame_id fixed_frame rectified frame_rate speed loop"
    assert {*player.split(), "lossless"} <= set(PLAYER_SPECS)


def test_the_launch_arguments_keep_their_names_and_defaults():
    from line_tracker_ros.ros.launch_arguments import ARGUMENTS

    empty = "camera_info_topic depth_topic detections_topic namespace params_file tracker model"
    empty += " backend autostart use_sim_time source camera_info_file lossless"
    released = dict.fromkeys(empty.split(), "")
    released |= {"image_topic": "/camera/image_raw", "rviz": "false", "loop": "false"}
    assert {name: ARGUMENTS[name][0] for name in released} == released


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_exists(command):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"line_tracker_ros.cli.{command}").add_arguments(parser)
    assert set(FLAGS[command].split()) <= set(parser._option_string_actions)


@pytest.mark.parametrize(
    "preset",
    [
        *("fast", "accurate", "fine-tune", "identities", "centerline", "fairline"),
        *("looks", "grnet", "verifier", "rtu"),
    ],
)
def test_every_training_preset_is_accepted(refused, tmp_path, preset):
    words = ["--preset", preset, "--trunk", "dla34", "--crop", 65, "--out", tmp_path]
    assert "multiple of 32" in refused("train", *words)


def test_the_looks_settings_work_as_a_field_and_in_a_running_pipeline():
    from line_tracker_ros.tracker_settings import LooksSettings

    changed = Settings().with_values({"looks.max_hidden": 3})
    assert changed == Settings(looks=LooksSettings(max_hidden=3.0))
    assert changed == dataclasses.replace(Settings(), looks=changed.looks) != Settings()
    pipeline = Pipeline(load_model=False)
    pipeline.settings = changed
    assert pipeline.tracker.settings.looks.max_hidden == 3
    with pytest.raises(UserError, match="cannot change"):
        pipeline.settings = changed.with_values({"looks.file": "other.npz"})


def test_set_takes_the_looks_settings(refused, tmp_path):
    walk = write_sequence(tmp_path / "walk", frames=2, images=True)
    words = ["track", walk, "--detections", walk / "det/det.txt", "--out", tmp_path / "t.txt"]
    assert "absent.npz" in refused(*words, "--set", "looks.file=absent.npz")
    assert "looks.min_score must be from 0 to 1" in refused(*words, "--set", "looks.min_score=2")


def test_detections_carry_looks():
    given = Detections.from_boxes(walkers(0), [0.9, 0.9])
    assert not given.has(Cue.LOOKS)
    pipeline = Pipeline(load_model=False, cues=frozenset({Cue.LOOKS}))
    looks = pipeline.run(Frame(paint(walkers(0)), 0.0, detections=given)).detections.looks
    own = Detections(given.boxes, given.scores, looks=looks, clearness=np.ones(2))
    assert own.has(Cue["LOOKS"])
    assert (own.take(np.array([1])).looks == looks[1]).all()
    assert create_tracker("cascade").track(own, 0.0).ids.tolist() == [1, 2]
    own.looks = None
    assert not own.has(Cue.LOOKS)


def test_a_tracker_written_by_the_manual_runs():
    class NewIdEachFrame(Tracker):
        def _clear(self):
            self.boxes = np.zeros((0, 4))

        def _associate(self, detections, step):
            self.boxes, count = detections.boxes, len(detections)
            rows = self._new_ids(count), self.boxes, detections.scores, detections.names()
            motion = np.zeros((count, 3)), np.full(count, step.seconds), np.zeros(count)
            return Tracks(*rows, detections.top_offsets(), *motion, np.arange(count))

        def _key_boxes(self):
            return self.boxes

    tracker = NewIdEachFrame()
    ids = [tracker.update(walkers(n), [0.9, 0.8], n / 10).ids.tolist() for n in range(2)]
    assert ids == [[1, 2], [3, 4]]
    assert tracker.key_boxes().tolist() == walkers(1)
