"""A person's appearance feature, from a small crop around their box. It works with any detector."""

from pathlib import Path
from typing import ClassVar

import numpy as np

from line_tracker_ros.arrays import Array, Floats
from line_tracker_ros.tracking.learned_part import LearnedPart
from line_tracker_ros.tracking.reid.descriptor import LENGTH, descriptors
from line_tracker_ros.tracking.reid.patch_encoder import PatchEncoder

FEATURES = 256
_SHARED = 0.5
"""The cosine that a constant last feature adds to every pair. It puts similarities on the scale
of the trackers' constants, and changes no ranking."""


class ReidEncoder(LearnedPart):
    """Projects a crop's `descriptors` onto the directions that tell people apart."""

    NAME = "looks"  # Stored files hold this name.
    FORMAT_VERSION = 2
    LAYERS: ClassVar = {"projection": (LENGTH, FEATURES - 1)}

    def describe(self, crops: Array) -> Floats:
        """Return a unit vector for each of the (n, height, width, 3) uint8 crops, n > 0."""
        features = np.full((len(crops), FEATURES), _SHARED**0.5, np.float32)
        projected = self._dense("projection", descriptors(crops))
        features[:, :-1] = self._unit(projected) * (1 - _SHARED) ** 0.5
        return features


def load_reid_part(file: str | Path = "") -> ReidEncoder | PatchEncoder:
    """Return the encoder in a `.npz` file of either format version; by default the shipped one."""
    kind = PatchEncoder if ReidEncoder.stored_version(file) == 1 else ReidEncoder
    return kind.load(file)
