"""Which parts of a frame the network looks at a second time."""

from dataclasses import dataclass

import numpy as np

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.detection.linenet.change_map import ChangeMap
from line_tracker_ros.detection.linenet.heatmap import beside
from line_tracker_ros.detection.linenet.windows import Target, Window, pack, regions_around
from line_tracker_ros.detection.peaks import suppress_overlaps
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import corners_of

_MAX_TARGETS = 32
_SAME_TARGET_IOU = 0.45
_KEY_PRIORITY = 0.7
"""Key tracks rank as detections of this score do."""
_FAINT, _LIKELY = 0.1, 0.4
"""Scores from which a large candidate gets a window, and from which any gets a larger canvas."""
_SURE_WITH_PEAK = 0.95
"""A key track's peak in the heatmap inflates the scores around it, those of clutter too."""
_URGENT = 0.2
"""The score from which a target cannot wait for the next frame."""
_SMALL = 64.0
"""Pixels of the coarse pass. A shorter body's box is inexact there."""
_PEAK_LENGTH = 48.0
"""The same pixels, from which a key track gets a peak."""
_LYING_ASPECT = 1.25
_MIN_GAIN = 1.2
"""The least zoom, over that of the coarse pass, that makes a box more exact."""
_MIN_ROW, _GOOD_ROW = 56, 80
"""Canvas pixels. Only the largest canvas may have rows that are lower than good."""
_MAX_BODY = 1.1 * 128
"""Canvas pixels. A body that is enlarged further scores lower when it lies."""
_MIN_ROLLING_WIDTH = 48


@dataclass(frozen=True)
class Effort:
    """How much of the network's time a frame gets."""

    passes: tuple[int, ...]
    """The size of each pass over the whole image, over that of the coarse one, which is first."""
    canvases: tuple[tuple[float, float], ...]
    """Smallest first: the area over that of the coarse pass, and the width over the height."""
    max_row: int
    """Canvas pixels."""
    sure_score: float
    """From this score on, only a small person gets a window."""
    rolling_zoom: float
    """That of the window for newcomers, over that of the coarse pass."""
    idle_period: int
    """While every target is faint, only one frame in this many gets a closer look."""
    canvas_passes: int
    """1, or 2 if the network also sees the canvas mirrored."""
    score_weights: tuple[float, ...]
    """Of `scoring.FEATURES`."""


_FAST_WEIGHTS = (0.48, 0.39, 0.37, -0.66, -0.99, 0.5)
_THOROUGH_WEIGHTS = (1.07, 0.01, 0.06, 0.01, -0.39, 0.3)
FAST = Effort((1,), ((0.53, 1.5), (1.87, 1.7)), 128, 0.75, 2.2, 2, 1, _FAST_WEIGHTS)
THOROUGH = Effort((1, 2), ((3.7, 1.2),), 192, np.inf, 3.5, 1, 2, _THOROUGH_WEIGHTS)


def peak_boxes(key_boxes: Floats, zoom: float) -> Floats:
    """Return the key tracks that get a peak in the heatmap of a coarse pass at this `zoom`.

    Small people get a window anyway. A peak would hold their boxes back, and keep false tracks.
    """
    boxes: Floats = key_boxes[key_boxes[:, 2:].max(axis=1) * zoom >= _PEAK_LENGTH]
    return boxes


