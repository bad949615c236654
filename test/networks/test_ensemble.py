"""Two LineNets as one, and the kept features that a frozen backbone trains on."""

from dataclasses import replace

import pytest
import torch

from line_tracker_ros.detection.models import SHIPPED, find_model
from line_tracker_ros.errors import UserError
from line_tracker_ros.networks.architecture import Architecture
from line_tracker_ros.networks.ensemble import with_member
from line_tracker_ros.networks.factory import build_linenet
from line_tracker_ros.networks.weights import load_weights, save_weights
from line_tracker_ros.training.compute.feature_cache import FeatureCache

NARROW = Architecture(widths=(8,) * 4, inner_widths=(8,) * 4, neck_widths=(8,) * 3)


@torch.no_grad()
def test_the_network_that_sees_a_person_sets_their_size():
    torch.manual_seed(0)
    blind, sure = build_linenet(NARROW).eval(), build_linenet(NARROW).eval()
    blind.heat_head[1].bias.fill_(-12)
    blind.shape_head[1].bias += 1
    sure.heat_head[1].bias.fill_(2)
    inputs = 255 * torch.rand(1, 3, 32, 64), torch.rand(1, 16, 4, 8), torch.zeros(1, 1, 4, 8)
    joined = with_member(blind, sure).eval()
    both, alone = joined(*inputs), sure(*inputs)
    halved = {end: alone[end] / 2 for end in ("center", "top")}
    torch.testing.assert_close(both, alone | halved, atol=1e-3, rtol=1e-3)
    torch.testing.assert_close(with_member(joined, None).eval()(*inputs), blind(*inputs))


@torch.no_grad()
def test_the_pyramid_that_sees_a_person_sets_their_sides():
    torch.manual_seed(0)
    blind, sure = (build_linenet(replace(NARROW, head="pyramid")).eval() for _ in range(2))
    for network, bias in ((blind, -16), (sure, 2)):
        for head in network.heads:
            head.score.bias.fill_(bias)
    inputs = 255 * torch.rand(1, 3, 32, 64), torch.rand(1, 16, 4, 8), torch.zeros(1, 1, 4, 8)
    both, alone = with_member(blind, sure).eval()(*inputs), sure(*inputs)
    for name, share in (("scores", 0.5), ("sides", 1), ("axes", 1)):
        torch.testing.assert_close(both[name], share * alone[name], atol=1e-3, rtol=1e-3)


def test_an_ensemble_needs_the_same_heads_and_stride():
    with pytest.raises(UserError, match="pyramid heads, and not heatmap"):
        with_member(build_linenet(NARROW), build_linenet(replace(NARROW, head="pyramid")))
    with pytest.raises(UserError, match="stride 4, and not 8"):
        with_member(build_linenet(NARROW), build_linenet(Architecture(backbone="dla34")))


def test_export_builds_a_second_network_in(cli, refused, tmp_path, blob_model):
    save_weights(mine := tmp_path / "mine.safetensors", build_linenet(NARROW), {"crops": 0})
    export = ["export", mine, "--out", tmp_path / "pair.onnx", "--partner"]
    assert "has no .safetensors beside it" in refused(*export, blob_model)
    assert cli(*export, "linenet-fast")[0] == 0
    member = load_weights(tmp_path / "pair.safetensors")[0].ensemble_member
    fast = load_weights(find_model("linenet-heatmap").checkpoint)[0]
    torch.testing.assert_close(member.neck.state_dict(), fast.neck.state_dict())


def test_each_shipped_file_is_under_30_megabytes():
    assert max(path.stat().st_size for path in SHIPPED.iterdir()) < 30e6


def test_replay_serves_the_fresh_samples_and_then_the_latest():
    replay = FeatureCache(build_linenet(NARROW), 5)
    for step in range(6):
        numbers = torch.arange(2 * step, 2 * step + 2)
        images = torch.zeros(2, 32, 32, 3)
        batch = replay.mix({"image": images, "previous": images, "number": numbers}, 9, step)
        served = batch["number"].tolist()
        assert served[:2] == numbers.tolist()
        assert sorted(served[2:]) == list(range(2 * step))[-5:]
        assert len(batch["level8"]) == len(served)
