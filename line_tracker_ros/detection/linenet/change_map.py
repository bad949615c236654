"""Where the image has changed since the closer look last saw it, which is where newcomers are."""

import cv2
import numpy as np

from line_tracker_ros.arrays import Floats, Image

_CELL = 4
"""Samples. Every second pixel of the coarse pass gives one, with its green as the grey level."""
_NOISE = 10
"""Grey levels by which a pixel may change without counting."""
_MAX_CHANGE = 4.0
"""Grey levels. A cell's mean change between two images counts up to this, whatever the contrast."""
_AGEING = 0.02
"""What every cell gains with each image, so that all of a still image gets its turn."""


class ChangeMap:
    """Sums each cell's change. With a moving camera, that favours the textured parts."""

    def __init__(self) -> None:
        self._grey: Image | None = None
        self._change: Floats = np.zeros((1, 1), np.float32)

    def add(self, coarse: Image) -> None:
        """Add the change since the last image. Each has the size of the coarse pass."""
        before, grey = self._grey, coarse[::2, ::2, 1].copy()
        self._grey, grid = grey, (grey.shape[1] // _CELL, grey.shape[0] // _CELL)
        if before is None or before.shape != grey.shape:
            self._change = np.zeros(grid[::-1], np.float32)
            return
        changed = cv2.threshold(cv2.absdiff(grey, before), _NOISE, 0, cv2.THRESH_TOZERO)[1]
        cells = cv2.resize(changed, grid, interpolation=cv2.INTER_AREA)
        self._change += np.minimum(cells, _MAX_CHANGE, dtype=np.float32) + _AGEING

    def clear(self, corners: Floats, size: tuple[int, int]) -> None:
        """Forget the change within these (n, 4) corners, in an image of this size."""
        rows, columns = self._change.shape
        cells = corners * ((columns / size[0], rows / size[1]) * 2)
        for left, top, right, bottom in np.maximum(cells + 0.5, 0).astype(int).tolist():
            self._change[top:bottom, left:right] = 0

    def most_changed(self, sides: Floats, size: tuple[int, int]) -> Floats:
        """Return the middle of the region of this width and height that has changed most."""
        cell = np.divide(size, self._change.shape[::-1])
        # The middle of a region counts most, so that its edge does not cut a newcomer.
        across, down = ((sides / cell // 2).astype(int) | 1).tolist()
        sums = cv2.blur(cv2.blur(self._change, (across, down)), (across, down))
        middle: Floats = (np.array(cv2.minMaxLoc(sums)[3]) + 0.5) * cell
        return middle
