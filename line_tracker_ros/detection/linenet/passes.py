"""One run of a LineNet with pyramid heads, on windows of a frame or on the whole of it."""

from dataclasses import dataclass

import cv2
import numpy as np

from line_tracker_ros.arrays import Array, Floats, Image, Ints
from line_tracker_ros.detection.backends import Runner
from line_tracker_ros.detection.linenet.classes import labelled
from line_tracker_ros.detection.linenet.joint_decoding import decode_joints
from line_tracker_ros.detection.linenet.pyramid_decoding import decode_pyramid
from line_tracker_ros.detection.linenet.single_pass import network_inputs
from line_tracker_ros.detection.linenet.windows import Window, draw, on_canvas, scales_and_shifts
from line_tracker_ros.model_info import PREVIOUS, ModelInfo
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.skeleton import MIRRORED

_NO_BOXES: Floats = np.zeros((0, 4))


@dataclass(frozen=True)
class Context:
    """What the stem of a network may take beside the frame."""

    key_corners: Floats
    """The key tracks' corner boxes, in the frame's pixels."""
    previous: Image | None
    """The frame before, if it has the same size."""

    def without_keys(self) -> "Context":
        """Only the coarse pass gets the key tracks, so that the others can refute a false one."""
        return Context(_NO_BOXES, self.previous)


NO_CONTEXT = Context(_NO_BOXES, None)


class Pass:
    """Runs the network on `pixels`, which show the `windows`, and keeps its outputs.

    On a `mirrored` image the network makes other mistakes, which the fusion averages out.
    """

    def __init__(
        self,
        runner: Runner,
        info: ModelInfo,
        pixels: Image,
        windows: list[Window],
        context: Context,
        *,
        mirrored: bool = False,
    ) -> None:
        self.windows, self._info, self._mirrored = windows, info, mirrored
        self._width, keys, previous = pixels.shape[1], _NO_BOXES, None
        if len(context.key_corners):
            keys = self._flipped(on_canvas(context.key_corners, windows))
        if PREVIOUS in info.stem_inputs and context.previous is not None:
            previous = draw(context.previous, windows, (self._width, len(pixels)))
            previous = cv2.flip(previous, 1) if mirrored else previous
        inputs = network_inputs(cv2.flip(pixels, 1) if mirrored else pixels, info, keys, previous)
        self._heads: dict[str, Array] = {n: value[0] for n, value in runner.run(inputs).items()}

    def candidates(self, min_score: float) -> Detections:
        """Return the detections, in the pixels that it was given."""
        found = decode_pyramid(self._heads, self._info.score_weights, min_score)[0]
        found = labelled(found, self._heads, self._info.labels, self._info.stride)
        if self._mirrored and found.tops is not None:
            found.boxes[:, 0] = self._width - found.boxes[:, 0] - found.boxes[:, 2]
            found.tops[:, 0] = self._width - found.tops[:, 0]
        return found

    def keypoints(self, corners: Floats, own: Ints) -> Floats:
        """Return the joints of the people in the frame's corner boxes, from their `own` windows.

        A joint that lies outside that window is out of view.
        """
        scales, shifts, cells = (
            each.take(own, 0)[:, None] for each in scales_and_shifts(self.windows)
        )
        shown = (corners.reshape(-1, 2, 2) * scales + shifts).reshape(-1, 4)
        keypoints = decode_joints(self._heads, self._flipped(shown))
        if self._mirrored:
            keypoints = keypoints[:, MIRRORED] * (-1, 1, 1) + (self._width, 0, 0)
        places = keypoints[..., :2]
        keypoints[..., 2] *= ((places >= cells[..., :2]) & (places <= cells[..., 2:])).all(axis=2)
        keypoints[..., :2] = (places - shifts) / scales
        return keypoints

    def _flipped(self, corners: Floats) -> Floats:
        if not self._mirrored:
            return corners
        flipped: Floats = corners[:, [2, 1, 0, 3]] * (-1, 1, -1, 1) + (self._width, 0) * 2
        return flipped


def keypoints_of(passes: list[Pass], corners: Floats, views: Ints) -> Floats:
    """Return each corner box's joints from its view. Views count the passes' windows in turn."""
    keypoints, first = np.empty((len(corners), len(MIRRORED), 3)), 0
    for each in passes:
        if len(rows := ((views >= first) & (views < first + len(each.windows))).nonzero()[0]):
            keypoints[rows] = each.keypoints(corners[rows], views[rows] - first)
        first += len(each.windows)
    return keypoints