class CloserLook:
    """Chooses each frame's windows: on small and doubtful people, and one for newcomers."""

    def __init__(self, effort: Effort) -> None:
        self._effort, self._skipped = effort, effort.idle_period
        self._changes = ChangeMap()

    def windows(
        self,
        candidates: Detections,
        key_boxes: Floats,
        size: tuple[int, int],
        coarse: Image,
        canvases: list[tuple[int, int]],
        peaks: Floats | None = None,
    ) -> tuple[list[Window], tuple[int, int]]:
        """Return the windows, and the one of the `canvases` that they are packed into.

        `size` is the image's, and `coarse` is its coarse copy. Canvases come smallest first.
        `peaks` are the corner boxes that the coarse pass had in its heatmap.
        """
        zoom = coarse.shape[0] / size[1]
        targets, scores = self._targets(candidates, key_boxes, zoom, peaks)
        self._skipped += 1
        if self._skipped < self._effort.idle_period and scores.max(initial=0) < _URGENT:
            return [], canvases[0]
        self._skipped = 0
        needed = np.count_nonzero(scores >= _LIKELY)
        regions = regions_around(targets, size)
        canvas, rows = self._layout(
            [region for region, first in regions if first < needed], size, canvases
        )
        windows = pack([region for region, _ in regions], size, canvas, rows, _MAX_BODY)[0]
        left = max((window.cell[2] for window in windows), default=0)
        if canvas[0] - left >= _MIN_ROLLING_WIDTH:
            known = corners_of(candidates.boxes[candidates.scores >= _LIKELY])
            seen = [window.region for window in windows if window.zoom > _MIN_GAIN * zoom]
            self._changes.add(coarse)
            self._changes.clear(np.vstack([known, *seen]), size)
            windows.append(self._rolling(left, size, zoom, canvas))
        return windows, canvas

    def _targets(
        self, candidates: Detections, key_boxes: Floats, zoom: float, peaks: Floats | None
    ) -> tuple[list[Target], Floats]:
        """Return the targets, best first, and their scores."""
        boxes = np.concatenate([candidates.boxes, key_boxes])
        scores = np.concatenate([candidates.scores, np.full(len(key_boxes), _KEY_PRIORITY)])
        kept = suppress_overlaps(boxes, scores, _SAME_TARGET_IOU)[:_MAX_TARGETS]
        boxes, scores = boxes[kept], scores[kept]
        lengths, corners = boxes[:, 2:].max(axis=1), corners_of(boxes)
        unsure = scores < self._effort.sure_score
        if peaks is not None:
            unsure |= (scores < _SURE_WITH_PEAK) & beside(corners, peaks)
        # Seen without their surroundings, people in unusual postures score higher at any zoom.
        anyway = unsure & ((scores > _FAINT) | (boxes[:, 2] > _LYING_ASPECT * boxes[:, 3]))
        wanted = unsure | (lengths * zoom < _SMALL)
        rows = np.column_stack([corners, lengths, ~anyway * _MIN_GAIN * zoom])[wanted]
        targets = [Target((a, b, c, d), *rest) for a, b, c, d, *rest in rows.tolist()]
        return targets, scores[wanted]

    def _layout(
        self, regions: list[Target], size: tuple[int, int], canvases: list[tuple[int, int]]
    ) -> tuple[tuple[int, int], int]:
        """Return the smallest canvas with room for the regions, and its fewest rows that have."""
        for canvas in canvases:
            last = canvas is canvases[-1]
            most = max(canvas[1] // (_MIN_ROW if last else _GOOD_ROW), 1)
            for rows in range(min(-(-canvas[1] // self._effort.max_row), most), most + 1):
                if not pack(regions, size, canvas, rows, _MAX_BODY)[1]:
                    return canvas, rows
        return canvas, most

    def _rolling(
        self, left: int, size: tuple[int, int], zoom: float, canvas: tuple[int, int]
    ) -> Window:
        """Return a window in the canvas's columns from `left` on, where most has changed."""
        zoom *= self._effort.rolling_zoom
        sides = np.clip(np.array([canvas[0] - left, canvas[1]]) // zoom, 1, size)
        middle = self._changes.most_changed(sides, size)
        x, y = np.clip(middle - sides / 2, 0, size - sides).astype(int).tolist()
        width, height = np.clip(sides * zoom, 1, (canvas[0] - left, canvas[1])).astype(int).tolist()
        region = x, y, x + int(sides[0]), y + int(sides[1])
        self._changes.clear(np.array([region]), size)
        return Window(region, (left, 0, left + width, height))
