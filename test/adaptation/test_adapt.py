"""Fine-tuning, and the whole command, on made-up footage with very small networks."""

import json
import re
import shlex
from argparse import ArgumentParser

import cv2
import numpy as np
import pytest
import torch
from support import STREET, paint, walkers, write_sequence, write_video

from line_tracker_ros.adaptation import fine_tuning, learned_parts, workspace
from line_tracker_ros.adaptation.budget import Budget
from line_tracker_ros.adaptation.fine_tuning import FineTuning, TrainingData
from line_tracker_ros.adaptation.joints import with_joints
from line_tracker_ros.adaptation.output import adaptation_of
from line_tracker_ros.cli import train
from line_tracker_ros.detection import create_detector
from line_tracker_ros.detection.models import find_model
from line_tracker_ros.networks.architecture import Architecture
from line_tracker_ros.networks.factory import build_linenet
from line_tracker_ros.networks.weights import load_weights, save_weights
from line_tracker_ros.tracking.geometry import corners_of
from line_tracker_ros.training.data.formats.labels import read_labels
from line_tracker_ros.training.data.photo import Photo

HEADS = ["heatmap", "pyramid"]


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(fine_tuning, "_SIZES", ((96, 64),))
    monkeypatch.setattr(fine_tuning, "BATCH", 2)


def tiny(head, embeddings=False):
    torch.manual_seed(0)
    widths = {"widths": (8,) * 4, "inner_widths": (8,) * 4, "neck_widths": (8,) * 3}
    return build_linenet(Architecture(**widths, head=head, embeddings=embeddings)).eval()


@pytest.fixture
def data(tmp_path):
    return TrainingData(read_labels(write_sequence(tmp_path / "walk", frames=4, images=True)))


@pytest.fixture
def command(tmp_path, blob_model):
    """The words that adapt a small network to the walkers, but for `--out`."""
    video = write_video(tmp_path / "walk.mp4", [paint(walkers(n)) for n in range(40)], rate=5)
    save_weights(tmp_path / "start.safetensors", tiny("pyramid", embeddings=True), {"crops": 0})
    start = ["--init", tmp_path / "start.safetensors", "--set", "detector.input_scale=0.3"]
    return ["adapt", video, "--teacher", blob_model, "--steps", 2, *start]


@pytest.mark.parametrize("head", HEADS)
def test_a_run_that_is_stopped_and_resumed_gives_the_same_weights(
    tmp_path, data, head, monkeypatch
):
    def stop_after_three_steps(rate):
        if cut.steps == 3:
            raise KeyboardInterrupt
        FineTuning._step(cut, rate)

    start = tiny(head)
    whole = FineTuning(start, data, tmp_path / "whole", "key", "cpu")
    whole.run(Budget(1), 5)
    cut = FineTuning(start, data, tmp_path / "cut", "key", "cpu")
    monkeypatch.setattr(cut, "_step", stop_after_three_steps)
    with pytest.raises(KeyboardInterrupt):
        cut.run(Budget(1), 5)
    assert FineTuning(start, data, tmp_path / "cut", "other labels", "cpu").steps == 0
    resumed = FineTuning(start, data, tmp_path / "cut", "key", "cpu")
    assert resumed.steps == 3
    resumed.run(Budget(1), 5)
    before, after = start.state_dict(), whole.result().state_dict()
    torch.testing.assert_close(resumed.result().state_dict(), after, atol=1e-7, rtol=0)
    changed = [name for name in before if not torch.equal(before[name], after[name])]
    assert any(name.startswith("neck") for name in changed)
    assert not [name for name in changed if "running_" in name or name.startswith("backbone.stem")]


@pytest.mark.parametrize(("seconds_per_step", "steps"), [(10, 4), (0.01, 20)])
def test_training_ends_with_the_time_or_the_data(
    tmp_path, data, monkeypatch, seconds_per_step, steps
):
    monkeypatch.setattr(fine_tuning, "_MIN_STEP_LIMIT", 1)
    tuning = FineTuning(tiny("pyramid"), data, tmp_path / "run", "key", "cpu")
    monkeypatch.setattr(tuning, "_step", lambda rate: None)
    tuning.run(Budget(0.8, lambda: tuning.steps * seconds_per_step))
    assert tuning.steps == steps


