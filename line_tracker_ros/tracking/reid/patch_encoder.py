"""The re-identification network of format version 1, which files of users may still hold.

It is in effect a learned histogram of colours and textures for four parts of the body, which
weighs each patch by how much it differs from the background beside it.
"""

from typing import ClassVar

import numpy as np

from line_tracker_ros.arrays import Array, Floats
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
_BATCH = 8
"""Crops at a time, so that the arrays stay in the CPU's cache."""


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


class FusedPatchEncoder:
    """`PatchEncoder.describe` for inference: constants are folded, and few arrays are allocated.

    Each layer is one matrix product over all patches, with a row of ones that carries the bias.
    """

    def __init__(self, network: PatchEncoder) -> None:
        weights = network.weights

        def with_bias(name: str) -> Floats:
            return np.vstack([weights[name], weights[f"{name}.bias"]]).T.copy()

        self.features = len(weights["look.bias"])
        self._patch = (weights["patch"] / 64).T.copy()
        self._patch_bias = (weights["patch.bias"] - 1.7 * weights["patch"].sum(0))[:, None]
        self._cues = np.vstack([weights["contrast"], weights["content"]]).T.copy()
        biases = weights["contrast.bias"] + weights["content.bias"] + weights["place.bias"]
        self._places = (_PLACES @ weights["place"] + biases).T[:, None].copy()
        self._attention = weights["attention"].T.copy()
        self._attention_bias = weights["attention.bias"][:, None]
        self._stripes = _STRIPES.T[:, None].astype(np.float32, order="C")
        self._bins = with_bias("bins")
        self._mix = 4 * weights["mix"]
        self._mix_bias = weights["mix.bias"] - 2 * weights["mix"].sum(0)
        self._look, self._look_bias = weights["look"], weights["look.bias"]

    def describe(self, crops: Array) -> Floats:
        """Return a unit vector for each of the (n, height, width, 3) uint8 crops, n > 0."""
        starts = range(0, len(crops), _BATCH)
        parts = np.concatenate([self._parts(crops[i : i + _BATCH]) for i in starts])
        mixed = np.sqrt(parts + 0.01).reshape(len(crops), -1).dot(self._mix) + self._mix_bias
        features = np.maximum(mixed, 0).dot(self._look) + self._look_bias
        unit: Floats = features / np.sqrt((features * features).sum(axis=1, keepdims=True) + 1e-12)
        return unit

    def _parts(self, crops: Array) -> Floats:
        """Return (n, parts, bins). In between, arrays are (channels, patches)."""
        count, width = len(crops), len(self._patch)
        # A patch's row of pixels moves as one item, which is faster than byte by byte.
        runs = crops.reshape(-1, _PATCH, _COLUMNS * 3 * _PATCH).view(f"V{3 * _PATCH}")
        patches = runs.swapaxes(1, 2).copy().view(np.uint8).reshape(-1, 3 * _PATCH**2)
        stack = np.empty((2 * width + 1, len(patches)), np.float32)
        contrast, x, stack[-1] = stack[:width], stack[width:-1], 1
        np.dot(self._patch, patches.astype(np.float32).T, out=x)
        x += self._patch_bias
        np.maximum(x, 0, out=x)
        left, right = (x[:, c::_COLUMNS].repeat(_COLUMNS, 1) for c in (0, _COLUMNS - 1))
        for edge in (left, right):
            np.abs(np.subtract(edge, x, out=edge), out=edge)
        np.minimum(left, right, out=contrast)
        cues = self._cues.dot(stack[:-1])
        cues.reshape(len(cues), count, -1)[:] += self._places
        logits = self._attention.dot(np.maximum(cues, 0, out=cues)) + self._attention_bias
        logits = np.minimum(np.maximum(logits, -20), 20).reshape(_PARTS, count, -1)
        weights = np.exp(logits + self._stripes)
        weights /= weights.sum(axis=2, keepdims=True)
        bins = stack[width:].T.dot(self._bins.T)
        np.maximum(bins, 0, out=bins)
        parts: Floats = weights.swapaxes(0, 1) @ bins.reshape(count, -1, _BINS)
        return parts
