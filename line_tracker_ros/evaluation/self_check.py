"""Whether the pipeline runs on this machine, how fast, and how far it is from the CPU's float."""

from collections.abc import Mapping
from dataclasses import dataclass

import cv2
import numpy as np

from line_tracker_ros.arrays import Array, Image
from line_tracker_ros.detection.backends import Plan
from line_tracker_ros.detection.layouts.base import Layout
from line_tracker_ros.frames import Frame
from line_tracker_ros.settings import Settings
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.startup import start_pipeline
from line_tracker_ros.tracking import Detections

TOLERANCES = {"float": 2e-3, "half": 0.02, "int8": 0.1}
_LEAST_SIZE = {"center": 0.05, "top": 0.05, "scores": 0.05}
"""For the other heads it is 1: a cell, beside which a small offset's error does not matter."""
_RUNS = 5
_SIZE = (640, 384)


@dataclass(frozen=True)
class Trial:
    """One run of the pipeline on the test picture."""

    plan: Plan | None
    """None if the settings load no model."""
    milliseconds: Mapping[str, float]
    """The median time of each stage."""
    outputs: list[Mapping[str, Array]]
    """Those of each pass of the network."""

    def difference(self, reference: "Trial") -> float:
        """Return the `relative_error` of the worst pass."""
        return float(np.max([*map(relative_error, self.outputs, reference.outputs)]))


def relative_error(found: Mapping[str, Array], expected: Mapping[str, Array]) -> float:
    """Return the worst head's mean error, as a share of its mean size; NaN if one is not finite."""
    errors = [
        np.abs(found[name] - value).mean() / max(np.abs(value).mean(), _LEAST_SIZE.get(name, 1.0))
        for name, value in expected.items()
    ]
    return float(np.max(errors))


def comparable(outputs: Mapping[str, Array], layout: Layout | None) -> Mapping[str, Array]:
    """Return outputs on which back ends must agree, though near ties put rows in another order."""
    if layout is None or not layout.is_ranked:
        return outputs
    return {name: np.sort(value, axis=1) for name, value in outputs.items()}


def _picture() -> Image:
    """Blobs of all sizes, so that every layer of a network has something to answer to."""
    rng = np.random.default_rng(0)
    layers = [cv2.resize(rng.random((3 * n, 5 * n, 3)), _SIZE) for n in (1, 4, 16)]
    picture: Image = (255 * np.mean(layers, axis=0)).astype(np.uint8)
    return picture


def try_settings(settings: Settings) -> Trial:
    """Start as the node does and track a few frames, or raise with the reason why that fails."""
    pipeline, picture = start_pipeline(settings), _picture()
    given = Detections.from_boxes([[100, 50, 40, 120]], [0.9])
    detector = pipeline.detector
    needs_boxes = detector is None or pipeline.uses_public_detections
    times = []
    for number in range(1 + _RUNS):
        frame = Frame(picture, number / 30, detections=given if needs_boxes else None)
        frame.camera = Camera.nominal(_SIZE)
        times.append(pipeline.run(frame).timings)
    stages = {name: 1000 * float(np.median([t[name] for t in times[1:]])) for name in times[-1]}
    if detector is None:
        return Trial(None, stages, [])
    outputs = [comparable(each, detector.model.layout) for each in detector.probe(picture)]
    return Trial(detector.runner.plan, stages, outputs)
