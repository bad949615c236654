"""The loss and the evaluation of LineNet's embedding heads."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from line_tracker_ros.arrays import Floats
from line_tracker_ros.detection.linenet.heatmap import render_prior
from line_tracker_ros.networks.embeddings import Embeddings
from line_tracker_ros.networks.linenet import LineNet
from line_tracker_ros.tracking.geometry import corners_of
from line_tracker_ros.training.data.reid.pairs import SIDE, Scene
from line_tracker_ros.training.identity import colour_histograms, identity_loss, rank1_accuracy


def describe(network: LineNet, heads: Embeddings, scenes: list[Scene]) -> dict[str, Tensor]:
    """Return each kind of embedding, with a row for each person of the scenes in turn."""
    device = network.mean.device
    images = torch.tensor(np.stack([scene.image[..., ::-1] for scene in scenes]), device=device)
    # A tracker reads the embeddings of people with a key track's peak, and of people without.
    grid = (SIDE // network.stride,) * 2
    peaks = [
        render_prior(grid, corners_of(s.boxes[i % 2 :: 2]) / network.stride)
        for i, s in enumerate(scenes)
    ]
    prior = torch.tensor(np.stack(peaks)[:, None], device=device)
    maps = heads(*network.encode_with_levels(images.permute(0, 3, 1, 2).float(), prior))

    def read(name: str, place: tuple[float, float]) -> Tensor:
        rows = []
        for values, scene in zip(maps[name].float(), scenes, strict=True):
            points = (scene.boxes[:, :2] + scene.boxes[:, 2:] * place) * 2 / SIDE - 1
            grid = values.new_tensor(points)[None, None]
            found = F.grid_sample(values[None], grid, padding_mode="border", align_corners=False)
            rows.append(found[0, :, 0].T)
        return torch.cat(rows)

    lines = {"line": read("center_embedding", (0.5, 0.5)) + read("top_embedding", (0.5, 0.0))}
    return lines | ({"point": read("embedding", (0.5, 0.5))} if "embedding" in maps else {})


def with_identities(
    losses: dict[str, Tensor], network: LineNet, heads: Embeddings, pairs: list[tuple[Scene, Scene]]
) -> dict[str, Tensor]:
    """Add the identity losses, and weigh them against detection by uncertainty (Kendall et al.)."""
    scenes = [pair[view] for view in (0, 1) for pair in pairs]
    own = {
        f"{n}_identity": identity_loss(*v.chunk(2))
        for n, v in describe(network, heads, scenes).items()
    }
    tasks = torch.stack([losses["total"], torch.stack(list(own.values())).sum()])
    total = (tasks * (-heads.log_variances).exp() + heads.log_variances).sum() / 2
    return losses | own | {"total": total}


@torch.no_grad()
def evaluate(
    network: LineNet,
    heads: Embeddings,
    untrained: Embeddings,
    groups: list[list[tuple[Scene, Scene]]],
) -> list[dict[str, float]]:
    """Return the rank-1 accuracy of the heads, of untrained ones, and of colour histograms."""

    def figures(variant: Embeddings) -> dict[str, float]:
        scenes = [scene for pairs in groups for pair in pairs for scene in pair]
        known = {id(scene): describe(network, variant.eval(), [scene]) for scene in scenes}

        def share(kind: str) -> float:
            def look_up(scene: Scene) -> Floats:
                return known[id(scene)][kind].cpu().numpy()

            return rank1_accuracy(look_up, groups)

        return {f"{kind} (%)": share(kind) for kind in known[id(scenes[0])]}

    trained = figures(heads)
    plain = dict.fromkeys(trained, rank1_accuracy(colour_histograms, groups))
    return [trained, figures(untrained), plain]
