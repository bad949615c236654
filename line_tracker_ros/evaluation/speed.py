"""Time per frame by stage, and the association's beside the peers', which take turns with it."""

import resource
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from importlib.util import find_spec
from itertools import islice

import numpy as np

from line_tracker_ros.arrays import Array
from line_tracker_ros.detection.backends import Runner
from line_tracker_ros.errors import UserError
from line_tracker_ros.evaluation.peer import PEERS, for_peers, peer_tracker
from line_tracker_ros.evaluation.recording import RecordedFrame
from line_tracker_ros.frames import Frame, Scan
from line_tracker_ros.incidents.recorder import Recorder
from line_tracker_ros.io.sources.base import Source
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.spatial.ranges import RangeSource
from line_tracker_ros.tracking import Detections, create_tracker

_BLOCK_FRAMES = 25
_WARM_UP = 3


def association_times(
    sequences: Iterable[list[RecordedFrame]],
    settings: Settings,
    peers: Iterable[str] = tuple(PEERS),
) -> dict[str, float]:
    """Return the mean milliseconds per frame of our tracker and the installed peers, by name."""
    peers = list(peers) if find_spec("trackers") else []
    seconds: dict[str, float] = defaultdict(float)
    frames = 0
    for recorded in filter(None, sequences):
        rate = (
            (len(recorded) - 1) / (recorded[-1].stamp - recorded[0].stamp)
            if len(recorded) > 1
            else 30
        )
        ours, peer_updates = (
            create_tracker(settings=settings),
            {name: peer_tracker(name, rate) for name in peers},
        )
        for first in range(0, len(recorded), _BLOCK_FRAMES):
            block, start = recorded[first : first + _BLOCK_FRAMES], time.thread_time()
            for frame in block:
                ours.track(frame.detections, frame.stamp, frame.size)
            seconds[settings.tracker] += time.thread_time() - start
            for name, update in peer_updates.items():
                inputs, start = [for_peers(m.detections) for m in block], time.thread_time()
                for detections in inputs:
                    update(detections)
                seconds[name] += time.thread_time() - start
        frames += len(recorded)
    return {name: 1000 * total / frames for name, total in seconds.items()}


def crowd(people: int, frames: int = 60, seed: int = 0) -> list[RecordedFrame]:
    """Return a made-up crowd at 30 Hz, as dense at any size, of whom a tenth are missed."""
    rng, side = np.random.default_rng(seed), 130 * np.sqrt(people)
    starts, speeds = rng.uniform(0, side, (people, 2)), rng.normal(0, (40, 15), (people, 2))
    recorded = []
    for number in range(frames):
        corners = starts + speeds * number / 30
        boxes = np.hstack([corners, np.tile([40.0, 100.0], (people, 1))]) + rng.normal(
            0, 1, (people, 4)
        )
        found = Detections(boxes, rng.uniform(0.6, 0.95, people)).take(rng.random(people) > 0.1)
        recorded.append(RecordedFrame(number + 1, found, number / 30, None))
    return recorded


