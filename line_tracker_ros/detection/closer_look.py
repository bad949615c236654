"""Which parts of a frame the network looks at a second time."""

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.detection.peaks import suppress_overlaps
from line_tracker_ros.detection.windows import Target, Window, pack, regions_around
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import centers_of, corners_of

_MAX_TARGETS = 32
_SAME_TARGET_IOU = 0.45
_KEY_PRIORITY = 0.7
"""Key tracks rank as detections of this score do."""
_DOUBTFUL, _SURE = 0.15, 0.75
_SMALL = 64.0
"""Pixels of the coarse pass. A shorter body's box is inexact there."""
_LYING_ASPECT = 1.25
_MIN_GAIN = 1.2
"""The least zoom, over that of the coarse pass, that is worth a window."""
_MIN_ROW, _GOOD_ROW, _MAX_ROW = 56, 80, 128
"""Canvas pixels. Only the largest canvas may have rows that are lower than good."""
_ROLLING_GAIN = 2.2
_MIN_ROLLING_WIDTH = 48
_STEPS = np.array([0.7548776662466927, 0.5698402909980532])
"""The R2 sequence, which spreads any number of successive points evenly over a square."""


class CloserLook:
    """Chooses each frame's windows: on small and doubtful people, and one that moves on."""

    def __init__(self) -> None:
        self._frames = 0

    def windows(
        self,
        candidates: Detections,
        key_boxes: Floats,
        size: tuple[int, int],
        zoom: float,
        canvases: list[tuple[int, int]],
    ) -> tuple[list[Window], tuple[int, int]]:
        """Return the windows, and the one of the `canvases` that they are packed into.

        `size` is the image's, and `zoom` is the coarse pass's. Canvases come smallest first.
        """
        self._frames += 1
        targets, needed = self._targets(candidates, key_boxes, zoom)
        regions = regions_around(targets, size)
        important = regions_around(targets[:needed], size)
        canvas, rows = self._layout(important, size, zoom, canvases)
        windows = pack(regions, size, canvas, rows, _MIN_GAIN * zoom)[0]
        return windows + self._rolling(windows, size, zoom, canvas), canvas

    def _targets(
        self, candidates: Detections, key_boxes: Floats, zoom: float
    ) -> tuple[list[Target], int]:
        """Return the targets, best first, and how many of them are worth a larger canvas."""
        boxes = np.concatenate([candidates.boxes, key_boxes])
        scores = np.concatenate([candidates.scores, np.full(len(key_boxes), _KEY_PRIORITY)])
        kept = suppress_overlaps(boxes, scores, _SAME_TARGET_IOU)[:_MAX_TARGETS]
        sideways = np.full(len(boxes), np.nan)
        if candidates.tops is not None:
            sideways[: len(candidates)] = (candidates.tops - centers_of(candidates.boxes))[:, 0]
        boxes, scores, sideways = boxes[kept], scores[kept], sideways[kept]
        # A lying person's head is turned to the top. If it is not known, both ways take turns.
        known = np.abs(sideways) > boxes[:, 2] / 4
        ways = np.where(known, np.sign(sideways), 1 - 2 * (self._frames % 2))
        turns = (ways * (boxes[:, 2] > _LYING_ASPECT * boxes[:, 3])).astype(int)
        wanted = (scores < _SURE) | (boxes[:, 2:].max(axis=1) * zoom < _SMALL)
        pairs = zip(corners_of(boxes[wanted]).tolist(), turns[wanted].tolist(), strict=True)
        targets = [Target(tuple(corners), turn) for corners, turn in pairs]
        return targets, int(np.count_nonzero(scores[wanted] >= _DOUBTFUL))

    def _layout(
        self,
        regions: list[Target],
        size: tuple[int, int],
        zoom: float,
        canvases: list[tuple[int, int]],
    ) -> tuple[tuple[int, int], int]:
        """Return the smallest canvas with room for the regions, and its fewest rows that have."""
        for canvas in canvases:
            last = canvas is canvases[-1]
            most = max(canvas[1] // (_MIN_ROW if last else _GOOD_ROW), 1)
            for rows in range(min(-(-canvas[1] // _MAX_ROW), most), most + 1):
                if not pack(regions, size, canvas, rows, _MIN_GAIN * zoom)[1]:
                    return canvas, rows
        return canvas, most

    def _rolling(
        self, windows: list[Window], size: tuple[int, int], zoom: float, canvas: tuple[int, int]
    ) -> list[Window]:
        """Return a window in the canvas's free columns, at another place each time."""
        left = max((window.cell[2] for window in windows), default=0)
        if canvas[0] - left < _MIN_ROLLING_WIDTH:
            return []
        zoom *= _ROLLING_GAIN
        sides = np.clip(np.array([canvas[0] - left, canvas[1]]) // zoom, 1, size)
        middle = self._frames * _STEPS % 1 * size
        x, y = np.clip(middle - sides / 2, 0, size - sides).astype(int).tolist()
        width, height = np.clip(sides * zoom, 1, (canvas[0] - left, canvas[1])).astype(int).tolist()
        region = x, y, x + int(sides[0]), y + int(sides[1])
        return [Window(region, (left, 0, left + width, height))]
