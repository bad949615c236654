import json
import multiprocessing
import os
import socket
import subprocess
import sys

import cv2
import numpy as np
import pytest
import torch
from support import paint, read_jsonl, walkers, write_sequence

from line_tracker_ros.detection.models import find_model
from line_tracker_ros.errors import UserError
from line_tracker_ros.frames import Frame
from line_tracker_ros.networks.weights import load_weights, save_weights
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.training.compute.distributed import DistributedContext
from line_tracker_ros.training.data.batches import Batches, Request
from line_tracker_ros.training.data.formats.labels import read_labels
from line_tracker_ros.training.data.mosaic import MosaicSampler
from line_tracker_ros.training.data.photo import Photo
from line_tracker_ros.training.loop import Run
from line_tracker_ros.training.recipe import PRESETS, Recipe

TINY = ["--crop", "64", "--batch", "2", "--scratch", "--device", "cpu"]


@pytest.fixture
def footage(tmp_path):
    return write_sequence(tmp_path / "walk", frames=8, images=True)


def test_the_three_label_formats_give_the_same_photos(tmp_path, footage, caplog):
    boxes, crowd = walkers(0), [0, 0, 9, 9]
    cv2.imwrite(str(tmp_path / "a.jpg"), paint(boxes))
    labels = [
        {"image_id": 5, "category_id": 2, "bbox": b, "iscrowd": b == crowd} for b in (*boxes, crowd)
    ]
    coco = {
        "images": [{"id": 5, "file_name": "a.jpg"}],
        "categories": [{"id": 2, "name": "person"}],
    }
    (tmp_path / "a.json").write_text(json.dumps(coco | {"annotations": labels}))
    tagged = [{"tag": "mask" if box == crowd else "person", "fbox": box} for box in (*boxes, crowd)]
    tagged.append({"tag": "person", "fbox": [5, 5, 0, 9]})
    (tmp_path / "a.odgt").write_text(json.dumps({"ID": "a", "gtboxes": tagged}) + "\n")
    with (footage / "gt/gt.txt").open("a") as truth:
        truth.write("1,9,0,0,9,9,0,8,1\n")
    for path in (tmp_path / "a.json", tmp_path / "a.odgt", footage):
        photo = read_labels(path)[0]
        assert photo.people.tolist() == [[20, 40, 50, 130], [270, 100, 310, 220]]
        assert photo.crowds.tolist() == [crowd]
    assert caplog.text.count("leaving out 1 boxes") == 1
    (tmp_path / "a.json").write_text(json.dumps(coco))
    with pytest.raises(UserError, match="'annotations' is missing"):
        read_labels(tmp_path / "a.json")


def test_crops_of_a_video_come_with_an_earlier_frame_whose_boxes_fit_it(footage):
    mosaics, rng, checked = MosaicSampler(read_labels(footage), 160), np.random.default_rng(0), 0
    for crop in (mosaics.draw(rng) for _ in range(40)):
        if (
            crop.previous is not None
            and len(crop.boxes) == 1
            and (crop.boxes == crop.visible).all()
        ):
            change = cv2.absdiff(crop.image, crop.previous).max(axis=2) > 20
            edges = np.array([crop.boxes[0, ::2], crop.previous_boxes[0, ::2]])
            if change.any() and change.any(axis=0).sum() < 2.5 * abs(edges[0, 0] - edges[1, 0]) + 4:
                checked += 1
                assert abs(np.flatnonzero(change.any(axis=0))[0] - edges.min()) < 4
    assert checked >= 3


def test_fine_tuning_learns_new_people_and_the_export_tracks_them(cli, tmp_path, footage):
    run, model = tmp_path / "run", tmp_path / "mine.onnx"
    short = ["--preset", "fine-tune", "--steps", 80, "--crop", 160, "--batch", 4, "--rate", 0.01]
    assert (
        cli("train", footage, *short, "--val-labels", footage, "--save-every", 20, "--out", run)[0]
        == 0
    )
    log = read_jsonl(run / "log.jsonl")
    assert (log[-1]["total"] < 0.7 * log[0]["total"], log[-1]["AP50"] > 90) == (True, True)
    assert all(cv2.imread(str(run / name)) is not None for name in ("curves.png", "samples.jpg"))
    assert (
        cli("export", run / "checkpoint.safetensors", "--out", model, "--labels", footage)[0] == 0
    )
    small = ["--set", "detector.input_scale=0.6"]
    assert cli("eval", footage, "--model", model, *small, "--json", tmp_path / "f.json")[0] == 0
    assert json.loads((tmp_path / "f.json").read_text())["all"]["IDF1"] > 80


def test_a_killed_run_goes_on_to_the_same_weights(tmp_path, footage):
    def run(folder, steps):
        started = Run(
            Recipe(footage, tmp_path / folder, steps=4, batch=2, crop=64, scratch=True),
            DistributedContext("cpu"),
        )
        for _ in range(steps):
            started.advance()
        started.save()
        return started.average.state_dict()

    whole, early = run("whole", 4), run("killed", 2)
    assert not torch.equal(whole["heat_head.1.bias"], early["heat_head.1.bias"])
    torch.testing.assert_close(run("killed", 2), whole)


@pytest.mark.isolated
def test_workers_draw_the_same_batches_and_a_resumed_run_follows_on(tmp_path, footage):
    def losses(folder, steps, workers):
        options = {"steps": 4, "batch": 2, "crop": 64, "scratch": True, "identities": True}
        recipe = Recipe(footage, tmp_path / folder, workers=workers, **options)
        run = Run(recipe, DistributedContext("cpu"))
        totals = [run.advance()["total"] for _ in range(steps)]
        run.save()
        return totals

    alone = losses("alone", 4, 0)
    assert losses("workers", 2, 2) + losses("workers", 2, 1) == pytest.approx(alone, rel=1e-4)


