"""One run of a LineNet with pyramid heads, on windows of a frame or on the whole of it."""

import cv2
import numpy as np

from line_tracker_ros.arrays import Array, Floats, Image, Ints
from line_tracker_ros.detection.backends import Runner
from line_tracker_ros.detection.linenet.classes import labelled
from line_tracker_ros.detection.linenet.joint_decoding import decode_joints
from line_tracker_ros.detection.linenet.pyramid_decoding import decode_pyramid, likely_anchors
from line_tracker_ros.detection.linenet.single_pass import network_inputs
from line_tracker_ros.detection.linenet.windows import Window, draw, scales_and_shifts
from line_tracker_ros.model_info import ModelInfo
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.skeleton import MIRRORED


class Pass:
    """Runs the network on `pixels`, which show the `windows`, and keeps its outputs.

    A network's stem may also take the `previous` frame, and `keys`: the key tracks' corner boxes
    in `pixels`. On a `mirrored` image it makes other mistakes, which the fusion averages out.
    """

    def __init__(
        self,
        runner: Runner,
        info: ModelInfo,
        pixels: Image,
        windows: list[Window],
        previous: Image | None = None,
        *,
        keys: Floats | None = None,
        mirrored: bool = False,
    ) -> None:
        self.windows, self._info, self._mirrored = windows, info, mirrored
        self._width = pixels.shape[1]
        if previous is not None:
            previous = draw(previous, windows, (self._width, len(pixels)))
            previous = cv2.flip(previous, 1) if mirrored else previous
        inputs = network_inputs(cv2.flip(pixels, 1) if mirrored else pixels, info, keys, previous)
        self._heads: dict[str, Array] = {n: value[0] for n, value in runner.run(inputs).items()}
        self._likely = likely_anchors(self._heads)

    def candidates(self, min_score: float) -> Detections:
        """Return the detections, in the pixels that it was given."""
        found = decode_pyramid(self._heads, self._info.score_weights, min_score, self._likely)[0]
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
        if self._mirrored:
            shown = shown[:, [2, 1, 0, 3]] * (-1, 1, -1, 1) + (self._width, 0) * 2
        keypoints = decode_joints(self._heads, shown, self._likely)
        if self._mirrored:
            keypoints = keypoints[:, MIRRORED] * (-1, 1, 1) + (self._width, 0, 0)
        places = keypoints[..., :2]
        keypoints[..., 2] *= ((places >= cells[..., :2]) & (places <= cells[..., 2:])).all(axis=2)
        keypoints[..., :2] = (places - shifts) / scales
        return keypoints


def keypoints_of(passes: list[Pass], corners: Floats, views: Ints) -> Floats:
    """Return each corner box's joints from its view. Views count the passes' windows in turn."""
    keypoints, first = np.empty((len(corners), len(MIRRORED), 3)), 0
    for each in passes:
        if len(rows := ((views >= first) & (views < first + len(each.windows))).nonzero()[0]):
            keypoints[rows] = each.keypoints(corners[rows], views[rows] - first)
        first += len(each.windows)
    return keypoints
