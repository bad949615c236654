"""Which of the trackers' learned parts an adapted model has lost, and how to train them again."""

from collections.abc import Sequence
from pathlib import Path
from shlex import join

import cv2
import numpy as np
import torch
from torch.nn import functional as F

from line_tracker_ros.adaptation.labelling.footage import Footage
from line_tracker_ros.networks.linenet import LineNet
from line_tracker_ros.training.data.photo import Photo

_MIN_SIMILARITY = 0.9
"""The mean cosine between the embeddings before and after, from which they count as unchanged."""
_PHOTOS, _SIZE = 4, (320, 192)


def embedding_similarity(old: LineNet, new: LineNet, photos: Sequence[Photo]) -> float:
    """Return the mean cosine between two networks' embeddings, for the head that changed most."""
    some = photos[:: len(photos) // _PHOTOS + 1]
    pixels = np.stack([cv2.resize(photo.read(), _SIZE)[..., ::-1] for photo in some])
    images = torch.from_numpy(pixels).permute(0, 3, 1, 2).float()
    with torch.no_grad():
        before, after = (n.eval().optional_heads(*n.encode_with_levels(images)) for n in (old, new))
    names = [name for name in before if name.endswith("embedding")]
    return min((float(F.cosine_similarity(before[n], after[n]).mean()) for n in names), default=1)


def advice(
    old: LineNet, new: LineNet, photos: Sequence[Photo], footage: Footage, out: Path
) -> list[str]:
    """Return what a user of the other trackers must know, a line at a time."""
    if not new.embeddings:
        return []
    lines, run = [], out.with_suffix("")

    def train(preset: str) -> str:
        words = [footage.labels, "--images", footage.images, "--preset", preset, "--init", out]
        return "  line-tracker train " + join(map(str, [*words, "--out", f"{run}-{preset}"]))

    if (similarity := embedding_similarity(old, new, photos)) < _MIN_SIMILARITY:
        lines += [
            f"The embeddings have changed (cosine {similarity:.2f}). For the trackers fairline,"
            " simpletrack and ianet, train them again, and export the result:",
            train("identities"),
        ]
    if "features" in new.embeddings.names:
        lines += [
            "The tracker ianet needs a GRNet that was trained for this model:",
            train("grnet"),
            "  " + join(["cp", f"{run}-grnet/grnet.npz", f"{run}.grnet.npz"]),
        ]
    return lines
