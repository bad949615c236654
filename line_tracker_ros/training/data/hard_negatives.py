"""Hard negative mining: the network's own false alarms in photos of nobody are shown again."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from line_tracker_ros.arrays import Floats
from line_tracker_ros.training.data.photo import Photo
from line_tracker_ros.training.data.tiles import Crop

_MIN_SCORE = 0.12
_KEPT_SHARE = 0.6
"""What remains of a false alarm's score when its photo is seen again without it."""
_FULL_POOL = 40.0
"""The sum of weights from which mining takes its full share. Fewer would be overfitted."""


@dataclass(frozen=True)
class Background:
    """A tile that shows a photo of nobody."""

    row: int
    """The photo's, in the table."""
    corners: tuple[int, int, int, int]
    origin: Floats
    """The point of the photo at the tile's corner."""
    linear: Floats
    """(2, 2): from a step in the photo to a step in the tile."""


class HardNegatives:
    """The worst false alarm of each photo without people. It is read off the training steps.

    `table` has a row per photo: the score, how many false alarms the photo has given, the place
    in the photo (2), and the view's linear map (4).
    """

    def __init__(self, photos: list[Photo]) -> None:
        self._photos = [photo for photo in photos if photo.shows_nobody]
        self._rows = {photo: row for row, photo in enumerate(self._photos)}
        self.table: Floats = np.zeros((len(self._photos), 8), np.float32)

    def draw(self, rng: Generator) -> tuple[Photo, Floats, Floats] | None:
        """Return a photo, the place of its false alarm and the view's linear map; or None.

        A false alarm that survives many visits is often a person whom the labels missed, so
        each visit lowers its weight.
        """
        scores, visits = self.table[:, 0], self.table[:, 1]
        weights = np.cumsum(scores * (scores >= _MIN_SCORE) / (1 + visits / 3), dtype=float)
        if not len(weights) or rng.random() * _FULL_POOL >= weights[-1]:
            return None
        row = int(np.searchsorted(weights, rng.random() * weights[-1], side="right"))
        entry = self.table[row].astype(float)
        return self._photos[row], entry[2:4], entry[4:].reshape(2, 2)

    def backgrounds(self, crop: Crop) -> list[Background]:
        """Return the tiles in which any detection is a false alarm."""
        return [
            Background(self._rows[view.photo], corners, view.to_photo(np.zeros(2)), view.linear)
            for view, corners in crop.views
            if view.photo in self._rows
        ]

    def update(self, tiles: Iterable[Background], scores: Floats, stride: int) -> None:
        """Record the false alarms in a (rows, columns) map of the network's scores for a crop."""
        for tile in tiles:
            left, top, right, bottom = tile.corners
            # The outermost cells may respond to a person in the next tile.
            first = np.array([left, top]) // stride + 1
            inner = scores[first[1] : bottom // stride - 1, first[0] : right // stride - 1]
            entry = self.table[tile.row]
            entry[0] *= _KEPT_SHARE
            if inner.size and inner.max() > max(entry[0], _MIN_SCORE):
                cell = first + np.unravel_index(inner.argmax(), inner.shape)[::-1]
                step = np.linalg.solve(tile.linear, (cell + 0.5) * stride - [left, top])
                entry[:] = inner.max(), entry[1] + 1, *(tile.origin + step), *tile.linear.ravel()