class _NetworkClock:
    """Adds up the seconds that a detector spends in its back ends."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.seconds = 0.0
        for runner in pipeline.detector.runners if pipeline.detector else ():
            self._watch(runner)

    def _watch(self, runner: Runner) -> None:
        run = runner.run

        def timed(inputs: Mapping[str, Array]) -> dict[str, Array]:
            start = time.perf_counter()
            outputs = run(inputs)
            self.seconds += time.perf_counter() - start
            return outputs

        runner.run = timed  # type: ignore[method-assign]


def pipeline_times(
    frames: Iterable[Frame],
    settings: Settings,
    count: int,
    camera: Camera | None = None,
) -> dict[str, float]:
    """Return mean milliseconds by stage, and what the start costs, on the first `count` frames.

    "outside the network" is all from a decoded image to its tracks, less the back end's time.
    """
    load_model, recorder = getattr(frames, "needs_network", True), Recorder()
    start, pipeline = time.perf_counter(), Pipeline(settings, load_model=load_model)
    if isinstance(frames, Source):
        frames.needed_scale = pipeline.needed_scale
    network, people = _NetworkClock(pipeline), []
    times: dict[str, list[float]] = defaultdict(list)
    figures: dict[str, float] = {}
    for reading, frame in islice(_timed(iter(frames)), count):
        frame.camera = camera or frame.camera
        network.seconds, begun = 0.0, time.perf_counter()
        result = pipeline.run(frame)
        running = time.perf_counter() - begun
        figures.setdefault("first tracks (s)", time.perf_counter() - start)
        people.append(len(result.tracks))
        begun = time.perf_counter()
        recorder.add(result, settings)
        times["the node's recorder, not in the total"].append(time.perf_counter() - begun)
        sums = {
            "total": reading + running,
            "network": network.seconds,
            "outside the network": running - network.seconds,
        }
        for stage, seconds in ({"read": reading} | result.timings | sums).items():
            times[stage].append(seconds)
    if not people:
        raise UserError("the source has no frame that can be used")
    warm = {name: 1000 * np.array(t[_WARM_UP:] or t) for name, t in times.items()}
    figures |= {f"{name} (ms)": float(values.mean()) for name, values in warm.items()}
    return figures | {
        "peak memory (MB)": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "median frame (ms)": float(np.median(warm["total"])),
        "worst frame (ms)": float(warm["total"].max()),
        "people per frame": float(np.mean(people)),
    }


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


def scan_times(settings: Settings, count: int, people: int = 3) -> dict[str, float]:
    """Return the pipeline's median CPU milliseconds with and without a scan of 1,000 beams.

    People walk to and fro in a made-up room with 20 posts. The two pipelines take turns.
    """
    camera, rng = Camera.nominal((640, 480)), np.random.default_rng(0)
    angles, pose = np.linspace(-np.pi, np.pi, 1000, endpoint=False), np.eye(4)
    pose[:3] = (0, -1, 0, 0), (0, 0, -1, 0.8), (1, 0, 0, 0)
    posts = rng.uniform(5.5, 6.5, 20) * np.exp(1j * rng.uniform(-np.pi, np.pi, 20))
    pipelines = {name: Pipeline(settings, load_model=False) for name in ("without", "with")}
    times: dict[str, list[float]] = defaultdict(list)
    for number in range(count):
        places = 4 + 1j * (np.linspace(-1.5, 1.5, people) + 0.4 * np.sin(number / 10))
        local = np.concatenate([posts, places + 0.1j, places - 0.1j])[:, None] * np.exp(
            -1j * angles
        )
        hits = np.where((np.abs(local.imag) < 0.06) & (local.real > 0), local.real - 0.05, 7)
        scan = Scan(
            hits.min(axis=0) + rng.normal(0, 0.01, 1000), -np.pi, np.pi / 500, number / 10, pose
        )
        sides = np.tile([0.5, 1.75], (people, 1))
        corners = np.column_stack([-places.imag - 0.25, np.full(people, -0.75)])
        boxes = np.hstack([corners, sides]) * camera.matrix[0, 0] / 4 + (320, 240, 0, 0)
        for name, pipeline in pipelines.items():
            frame = Frame(
                None, scan.stamp, 0, Detections(boxes, np.full(people, 0.9)), camera=camera
            )
            frame.scans, start = [scan] * (name == "with"), time.thread_time()
            result = pipeline.run(frame)
            times[name].append(1000 * (time.thread_time() - start))
    figures = {f"{name} the scan (ms)": float(np.median(values)) for name, values in times.items()}
    placed = result.located.sources == RangeSource.LIDAR if result.located else []
    return figures | {
        "the scan (ms)": float(np.median(np.subtract(times["with"], times["without"]))),
        "people whom it places": int(np.count_nonzero(placed)),
    }
