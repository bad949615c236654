"""A sequence's detections, kept so that trackers can run on them again and again."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from line_tracker_ros.arrays import Floats
from line_tracker_ros.errors import UserError
from line_tracker_ros.frames import Result
from line_tracker_ros.io.files import find_child
from line_tracker_ros.io.formats import kitti
from line_tracker_ros.io.sources import open_source, read_ahead
from line_tracker_ros.io.sources.base import Source
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.spatial.upright import QuarterTurn
from line_tracker_ros.tracking import Detections, Tracker, Tracks, create_tracker

_DETECTION_GROUPS = ("model", "backend", "detector")
_DETECTION_SETTINGS = (
    "reid.file",
    "reid.min_score",
    "reid.normalisation",
    "reid.reuse_time",
    "image.reduce_jpeg",
    "image.rotation",
    "centertrack.public",
)


@dataclass(frozen=True)
class RecordedFrame:
    """What a tracker gets for one frame, in the pixels of the upright image."""

    number: int
    detections: Detections
    stamp: float
    size: tuple[int, int] | None
    warp: Floats | None = None
    back: QuarterTurn | None = None
    """The turn from the upright image to the input's, if they differ."""

    @classmethod
    def of(cls, result: Result) -> "RecordedFrame":
        """Return what the pipeline's tracker got for this result."""
        frame, detections, warp = result.frame, result.detections, result.warp
        if not result.rotation:
            return cls(frame.number, detections, frame.stamp, frame.size, warp)
        turn = QuarterTurn(result.rotation, frame.size)
        detections, warp = turn.detections(detections), None if warp is None else turn.warp(warp)
        return cls(frame.number, detections, frame.stamp, turn.size, warp, turn.inverse())

    def track(self, tracker: Tracker) -> tuple[int, Tracks]:
        """Return the frame's number, and the tracker's tracks in the pixels of the input."""
        warp = self.warp if tracker.uses_image_motion else None
        tracks = tracker.track(self.detections, self.stamp, self.size, warp)
        return self.number, self.back.tracks(tracks) if self.back else tracks


def affects_detections(name: str) -> bool:
    """Return whether a setting acts before the tracker, so that a replay cannot change it."""
    return name.partition(".")[0] in _DETECTION_GROUPS or name in _DETECTION_SETTINGS


def has_images(sequence: Path) -> bool:
    """Return whether a sequence holds its frames."""
    if kitti.is_sequence(sequence):
        return sequence.is_dir()
    return any(find_child(sequence, name) for name in ("img1", "video.mp4"))


def open_sequence(
    sequence: Path, settings: Settings, given_detections: bool
) -> tuple[Source, bool]:
    """Return the frames, and whether they need a model."""
    if kitti.is_sequence(sequence) and not given_detections:
        return open_source(sequence, settings, frame_rate=kitti.FRAME_RATE), True
    given = given_detections or not has_images(sequence)
    file = find_child(sequence, "det", "det.txt") if given else None
    if given and file is None:
        raise UserError(f"{sequence} has no det/det.txt")
    return open_source(sequence, settings, detections=file), not given


def _tracked_frames(
    sequence: Path, source: Source, pipeline: Pipeline
) -> Iterator[tuple[RecordedFrame, Tracks]]:
    source.needed_scale = pipeline.needed_scale
    frames = read_ahead(source) if has_images(sequence) else iter(source)
    for frame in tqdm(frames, sequence.name, source.length, leave=False, disable=None):
        result = pipeline.run(frame)
        yield RecordedFrame.of(result), result.tracks


def record(
    sequence: Path, settings: Settings, *, given_detections: bool = False
) -> list[RecordedFrame]:
    """Run the pipeline on a sequence. Its `det/det.txt` serves on request, or with no images."""
    source, load_model = open_sequence(sequence, settings, given_detections)
    pipeline = Pipeline(settings, load_model=load_model)
    if not has_images(sequence) and settings.image.rotation in ("auto", "0"):
        return [
            RecordedFrame(f.number, d, f.stamp, f.size)
            for f in source
            if (d := f.detections) is not None
        ]
    return [recorded for recorded, _ in _tracked_frames(sequence, source, pipeline)]


def run_together(
    sequence: Path,
    settings: Settings,
    variants: Sequence[Settings] = (),
    *,
    given_detections: bool = False,
) -> list[list[tuple[int, Tracks]]]:
    """Return frames as `replay` does: the pipeline's, then each variant's on its detections."""
    source, load_model = open_sequence(sequence, settings, given_detections)
    others = [create_tracker(settings=variant) for variant in variants]
    cues = frozenset(cue for tracker in others for cue in tracker.needs | tracker.wants)
    pipeline = Pipeline(settings, load_model=load_model, cues=cues)
    for tracker in others:
        pipeline.check(tracker)
    runs: list[list[tuple[int, Tracks]]] = [[] for _ in range(1 + len(others))]
    for m, tracks in _tracked_frames(sequence, source, pipeline):
        runs[0].append((m.number, tracks))
        for run, tracker in zip(runs[1:], others, strict=True):
            run.append(m.track(tracker))
    return runs


def replay(frames: Iterable[RecordedFrame], settings: Settings) -> list[tuple[int, Tracks]]:
    """Return each frame's number and tracks."""
    tracker = create_tracker(settings=settings)
    return [frame.track(tracker) for frame in frames]
