"""The whole pipeline's time beside the peer's, each alone in its process on one video file."""

import multiprocessing
import statistics
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import islice, pairwise
from pathlib import Path

import cv2

from line_tracker_ros.errors import UserError, require
from line_tracker_ros.evaluation.peer import PEER_SIZE, peer_detector, peer_pipeline
from line_tracker_ros.frames import Frame
from line_tracker_ros.io.sources import open_source, read_ahead
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings

_RUNS = 3
_UNTIMED_SHARE = 5
"""The first of so many parts of the frames is not timed, so that the start does not count."""


def check_peer(peer_model: str, settings: Settings) -> None:
    """Raise unless the peer can run. Call it before anything is timed."""
    peer_detector(peer_model, settings)
    require("trackers", "peers", "--peer-model")


def beside_the_peer(
    frames: Iterable[Frame], settings: Settings, count: int, peer_model: str
) -> dict[str, float]:
    """Return the median of each one's milliseconds per frame, and of their ratio in each run."""
    with tempfile.TemporaryDirectory() as folder:
        video = str(Path(folder, "footage.mp4"))
        _write(islice(frames, count), video)
        runs = [
            (_alone(_ours, video, settings), _alone(_peer, video, settings, peer_model))
            for _ in range(_RUNS)
        ]
    ours, theirs = map(statistics.median, zip(*runs, strict=True))
    return {
        "alone in a process (ms)": ours,
        "peer total (ms)": theirs,
        "ratio to the peer": statistics.median(a / b for a, b in runs),
    }


def _write(frames: Iterable[Frame], path: str) -> None:
    shown = [(f.stamp, cv2.resize(f.image, PEER_SIZE)) for f in frames if f.image is not None]
    if len(shown) < _UNTIMED_SHARE:
        raise UserError(f"--peer-model needs footage of at least {_UNTIMED_SHARE} images")
    step = statistics.median(b[0] - a[0] for a, b in pairwise(shown))
    rate = round(1 / min(max(step, 1e-3), 1), 2)
    writer = cv2.VideoWriter(path, cv2.VideoWriter.fourcc(*"mp4v"), rate, PEER_SIZE)
    for _, image in shown:
        writer.write(image)
    writer.release()


def _alone(program: Callable[..., Iterator[object]], *arguments: object) -> float:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_milliseconds, program, *arguments).result()


def _milliseconds(program: Callable[..., Iterator[object]], *arguments: object) -> float:
    ends = [time.perf_counter() for _ in program(*arguments)]
    timed = ends[len(ends) // _UNTIMED_SHARE - 1 :]
    return 1000 * (timed[-1] - timed[0]) / (len(timed) - 1)


def _ours(video: str, settings: Settings) -> Iterator[object]:
    """As `track` does it, which decodes the next frame meanwhile."""
    return map(Pipeline(settings).run, read_ahead(open_source(video, settings)))


def _peer(video: str, settings: Settings, model: str) -> Iterator[object]:
    update, capture = peer_pipeline(model, settings), cv2.VideoCapture(video)
    while (read := capture.read())[0]:
        yield update(read[1])
