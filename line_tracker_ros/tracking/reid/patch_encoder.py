"""The re-identification network of format version 1, which files of users may still hold.

It is in effect a learned histogram of colours and textures for four parts of the body, which
weighs each patch by how much it differs from the background beside it.
"""

from typing import ClassVar

import numpy as np

from line_tracker_ros.tracking.learned_part import LearnedPart, Values
from line_tracker_ros.tracking.reid.descriptor import CROP_SIZE

_PATCH, _PARTS, _BINS = 4, 4, 60
_COLUMNS, _ROWS = (side // _PATCH for side in CROP_SIZE)
_PLACES = np.hstack(
    [np.eye(_ROWS).repeat(_COLUMNS, 0), np.tile(np.eye(_COLUMNS), (_ROWS, 1))]
).astype(np.float32)
_ACROSS, _DOWN = np.meshgrid(np.linspace(-1, 1, _COLUMNS), np.linspace(0, _PARTS - 1, _ROWS))
_STRIPES = -np.square(_DOWN.reshape(-1, 1) - np.arange(_PARTS)) - 3 * _ACROSS.reshape(-1, 1) ** 2
"""The attention's prior: a horizontal stripe of the crop for each part."""


class PatchEncoder(LearnedPart):
    """Maps crops to (n, 64) unit vectors. It has only small dense layers, so NumPy can run it."""

    NAME = "looks"  # Stored files hold this name.
    LAYERS: ClassVar = {
        "patch": (3 * _PATCH**2, 32),
        "bins": (32, _BINS),
        "contrast": (32, 16),
        "content": (32, 16),
        "place": (_ROWS + _COLUMNS, 16),
        "attention": (16, _PARTS),
        "mix": (_PARTS * _BINS, 128),
        "look": (128, 64),
    }

    def describe(self, crops: Values) -> Values:
        """Return a unit vector for each of the (n, height, width, 3) crops, BGR in 0-255."""
        count, xp = len(crops), self.xp
        patches = crops.reshape(count, _ROWS, _PATCH, _COLUMNS, 3 * _PATCH).swapaxes(2, 3)
        x = self._relu("patch", patches.reshape(count, _ROWS * _COLUMNS, 3 * _PATCH**2) / 64 - 1.7)
        grid = x.reshape(count, _ROWS, _COLUMNS, x.shape[-1])
        contrast = xp.minimum(abs(grid - grid[:, :, :1]), abs(grid - grid[:, :, -1:]))
        cues = self._dense("contrast", contrast.reshape(x.shape)) + self._dense("content", x)
        cues = (cues + self._dense("place", xp.asarray(_PLACES))).clip(min=0)
        stripes = xp.asarray(_STRIPES.astype(np.float32))
        weights = xp.exp(self._dense("attention", cues).clip(min=-20, max=20) + stripes)
        weights = weights / weights.sum(axis=1, keepdims=True)
        parts = (weights.swapaxes(1, 2) @ self._relu("bins", x) + 0.01) ** 0.5
        mixed = self._relu("mix", 4 * parts.reshape(count, 1, _PARTS * _BINS) - 2)
        return self._unit(self._dense("look", mixed)[:, 0])