def test_the_command_labels_trains_compares_and_trains_again_on_corrections(
    cli, command, tmp_path, monkeypatch
):
    monkeypatch.setattr(learned_parts, "_MIN_SIMILARITY", 1.1)
    empty, out = write_video(tmp_path / "empty.mp4", [paint([])] * 20, 5), tmp_path / "site.onnx"
    words = [*command, "--nobody", empty, "--out", out]
    status, printed, log = cli(*words)
    assert status == 0, log
    assert re.search(
        r"held-back frames.*\n.*agreement.*\nbefore .*\nafter .*\n.*no better", printed
    )
    (no_labels,), (labels,) = (tmp_path.glob(f"site.adapt/{n}*/labels.json") for n in "nw")
    content = json.loads(labels.read_text())
    assert "Model-labelled" in content["info"]["description"]
    assert len(content["annotations"]) == 2 * len(content["images"]) == 80
    assert sorted(a["bbox"] for a in content["annotations"][:2]) == [
        pytest.approx(box, abs=2) for box in walkers(0)
    ]
    assert json.loads(no_labels.read_text())["annotations"] == []
    assert labels.with_name("sheet-01.jpg").is_file()
    parser = ArgumentParser()
    train.add_arguments(parser)
    advised = [
        parser.parse_args(shlex.split(r)) for r in re.findall("line-tracker train (.*)", log)
    ]
    assert [arguments.preset for arguments in advised] == ["identities", "grnet"]

    track = ["track", empty, "--model", out, "--set", "detector.input_scale=0.3", "--out"]
    assert cli(*track, tmp_path / "a.txt")[0] == 0
    assert "train --preset grnet" in cli(*track, tmp_path / "b.txt", "--tracker", "ianet")[2]
    assert load_weights(out)[1]["crops"] > 0

    first = out.read_bytes()
    assert cli(*words)[1] == printed
    assert out.read_bytes() == first
    labels.write_text(
        corrected := json.dumps(content | {"annotations": content["annotations"][4:]})
    )
    assert cli(*words)[0] == 0
    assert labels.read_text() == corrected
    previous = tmp_path / "site.adapt/previous.onnx"
    assert previous.read_bytes() == first
    assert adaptation_of(out)["key"] != adaptation_of(previous)["key"]


def test_mistakes_are_refused_before_any_work(refused, command, tmp_path, blob_model):
    (foreign := tmp_path / "mine.onnx").write_bytes(b"precious")
    out = ["--out", tmp_path / "site.onnx"]
    for words, cause in [
        (["--out", tmp_path / "site.pt"], "must end in .onnx"),
        (["--out", foreign], "adapt did not make it"),
        (["--out", foreign / "site.onnx"], "mine.onnx"),
        ([*out, "--init", blob_model], "use --teacher"),
        ([*out, "--nobody", command[1]], "both as a SOURCE and with --nobody"),
        ([*out, "--nobody", tmp_path / "absent.mp4"], "does not exist"),
        ([*out, "--teacher", "absent.onnx"], "does not exist"),
        ([*out, "--topic", "/image"], "no source is a bag"),
        ([*out, "--minutes", "nan"], "must be a number"),
    ]:
        assert cause in refused(*command, *words)
    with workspace.claimed(tmp_path / "site.adapt"):
        assert "another line-tracker adapt" in refused(*command, *out)
    assert foreign.read_bytes() == b"precious"
    assert not list(tmp_path.glob("site.adapt/*"))


@pytest.mark.parametrize(
    ("frames", "boxes", "cause"), [(5, walkers(0), "too little footage"), (20, [], "show nobody")]
)
def test_footage_that_cannot_teach_is_refused(cli, command, tmp_path, frames, boxes, cause):
    write_video(command[1], [paint(boxes)] * frames, rate=5)
    status, _, log = cli(*command, "--out", tmp_path / "site.onnx")
    assert (status, cause in log.splitlines()[-1]) == (2, True)
    assert not (tmp_path / "site.onnx").exists()


def test_a_sites_people_get_joints_that_fine_tuning_trains(tmp_path):
    found = create_detector(None, ()).detect(cv2.imread(str(STREET)))
    boxes = np.vstack([corners_of(found.boxes[:2]), [5, 5, 35, 85]])
    start = load_weights(find_model("linenet-fast").path)[0]
    (photo,) = with_joints([Photo(STREET, boxes, boxes[:0])], start)
    assert photo.joints[..., 3].any(axis=1).tolist() == [True, True, False]
    errors = np.linalg.norm(photo.joints[:2, :, :2] - found.keypoints[:2, :, :2], axis=2)
    assert np.nanmedian(errors) < 0.05 * found.boxes[0, 3]
    tuning = FineTuning(start, TrainingData([photo]), tmp_path / "run", "key", "cpu")
    tuning.run(Budget(1), 6)
    assert not torch.equal(tuning.result().joint_head.heat.weight, start.joint_head.heat.weight)
