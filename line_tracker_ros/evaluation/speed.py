"""Time per frame, by stage and beside the peers. Rivals take turns, so load hits all alike."""

import resource
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from importlib.util import find_spec
from itertools import islice
from typing import Any

import numpy as np

from line_tracker_ros.arrays import Image
from line_tracker_ros.detection.models import find_model
from line_tracker_ros.detection.yolo import YoloDetector
from line_tracker_ros.errors import UserError, require
from line_tracker_ros.evaluation.recording import Moment
from line_tracker_ros.frames import Frame
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections, create_tracker
from line_tracker_ros.tracking.geometry import corners_of

PEERS = {
    "ByteTrack": "ByteTrackTracker",
    "OC-SORT": "OCSORTTracker",
    "BoT-SORT": "BoTSORTTracker",
    "C-BIoU": "CBIoUTracker",
}
_TURN = 25
_WARM_UP = 3


def _peer(name: str, frame_rate: float) -> Callable[[Any], Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import trackers
    update: Callable[[Any], Any] = getattr(trackers, PEERS[name])(frame_rate=frame_rate).update
    return update


def _for_peers(detections: Detections) -> Any:
    import supervision

    classes = np.zeros(len(detections), int)
    return supervision.Detections(corners_of(detections.boxes), None, detections.scores, classes)


def association_times(
    sequences: Iterable[list[Moment]], settings: Settings, peers: Iterable[str] = tuple(PEERS)
) -> dict[str, float]:
    """Return the mean milliseconds per frame of our tracker and the installed peers, by name."""
    peers = list(peers) if find_spec("trackers") else []
    seconds: dict[str, float] = defaultdict(float)
    frames = 0
    for moments in filter(None, sequences):
        rate = (
            (len(moments) - 1) / (moments[-1].stamp - moments[0].stamp) if len(moments) > 1 else 30
        )
        ours, rivals = (
            create_tracker(settings=settings),
            {name: _peer(name, rate) for name in peers},
        )
        for first in range(0, len(moments), _TURN):
            turn, start = moments[first : first + _TURN], time.thread_time()
            for moment in turn:
                ours.track(moment.detections, moment.stamp, moment.size)
            seconds[settings.tracker] += time.thread_time() - start
            for name, update in rivals.items():
                inputs, start = [_for_peers(m.detections) for m in turn], time.thread_time()
                for detections in inputs:
                    update(detections)
                seconds[name] += time.thread_time() - start
        frames += len(moments)
    return {name: 1000 * total / frames for name, total in seconds.items()}


def crowd(people: int, frames: int = 60, seed: int = 0) -> list[Moment]:
    """Return a made-up crowd at 30 Hz, as dense at any size, of whom a tenth are missed."""
    rng, side = np.random.default_rng(seed), 130 * np.sqrt(people)
    starts, speeds = rng.uniform(0, side, (people, 2)), rng.normal(0, (40, 15), (people, 2))
    moments = []
    for number in range(frames):
        corners = starts + speeds * number / 30
        boxes = np.hstack([corners, np.tile([40.0, 100.0], (people, 1))]) + rng.normal(
            0, 1, (people, 4)
        )
        found = Detections(boxes, rng.uniform(0.6, 0.95, people)).take(rng.random(people) > 0.1)
        moments.append(Moment(number + 1, found, number / 30, None))
    return moments


def _peer_pipeline(path: str, settings: Settings, size: tuple[int, int]) -> Callable[[Image], Any]:
    """A YOLO detector at LineNet's pixel count, then BoT-SORT without its image motion."""
    require("trackers", "peers", "--peer-model")
    model = find_model(path)
    if model.info.family not in ("yolox", "ultralytics"):
        raise UserError(f"the peer {path} is not a YOLOX or Ultralytics detector")
    model = replace(model, info=replace(model.info, input_size=size, free_size=True))
    detector = YoloDetector(model, settings.with_values({"detector.precision": "auto"}))
    update = _peer("BoT-SORT", 30)
    return lambda image: update(_for_peers(detector.detect(image)))


def pipeline_times(
    frames: Iterable[Frame], settings: Settings, count: int, peer_model: str | None = None
) -> dict[str, float]:
    """Return mean milliseconds by stage, and what the start costs, on the first `count` frames."""
    start, pipeline = time.perf_counter(), Pipeline(settings)
    times: dict[str, list[float]] = defaultdict(list)
    figures: dict[str, float] = {}
    peer, turn = None, list[Image]()
    for reading, frame in islice(_timed(iter(frames)), count):
        stages = {"read": reading} | pipeline.run(frame).timings
        figures.setdefault("first tracks (s)", time.perf_counter() - start)
        for stage, seconds in (stages | {"total": sum(stages.values())}).items():
            times[stage].append(seconds)
        if peer_model and pipeline.detector and frame.image is not None:
            peer = peer or _peer_pipeline(
                peer_model, settings, pipeline.detector.model.info.input_size
            )
            turn.append(frame.image)
            if len(turn) == min(_TURN, count):
                for image, reading in zip(turn, times["read"][-len(turn) :], strict=True):
                    begun = time.perf_counter()
                    peer(image)
                    times["peer total"].append(reading + time.perf_counter() - begun)
                turn.clear()
    figures |= {f"{n} (ms)": 1000 * float(np.mean(t[_WARM_UP:] or t)) for n, t in times.items()}
    if "peer total" in times:
        figures["ratio to the peer"] = figures["total (ms)"] / figures["peer total (ms)"]
    elif not peer_model:
        figures["peak memory (MB)"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return figures


def _timed(frames: Iterator[Frame]) -> Iterator[tuple[float, Frame]]:
    start = time.perf_counter()
    for frame in frames:
        yield time.perf_counter() - start, frame
        start = time.perf_counter()


def plain_frames(count: int) -> Iterator[Frame]:
    """Yield 640x384 frames of smooth noise, for timing where there is no footage."""
    image = (
        np.random.default_rng(0).integers(0, 256, (24, 40, 3), np.uint8).repeat(16, 0).repeat(16, 1)
    )
    return (Frame(image, number / 30, number + 1) for number in range(count))
