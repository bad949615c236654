"""LineNet's pyramid head: its assignment, losses and decoding, and a short run."""

import json

import numpy as np
import pytest
import torch
from support import read_jsonl, write_sequence

from line_tracker_ros.detection.linenet.anchors import anchors_of
from line_tracker_ros.detection.linenet.pyramid_decoding import decode_pyramid
from line_tracker_ros.networks.pyramid_linenet import BINS, expected_distances
from line_tracker_ros.tracking.geometry import corners_of
from line_tracker_ros.training import distillation, loop
from line_tracker_ros.training.losses.assignment import assign, cut_like
from line_tracker_ros.training.losses.pyramid import bin_loss

SIZE = (320, 192)
RAW = (1, 0, 0, 0)


def heads_for(corners, axes):
    """What a perfect network gives: every anchor near a box's centre predicts that box."""
    anchors = anchors_of(*SIZE)
    count = len(anchors)
    heads = {"scores": np.zeros((1, count)), "sides": np.ones((4, count))}
    heads |= {"axes": np.zeros((2, count)), "top": np.zeros((1, 24, 40), np.float32)}
    for box, axis in zip(corners, axes, strict=True):
        middle = np.clip(box, 0, SIZE * 2).reshape(2, 2).mean(axis=0)
        near = (np.abs(anchors[:, :2] - middle) < 12).all(axis=1)
        heads["scores"][0, near], heads["axes"][:, near] = 0.8, np.array(axis)[:, None]
        heads["sides"][:, near] = (
            (box - anchors[near][:, [0, 1, 0, 1]]) * [-1, -1, 1, 1] / anchors[near, 2:]
        ).T
    return heads


@pytest.mark.parametrize("seed", range(6))
def test_decoding_gives_each_box_once_with_its_top_along_the_axis(seed):
    rng = np.random.default_rng(seed)
    places = np.column_stack([np.arange(4) * 80 + rng.uniform(0, 10, 4), rng.uniform(0, 60, 4)])
    boxes = np.hstack([places, rng.uniform((20, 20), (60, 120), (4, 2))])
    heads = heads_for(corners_of(boxes), [(0, -1), (0.7, 0), (-0.9, -0.9), (0.1, 0.1)])
    found = decode_pyramid(heads, RAW, 0.5)[0]
    found = found.take(found.boxes[:, 0].argsort())
    assert found.boxes == pytest.approx(boxes, abs=1e-3)
    tops = boxes[:, :2] + boxes[:, 2:] * [(0.5, 0), (1, 0.5), (0, 0), (np.nan, np.nan)]
    assert found.tops == pytest.approx(tops, abs=1e-3, nan_ok=True)
    assert found.scores == pytest.approx([0.8] * 4)


def test_a_box_reaches_past_the_image_by_half_of_what_is_visible_at_most():
    heads = heads_for(np.array([[100.0, 92, 160, 900]]), [(0, -1)])
    assert decode_pyramid(heads, RAW, 0.5)[0].boxes == pytest.approx(np.array([[100, 92, 60, 150]]))


def test_an_empty_image_decodes_to_nobody():
    found, features = decode_pyramid(heads_for([], []), RAW, 0)
    assert (found.boxes.shape, features.shape) == ((0, 4), (0, 4))


def test_the_bins_that_minimise_their_loss_give_the_distance_back():
    logits, distances = torch.zeros(3, BINS, requires_grad=True), torch.tensor([-0.5, 2.25, 13.0])
    optimiser = torch.optim.Adam([logits], 0.5)
    for _ in range(200):
        optimiser.zero_grad()
        bin_loss(logits, distances).sum().backward()
        optimiser.step()
    torch.testing.assert_close(expected_distances(logits, 1), distances, atol=0.02, rtol=0)


def test_reaching_past_a_truncated_side_is_no_error():
    visible, truncated = torch.tensor([10.0, 10, 50, 90]), torch.tensor([False, True, False, True])
    assert cut_like(torch.tensor([0.0, 20, 60, 200]), visible, truncated).tolist() == [
        0,
        20,
        60,
        90,
    ]


@pytest.mark.parametrize("seed", range(4))
def test_every_person_gets_anchors_inside_their_box_and_padding_gets_none(seed):
    generator = torch.Generator().manual_seed(seed)
    anchors = torch.tensor(anchors_of(*SIZE))
    people = torch.tensor(
        [[[10.0, 10, 16, 24], [60, 0, 300, 190], [70, 40, 110, 150], [0, 0, 0, 0]]]
    )
    reach = anchors[:, 2:] * (1 + 3 * torch.rand(len(anchors), 4, generator=generator))
    corners = anchors[:, [0, 1, 0, 1]] + reach * torch.tensor([-1, -1, 1, 1])
    scores = torch.rand(1, len(anchors), generator=generator)
    found = assign(anchors[:, :2], scores, corners[None], people, people < 0)
    positive = found.quality[0] > 0
    owners = found.people[0, positive]
    assert owners.unique().tolist() == [0, 1, 2]
    boxes, points = people[0, owners], anchors[positive, :2]
    assert ((points > boxes[:, :2] - 4) & (points < boxes[:, 2:] + 4)).all()
    strides = anchors[:, 2]
    assert strides[positive][owners == 1].min() == 32
    assert strides[(found.quality[0] * (found.people[0] == 0)).argmax()] == 8


def test_a_short_run_learns_new_people_and_the_export_tracks_them(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(distillation, "_STEPS", 40)
    monkeypatch.setattr(loop, "_PRUNING_CROPS", 16)
    footage = write_sequence(tmp_path / "walk", frames=8, images=True)
    run, model = tmp_path / "run", tmp_path / "mine.onnx"
    start = ["--preset", "pyramid", "--init", "linenet-heatmap", "--rotate", 0, "--rate", 0.02]
    short = ["--steps", 80, "--crop", 128, "--batch", 4, "--save-every", 20]
    assert cli("train", footage, *start, *short, "--val-labels", footage, "--out", run)[0] == 0
    log = read_jsonl(run / "log.jsonl")
    assert log[-1]["total"] < 0.7 * log[0]["total"]
    checkpoint = run / "checkpoint.safetensors"
    assert cli("export", checkpoint, "--out", model, "--labels", footage)[0] == 0
    assert cli("eval", footage, "--model", model, "--json", tmp_path / "f.json")[0] == 0
    assert json.loads((tmp_path / "f.json").read_text())["all"]["IDF1"] > 80
