"""Rank-1 accuracy and mAP of a re-identification encoder, by Market-1501's single-query protocol.

Each query ranks the gallery by cosine. Crops of the same person from the same camera are left
out, as are queries with no other match. There is no re-ranking.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from tqdm import tqdm

from line_tracker_ros.arrays import Floats
from line_tracker_ros.detection.appearance.reid_scale import Encode
from line_tracker_ros.errors import UserError
from line_tracker_ros.io.formats.market import DISTRACTOR, GALLERY, QUERY, Crop, read_crops

_BLOCK = 256
"""Queries at a time, which bounds the memory."""


def evaluate_reid(root: Path, encode: Encode) -> dict[str, float]:
    """Return an encoder's figures on a folder in Market-1501's layout."""
    queries, gallery = read_crops(root, QUERY), read_crops(root, GALLERY)
    return rank_figures(queries, _features(queries, encode), gallery, _features(gallery, encode))


def _features(crops: Sequence[Crop], encode: Encode) -> Floats:
    images = (crop.read() for crop in tqdm(crops, leave=False, disable=None))
    return np.concatenate([encode(i, np.array([[0.0, 0, *i.shape[1::-1]]])) for i in images])


def rank_figures(
    queries: Sequence[Crop], query_features: Floats, gallery: Sequence[Crop], features: Floats
) -> dict[str, float]:
    """Return the figures for these crops, whose features are unit vectors, a row each."""
    people, cameras = np.array([(crop.person, crop.camera) for crop in gallery]).T
    firsts, precisions = [], []
    for start in range(0, len(queries), _BLOCK):
        block = query_features[start : start + _BLOCK].dot(features.T)
        for query, similarities in zip(queries[start : start + _BLOCK], block, strict=True):
            same = (people == query.person) & (people != DISTRACTOR)
            if len(right := np.sort(-similarities[same & (cameras != query.camera)])):
                # A tie counts against the encoder.
                wrong = np.searchsorted(np.sort(-similarities[~same]), right, side="right")
                hits = np.arange(1, len(right) + 1)
                firsts.append(wrong[0])
                precisions.append(np.mean(hits / (hits + wrong)))
    if not firsts:
        raise UserError("no query's person is in the gallery from another camera")
    return {
        **{f"rank-{k} (%)": 100 * float(np.mean(np.less(firsts, k))) for k in (1, 5)},
        "mAP (%)": 100 * float(np.mean(precisions)),
        "queries": len(firsts),
        "gallery": len(gallery),
    }
