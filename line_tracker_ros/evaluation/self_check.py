"""Whether a back end, on this machine, gives what the CPU gives in float, and how fast."""

import time
from collections.abc import Mapping
from dataclasses import dataclass

import cv2
import numpy as np

from line_tracker_ros.arrays import Array, Image
from line_tracker_ros.detection import create_detector
from line_tracker_ros.settings import Settings

TOLERANCES = {"float": 2e-3, "half": 0.02, "int8": 0.1}
_LEAST_SIZE = {"center": 0.05, "top": 0.05}
"""For the other heads it is 1: a cell, beside which a small offset's error does not matter."""
_RUNS = 5


@dataclass(frozen=True)
class Trial:
    """One back end's run on the test picture."""

    plan: str
    precision: str
    milliseconds: float
    outputs: Mapping[str, Array]


def relative_error(found: Mapping[str, Array], expected: Mapping[str, Array]) -> float:
    """Return the worst head's mean error, as a share of its mean size; NaN if one is not finite."""
    errors = [
        np.abs(found[name] - value).mean() / max(np.abs(value).mean(), _LEAST_SIZE.get(name, 1.0))
        for name, value in expected.items()
    ]
    return float(np.max(errors))


def _picture() -> Image:
    """Blobs of all sizes, so that every layer of a network has something to answer to."""
    rng = np.random.default_rng(0)
    layers = [cv2.resize(rng.random((3 * n, 5 * n, 3)), (640, 384)) for n in (1, 4, 16)]
    picture: Image = (255 * np.mean(layers, axis=0)).astype(np.uint8)
    return picture


def try_backend(settings: Settings) -> Trial:
    """Run the model as `settings` say, or raise with the reason why it cannot run."""
    detector, picture, times = create_detector(settings), _picture(), []
    detector.detect(picture)
    outputs = detector.runner.last_outputs
    for _ in range(_RUNS):
        start = time.perf_counter()
        detector.detect(picture)
        times.append(time.perf_counter() - start)
    plan = detector.runner.plan
    return Trial(str(plan), plan.precision, 1000 * float(np.median(times)), outputs)
