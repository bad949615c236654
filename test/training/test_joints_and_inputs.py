"""Training the joint head, and the stem's further inputs."""

import json

import cv2
import numpy as np
import pytest
import torch
from skeletons import figure
from support import paint, read_jsonl, walkers, write_sequence

from line_tracker_ros.detection import create_detector
from line_tracker_ros.detection.models import find_model
from line_tracker_ros.model_info import STEM_INPUTS
from line_tracker_ros.networks.architecture import Architecture
from line_tracker_ros.networks.factory import build_linenet
from line_tracker_ros.networks.published import CenterNet
from line_tracker_ros.networks.weights import load_weights, save_weights
from line_tracker_ros.settings import Settings
from line_tracker_ros.training.recipe import PRESETS, Recipe
from line_tracker_ros.training.start import first_network, rebuilt

SHIPPED = find_model("linenet-fast")
TINY = ["--crop", 64, "--batch", 2, "--steps", 2, "--device", "cpu"]


@pytest.fixture
def labels(tmp_path):
    content = {"images": [], "annotations": [], "categories": [{"id": 1, "name": "person"}]}
    for number in range(4):
        image = np.full((192, 256, 3), 90, np.uint8)
        box = (40 + 30 * number, 20 + 5 * number, 56, 140)
        content["annotations"].append(figure(image, box) | {"image_id": number})
        content["images"].append({"id": number, "file_name": f"{number}.png"})
        cv2.imwrite(str(tmp_path / f"{number}.png"), image)
    (path := tmp_path / "labels.json").write_text(json.dumps(content))
    return path


def test_a_new_joint_head_learns(cli, labels, tmp_path):
    start, run = tmp_path / "start.safetensors", tmp_path / "run"
    save_weights(start, rebuilt(load_weights(SHIPPED.path)[0], joints=False), {"crops": 0})
    words = ["--preset", "fine-tune", "--init", start, "--joints", "--rotate", 0, "--rate", 0.02]
    words += ["--steps", 90, "--crop", 128, "--batch", 4, "--val-labels", labels, "--out", run]
    assert cli("train", labels, *words)[0] == 0
    assert read_jsonl(run / "log.jsonl")[-1]["OKS"] > 60


def test_the_joints_preset_changes_no_box_and_keeps_the_models_grnet(cli, labels, tmp_path):
    checkpoint, model = tmp_path / "checkpoint.safetensors", tmp_path / "posed.onnx"
    assert cli("train", labels, "--preset", "joints", *TINY, "--out", tmp_path)[0] == 0
    assert cli("export", checkpoint, "--labels", labels, "--out", model)[0] == 0
    before, after = (load_weights(path)[0].state_dict() for path in (SHIPPED.path, model))
    changed = {name.split(".")[0] for name in before if not torch.equal(before[name], after[name])}
    assert changed == {"joint_head"}
    assert find_model(str(model)).info.fingerprint() == SHIPPED.info.fingerprint()


def test_joints_need_labels_and_pyramid_heads(refused, labels, tmp_path):
    walk, words = write_sequence(tmp_path / "walk", 2, images=True), ["--preset", "joints", *TINY]
    assert "no person with COCO's 17" in refused("train", walk, *words, "--out", tmp_path)
    assert "nothing else" in refused("train", labels, *words, "--identities", "--out", tmp_path)
    words += ["--init", "linenet-heatmap", "--out", tmp_path]
    assert "pyramid heads" in refused("train", labels, *words)


@pytest.mark.parametrize("backbone", ["resnet18", "resnet-slim", "detr50", "dla34"])
@pytest.mark.parametrize("name", STEM_INPUTS)
def test_every_backbone_reads_what_its_stem_takes_and_nothing_else(backbone, name):
    torch.manual_seed(0)
    network = build_linenet(Architecture(backbone=backbone, stem_inputs=(name,)))
    image, other = 255 * torch.rand(2, 2, 3, 64, 64)
    prior = torch.zeros(2, 1, 64 // network.stride, 64 // network.stride)
    with torch.no_grad():
        plain = network.encode(image)
        torch.testing.assert_close(network.encode(image, prior, image), plain, atol=1e-3, rtol=0)
        prior[..., 3, 3] = 1
        changed = {
            "prior": network.encode(image, prior),
            "previous": network.encode(image, None, other),
        }
    assert [n for n, features in changed.items() if (features - plain).abs().max() > 1e-2] == [name]


@pytest.mark.parametrize("closer_look", [True, False])
def test_an_export_detects_from_the_key_tracks_and_the_frame_before(
    cli, labels, tmp_path, closer_look
):
    words = ["--preset", "fine-tune", "--stem-inputs", *STEM_INPUTS, *TINY, "--out", tmp_path]
    assert cli("train", labels, *words)[0] == 0
    assert cli("export", tmp_path / "checkpoint.safetensors", "--out", tmp_path / "a.onnx")[0] == 0
    values = {"model": str(tmp_path / "a.onnx"), "detector.closer_look": closer_look}
    detector = create_detector(Settings().with_values(values), ())

    def scores(before, keys):
        detector.reset()
        detector.detect(paint(walkers(before)))
        detector.detect(paint(walkers(9)), np.reshape(keys, (-1, 4)).astype(float))
        return detector.runner.last_outputs["scores"]

    plain = scores(9, [])
    assert (scores(9, []) == plain).all()
    assert (scores(0, []) != plain).any()
    assert (scores(9, [[38, 10, 70, 200]]) != plain).any()


@pytest.mark.parametrize("preset", ["centerline", "fairline"])
def test_the_papers_presets_keep_the_stem_of_centertrack(preset, tmp_path):
    published = CenterNet({"hm": 1, "reg": 2, "wh": 2, "tracking": 2}, conditioned=True)
    torch.save({"state_dict": published.state_dict()}, path := tmp_path / "mot17.pth")
    recipe = Recipe(tmp_path, tmp_path, init=str(path), **PRESETS[preset])
    theirs, ours = published.base, first_network(recipe, list)[0].backbone.base
    assert torch.equal(ours.pre_hm_layer[0].weight, theirs.pre_hm_layer[0].weight)
    # CenterTrack reads BGR, and LineNet RGB.
    assert torch.equal(ours.pre_img_layer[0].weight, theirs.pre_img_layer[0].weight.flip(1))
