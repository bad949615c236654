"""Accuracy must not fall below `baselines.json`. Raise a figure there when it improves."""

import json

import pytest
from support import ROOT

BASELINES = json.loads((ROOT / "test/baselines.json").read_text())


def figures(cli, tmp_path, *words):
    assert cli("eval", *words, "--json", tmp_path / "figures.json")[0] == 0
    return json.loads((tmp_path / "figures.json").read_text())


@pytest.mark.parametrize("case", BASELINES)
def test_tracking_keeps_its_accuracy(cli, shared, tmp_path, case):
    suite, tracker = case.split()
    words = ["--tracker", tracker]
    if suite.startswith("video"):  # Its labels give a person who returns a new ID.
        words += ["--set", "reid.max_absence=0"]
    found = figures(cli, tmp_path, shared / "data" / suite, *words)["all"]
    # The network's integer arithmetic differs a little between processors.
    slack = 3.0 if suite.startswith(("video", "rooms")) else 0.3
    for name, least in BASELINES[case].items():
        assert found[name] > least - slack, name


def test_no_id_is_published_on_footage_of_nobody(cli, shared, tmp_path):
    assert figures(cli, tmp_path, shared / "data/nobody")["all"] == {"IDs": 0, "boxes": 0}


def test_ranges_on_kitti_are_accurate_and_their_covariances_honest(cli, shared, tmp_path):
    found = figures(cli, tmp_path, shared / "data/kitti", "--kitti")
    assert found["median range error (%)"] <= 6
    assert found["median velocity error (m/s)"] < 0.25
    assert 88 < found["position inside 95% (%)"] < 99
    assert 88 < found["velocity inside 95% (%)"] < 99
