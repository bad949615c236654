"""Accuracy must not fall below `baselines.json`. Raise a figure there when it improves.

A key of that file is a suite, and further words for `line-tracker eval`. Its figures go by row.
"""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT

from line_tracker_ros.io.sources import open_source
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import TRACKERS, Settings

BASELINES = json.loads((ROOT / "test/baselines.json").read_text())
SLACK_ON_BOXES, SLACK_ON_IMAGES = 0.3, 1.0


@pytest.fixture
def figures(shared, tmp_path):
    def run(suite, *words):
        command = [sys.executable, "-m", "line_tracker_ros.cli", "eval", shared / "data" / suite]
        # Every x86 processor then does the same integer arithmetic in the network.
        environment = os.environ | {"ONEDNN_MAX_CPU_ISA": "AVX2"}
        command += [*words, "--json", tmp_path / "figures.json"]
        subprocess.run(command, env=environment, check=True)
        return json.loads((tmp_path / "figures.json").read_text())

    return run


@pytest.mark.parametrize("case", BASELINES)
def test_tracking_keeps_its_accuracy(figures, case):
    rows = BASELINES[case]
    found = figures(*case.split(), *(f"--compare={row}" for row in rows if row != "all"))
    slack = SLACK_ON_BOXES if case.startswith(("mot17", "dancetrack")) else SLACK_ON_IMAGES
    for row, baselines in rows.items():
        for name, baseline in baselines.items():
            value = found[row][name]
            assert value <= baseline if name == "swapped" else value > baseline - slack, (row, name)


def test_every_tracker_has_a_baseline():
    rows = {row for rows in BASELINES.values() for row in rows}
    assert {f"tracker={name}" for name in TRACKERS if name != "cascade"} <= rows


def test_no_id_is_published_on_footage_of_nobody(figures):
    assert figures("nobody")["all"] == {"IDs": 0, "boxes": 0}


def test_ranges_on_kitti_are_accurate_and_their_covariances_honest(figures):
    found = figures("kitti", "--kitti")
    assert found["median range error (%)"] <= 6
    assert found["median velocity error (m/s)"] < 0.25
    assert 88 < found["position inside 95% (%)"] < 99
    assert 88 < found["velocity inside 95% (%)"] < 99


def test_people_are_held_on_the_bags_with_real_scans(shared):
    command = [sys.executable, shared / "tools/lidar.py", shared / "data/lidar"]
    found = json.loads(subprocess.check_output(command, text=True).splitlines()[-1])
    assert (found["follow"]["held"] >= 97, found["hallway"]["held"] >= 93) == (True, True)
    assert sum(bag["switches"] for bag in found.values()) <= 2
    assert not any(bag["phantoms"] for bag in found.values())


def test_sizes_and_ranges_are_right_on_the_bags_with_depth(shared):
    command = [sys.executable, shared / "tools/rgbd.py", shared / "data/rgbd"]
    found = json.loads(subprocess.check_output(command, text=True).splitlines()[-1])
    for name, errors in {"depth": (10, 10), "camera": (15, 35)}.items():
        own = found[name]
        assert (own["tracks"] >= 100, own["lying"] <= 2) == (True, True), own
        assert (own["inside"] >= 90, own["sigma"] <= 25) == (True, True), own
        assert np.less_equal(own["error"], errors).all(), own


def test_the_falls_in_rooms_are_found_and_no_others(shared):
    settings, fell = Settings(), {}
    for clip in sorted((shared / "data/rooms").glob("*/seqinfo.ini")):
        results = map(Pipeline(settings).run, open_source(clip.parent, settings))
        fell[clip.parent.name] = any(result.bodies.fallen.any() for result in results)
    assert [name for name in fell if fell[name] and "fall" not in name] == []
    assert sum(fell.values()) >= 5, fell
