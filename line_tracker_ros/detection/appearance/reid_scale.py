"""Puts another network's similarities on the scale of the shipped re-identification encoder.

One network gives two strangers a cosine of 0.1, and another 0.99. So each is shown the same drawn
figures, and a share of their mean feature is then subtracted from every feature: the share at
which the most similar figures are as similar as the shipped encoder finds them.
"""

from collections.abc import Callable
from typing import TypeAlias

import cv2
import numpy as np

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.errors import UserError
from line_tracker_ros.tracking.feature_maps import unit_rows

Encode: TypeAlias = Callable[[Image, Floats], Floats]
"""A BGR image and n > 0 boxes in its pixels, to (n, features) unit vectors."""

SHIPPED_SIMILARITY = 0.83
"""What `look_alike_similarity` gives for the drawn figures and the shipped encoder."""
_SHARES = np.concatenate([np.linspace(-4, 0, 20, endpoint=False), 1 - np.geomspace(1, 1e-4, 120)])
_FIGURES, _CELL = 48, (80, 144)
_BOX = (16.0, 8.0, 48.0, 128.0)


def drawn_figures() -> tuple[Image, Floats]:
    """Return a fixed image of a row of figures in different clothes, and their boxes."""
    rng, (width, height) = np.random.default_rng(0), _CELL

    def colour() -> list[float]:
        values: list[float] = (rng.uniform(20, 210) + rng.normal(0, 22, 3)).tolist()
        return values

    cells = []
    for _ in range(_FIGURES):
        cell = cv2.resize(np.array([[colour() for _ in range(3)] for _ in range(5)]), _CELL)
        shirt, trousers, (step, girth) = (
            colour(),
            colour(),
            rng.integers((3, 10), (13, 16)).tolist(),
        )
        for side in (-1, 1):
            cv2.line(cell, (40 + 5 * side, 76), (40 + step * side, 130), trousers, 11)
            cv2.line(cell, (40 + girth * side, 34), (40 + (girth + 4) * side, 72), shirt, 7)
        cv2.rectangle(cell, (40 - girth, 30), (40 + girth, 76), shirt, -1)
        cv2.circle(
            cell, (40, 19), 9, (rng.uniform(0.4, 1.1) * np.array([130, 155, 205])).tolist(), -1
        )
        cv2.ellipse(cell, (40, 17), (9, 8), 0, 180, 360, [rng.uniform(15, 90)] * 3, -1)
        cells.append(
            cell + cv2.resize(rng.normal(0, 10, (height // 6, width // 6, 1)), _CELL)[..., None]
        )
    image = cv2.blur(np.hstack(cells), (3, 3)).clip(0, 255).astype(np.uint8)
    return image, _BOX + np.outer(np.arange(_FIGURES), (width, 0, 0, 0))


def look_alike_similarity(features: Floats) -> float:
    """Return the 99th percentile of the cosines between different rows."""
    unit = unit_rows(features)
    return float(np.percentile(unit.dot(unit.T)[np.triu_indices(len(unit), 1)], 99))


def rescaled(encode: Encode, name: str) -> Encode:
    """Return the encoder called `name`, with features on the shipped one's scale."""
    probes = encode(*drawn_figures())
    if not probes.any(axis=1).all() or np.ptp(probes, axis=0).max() < 1e-6:
        raise UserError(
            f"{name} cannot serve as reid.file: it gives different people the same features, or"
            " ones that are not finite; check reid.normalisation"
        )
    mean = probes.mean(axis=0)
    errors = [abs(look_alike_similarity(probes - s * mean) - SHIPPED_SIMILARITY) for s in _SHARES]
    offset = (_SHARES[np.argmin(errors)] * mean).astype(np.float32)

    def encode_rescaled(image: Image, boxes: Floats) -> Floats:
        features = encode(image, boxes)
        return unit_rows((features - offset) * features.any(axis=1, keepdims=True))

    return encode_rescaled