@pytest.mark.isolated
def test_a_worker_sees_new_false_alarms_and_names_a_damaged_photo(tmp_path):
    empty = np.zeros((0, 4))
    person, nobody = (
        Photo(tmp_path / "person.png", np.array([[20.0, 10, 50, 90]]), empty),
        Photo(tmp_path / "nobody.png", empty, empty),
    )
    for photo in (person, nobody):
        cv2.imwrite(str(photo.path), np.full((100, 100, 3), 90, np.uint8))
    batches = Batches(Recipe(tmp_path, tmp_path, crop=64), [person, nobody], 0)
    drawn = batches.ahead([Request(n, 32, 8) for n in range(20)], 1, pinned=False)

    def turned_tiles():
        tiles = [tile for crop in next(drawn).backgrounds for tile in crop]
        return sum(tile.linear[0, 0] == 0 for tile in tiles)

    assert turned_tiles() == 0
    batches.hard_negatives.table[0] = 100, 0, 50, 50, 0, 1, 1, 0
    assert sum(turned_tiles() for _ in range(5)) > 0
    person.path.write_bytes(b"damaged")
    with pytest.raises(UserError, match=r"^cannot decode the photo \S+person.png$"):
        list(drawn)
    assert multiprocessing.active_children() == []


@pytest.mark.isolated
@pytest.mark.parametrize(
    ("preset", "head", "channels"),
    [
        ("centerline", "top_displacement", 2),
        ("fairline", "top_embedding", 128),
        ("simpletrack", "embedding", 128),
    ],
)
def test_a_papers_preset_trains_exports_and_tracks(cli, tmp_path, preset, head, channels):
    footage, model = write_sequence(tmp_path / "walk", frames=3, images=True), tmp_path / "dla.onnx"
    assert cli("train", footage, "--preset", preset, "--steps", 2, *TINY, "--out", tmp_path)[0] == 0
    assert cli("export", tmp_path / "checkpoint.safetensors", "--out", model)[0] == 0
    values = {"model": str(model), "tracker": preset, "detector.input_scale": 0.25}
    pipeline = Pipeline(Settings().with_values(values | {"backend": "onnxruntime"}))
    results = [pipeline.run(Frame(paint(walkers(n)), n / 10)) for n in range(2)]
    assert all(results[-1].detections.has(cue) for cue in pipeline.tracker.needs)
    heads, cell = pipeline.detector.run(paint(walkers(2)), np.zeros((0, 4)))
    assert (heads[head].shape[0], heads[head].shape[2] * cell[0]) == (channels, 320)
    assert find_model(str(model)).info.stride == 4


def test_the_papers_schedule_drops_tenfold_after_60_of_80_epochs(tmp_path):
    recipe = Recipe(tmp_path, tmp_path, **PRESETS["centerline"] | {"steps": 8000})
    assert [recipe.rate_at(step) for step in (5999, 6000)] == pytest.approx([3.125e-4, 3.125e-5])


def test_torchrun_shares_a_run_between_two_processes(tmp_path, footage):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    torchrun = [
        sys.executable,
        "-m",
        "torch.distributed.run",
        "--nproc-per-node=2",
        "--master-addr=127.0.0.1",
        f"--master-port={port}",
    ]
    train = [
        "-m",
        "line_tracker_ros.cli",
        "train",
        footage,
        "--steps",
        "2",
        *TINY,
        "--out",
        tmp_path / "run",
    ]
    subprocess.run(
        [*torchrun, *train], check=True, timeout=300, env=os.environ | {"GLOO_SOCKET_IFNAME": "lo"}
    )
    header = load_weights(tmp_path / "run/checkpoint.safetensors")[1]
    assert (header["step"], header["crops"]) == (2, 8)


def test_the_identity_heads_learn_and_the_detections_stay(tmp_path, footage):
    recipe = Recipe(
        footage, tmp_path, **PRESETS["identities"] | {"steps": 3, "crop": 64, "batch": 2}
    )
    run = Run(recipe, DistributedContext("cpu"))
    before = {name: value.clone() for name, value in run.average.state_dict().items()}
    assert {"line_identity", "point_identity"} < set(run.advance())
    changed = {n for n, v in run.average.state_dict().items() if not torch.equal(v, before[n])}
    assert {"embeddings.log_variances", "embeddings.bottom_up.gates.2.weight"} < changed
    assert {name.split(".")[0] for name in changed} == {"embeddings", "memory_head", "motion_head"}


def test_detrs_backbone_trains_from_kept_features_and_is_stored_in_8_bits(tmp_path, footage):
    options = {"backbone": "detr50", "steps": 9, "crop": 64, "batch": 4, "replay": 4}
    run = Run(Recipe(footage, tmp_path, scratch=True, **options), DistributedContext("cpu"))
    crops, before = run.crops, run.average.heat_head[1].bias.clone()
    for _ in range(3):
        run.advance()
    assert (run.crops - crops, torch.equal(before, run.average.heat_head[1].bias)) == (
        4 + 1 + 1,
        False,
    )
    save_weights(path := tmp_path / "m.safetensors", run.average, {})
    assert path.stat().st_size < 30e6
    save_weights(again := tmp_path / "again.safetensors", stored := load_weights(path)[0], {})
    filters = stored.backbone.state_dict()
    torch.testing.assert_close(filters, run.average.backbone.state_dict(), atol=2e-3, rtol=0)
    torch.testing.assert_close(load_weights(again)[0].backbone.state_dict(), filters)
