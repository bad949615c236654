"""Puts another network's similarities on the scale of the shipped re-identification encoder.

One network gives two strangers a cosine of 0.1, and another 0.99. So each is shown the same drawn
figures, and a share of their mean feature is then subtracted from every feature: the share at
which the most similar figures are as similar as the shipped encoder finds them.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.detection.figures import drawn_figures
from line_tracker_ros.errors import UserError
from line_tracker_ros.tracking.feature_maps import unit_rows

Encode: TypeAlias = Callable[[Image, Floats], Floats]
"""A BGR image and n > 0 boxes in its pixels, to (n, features) unit vectors."""

SHIPPED_SIMILARITY = 0.83
"""What `look_alike_similarity` gives for the drawn figures and the shipped encoder."""
_SHARES = np.concatenate([np.linspace(-4, 0, 20, endpoint=False), 1 - np.geomspace(1, 1e-4, 120)])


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
