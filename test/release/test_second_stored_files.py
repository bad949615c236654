"""Files that commit 0856f67 wrote still open, and mean the same."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import yaml
from rosbags.highlevel import AnyReader
from support import CALIBRATION, ROOT, paint, read_jsonl, walkers, write_sequence

from line_tracker_ros.frames import Frame
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections

FILES = Path(__file__).with_name("files") / "0856f67"


@pytest.fixture
def walk(tmp_path):
    return write_sequence(tmp_path / "walk", frames=5, images=True)


@pytest.fixture
def command(walk, tmp_path):
    """The words that wrote the stored results, but for `--params` and `--out`."""
    (camera := tmp_path / "camera.yaml").write_text(CALIBRATION)
    return ["track", walk, "--detections", walk / "det/det.txt", "--camera-info", camera]


@pytest.fixture
def track(cli, command, tmp_path):
    def run(suffix):
        out = tmp_path / f"tracks{suffix}"
        status, _, log = cli(*command, "--params", FILES / "params.yaml", "--out", out)
        assert status == 0, log
        assert "warning" not in log
        return out

    return run


@pytest.fixture
def runs(tmp_path):
    with zipfile.ZipFile(FILES / "runs.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path


def test_a_file_with_every_setting_gives_the_same_rows_and_no_warning(track):
    new, old = (np.loadtxt(file, delimiter=",") for file in (track(".txt"), FILES / "tracks.txt"))
    assert (new[:, :2] == old[:, :2]).all()
    assert new == pytest.approx(old, abs=2)


def test_each_retired_setting_that_was_changed_gives_one_warning(command, tmp_path):
    content = yaml.safe_load((FILES / "params.yaml").read_text())
    changes = {"fitted.gallery.search_time": 5.0, "fitted.returns.max_distance": 0.2}
    content["/**"]["ros__parameters"] |= changes
    (params := tmp_path / "params.yaml").write_text(yaml.safe_dump(content))
    words = [*command, "--params", params, "--out", out := tmp_path / "tracks.txt"]
    # A process warns only once, so this needs one of its own.
    program = [sys.executable, "-m", "line_tracker_ros.cli", *map(str, words)]
    log = subprocess.run(program, check=True, cwd=ROOT, capture_output=True, text=True).stderr
    warnings = [line.split()[1] for line in log.splitlines() if line.startswith("warning")]
    assert sorted(warnings) == list(changes)
    assert len(out.read_text().splitlines()) == 10


def test_a_jsonl_file_keeps_its_keys_and_their_meanings(track):
    frames = zip(read_jsonl(track(".jsonl")), read_jsonl(FILES / "tracks.jsonl"), strict=True)
    for new, old in frames:
        pairs = zip(new["tracks"], old.pop("tracks"), strict=True)
        assert {key: new[key] for key in old} == old
        for own, stored in pairs:
            for key, value in stored.items():
                assert (type(own[key]), np.shape(own[key])) == (type(value), np.shape(value)), key
            for key in ("id", "state", "label", "range_source", "score", "time_since_seen"):
                assert own[key] == stored[key], key
            assert own["position"] == pytest.approx(stored["position"], abs=0.2)


def test_a_result_file_is_scored(cli, walk, tmp_path):
    assert cli("eval", walk, FILES / "tracks.txt", "--json", tmp_path / "f.json")[0] == 0
    assert json.loads((tmp_path / "f.json").read_text())["all"]["IDF1"] == 100


def test_a_bag_keeps_its_topics_and_is_read_with_the_message_types_of_today(track):
    with AnyReader([FILES / "tracks.mcap"]) as old, AnyReader([track(".mcap")]) as new:
        stored, current = ({(c.topic, c.msgtype) for c in bag.connections} for bag in (old, new))
        assert len(stored) == 3
        assert stored <= current
        messages = [
            new.typestore.deserialize_cdr(data, connection.msgtype)
            for connection, _, data in old.messages()
            if connection.topic == "/tracks"
        ]
    for message, frame in zip(messages, read_jsonl(FILES / "tracks.jsonl"), strict=True):
        for own, stored in zip(message.tracks, frame["tracks"], strict=True):
            place = own.pose.pose.position
            assert (own.id, own.label) == (stored["id"], stored["label"])
            assert [place.x, place.y, place.z] == pytest.approx(stored["position"], abs=1e-3)


def test_an_appearance_encoder_gives_the_same_features():
    settings = Settings().with_values({"reid.file": str(FILES / "reid.npz")})
    frame = Frame(paint(walkers(0)), 0, detections=Detections.from_boxes(walkers(0), [0.9, 0.9]))
    features = Pipeline(settings, load_model=False).run(frame).detections.reid_features
    expected = json.loads((FILES / "outputs.json").read_text())["reid"]
    assert features[:, :6] == pytest.approx(np.array(expected), abs=0.01)


def test_training_resumes_from_a_checkpoint(cli, walk, runs):
    tiny = ["--init", FILES / "pyramid.safetensors", "--crop", 64, "--batch", 2, "--device", "cpu"]
    status, _, log = cli("train", walk, "--out", runs / "run", "--steps", 3, *tiny)
    assert status == 0, log
    assert "resuming" in log
    assert "step 3 of 3" in log


@pytest.mark.parametrize("labelled", [True, False])
def test_adapt_resumes_with_its_frames_labels_and_checkpoint(cli, runs, blob_model, labelled):
    (labels,) = runs.glob("site.adapt/*/labels.json")
    before = json.loads(labels.read_text())["annotations"]
    if not labelled:
        labels.unlink()
    start = ["--init", FILES / "pyramid.safetensors", "--set", "detector.input_scale=0.3"]
    words = [runs / "walk.mp4", "--teacher", blob_model, "--steps", 2, *start]
    status, _, log = cli("adapt", *words, "--out", runs / "site.onnx")
    assert status == 0, log
    assert "choosing frames" not in log
    assert "resuming from step 1" in log
    assert json.loads(labels.read_text())["annotations"] == before
    assert (runs / "site.onnx").is_file()
