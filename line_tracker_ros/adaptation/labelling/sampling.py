"""Chooses varied frames from a source of any length, in one pass and in bounded memory.

Frames are taken at 5 Hz, in bursts of ten. A burst is long enough to track in, and short enough
that a teacher has time for many different ones.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import cv2
import numpy as np
from scipy.spatial.distance import cdist

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.detection.view_change import ViewChange
from line_tracker_ros.frames import Frame
from line_tracker_ros.settings import Settings
from line_tracker_ros.upright_frames import FrameConverter

PERIOD = 0.2
"""Seconds between sampled frames."""
BURST = 10
MAX_SIDE = 1280
_THUMBNAIL = (16, 12)
_JPEG_QUALITY = 93


@dataclass(frozen=True)
class Sample:
    """One chosen frame, which is stored upright."""

    name: str
    """Its file's name, made of its number in the source."""
    time: float
    """Seconds from the source's start. It also goes on where the stamps jump back."""
    shot: int
    """Frames of one shot are continuous footage. In a folder of photos each has its own."""
    size: tuple[int, int]


@dataclass(frozen=True)
class Burst:
    """Consecutive samples with their JPEG files, and a thumbnail's pixels to compare bursts by."""

    samples: list[Sample]
    files: list[bytes]
    thumbnail: Floats


def sample_frames(frames: Iterable[Frame], settings: Settings) -> Iterator[tuple[Sample, Image]]:
    """Yield a frame in every `PERIOD`, and the first of every shot."""
    view, change = FrameConverter(), ViewChange()
    time, due, shot, last = 0.0, 0.0, 0, None
    for count, frame in enumerate(frames, 1):
        if (image := view.orient(frame, settings)) is None:
            continue
        stamp, shape = last or (frame.stamp, image.shape)
        # A driver that leaves its stamps at zero still gives continuous footage.
        time += frame.stamp - stamp if frame.stamp > stamp else 1 / settings.image.frame_rate
        cut = change.update(image) or frame.stamp < stamp or image.shape != shape
        shot, last = shot + cut, (frame.stamp, image.shape)
        if not cut and time < due:
            continue
        due = time + 0.95 * PERIOD
        if (scale := MAX_SIDE / max(image.shape)) < 1:
            size = [max(round(side * scale), 1) for side in image.shape[1::-1]]
            image = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
        name = f"{frame.number or count:07d}.jpg"
        yield Sample(name, round(time, 4), shot, (image.shape[1], image.shape[0])), image


def varied_bursts(samples: Iterator[tuple[Sample, Image]], limit: int) -> list[Burst]:
    """Return at most `limit` bursts, each as unlike those before it as can be."""
    pool: list[Burst] = []
    while taken := list(islice(samples, BURST)):
        quality = [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY]
        files = [cv2.imencode(".jpg", image, quality)[1].tobytes() for _, image in taken]
        middle = cv2.resize(taken[len(taken) // 2][1], _THUMBNAIL, interpolation=cv2.INTER_AREA)
        pool.append(Burst([sample for sample, _ in taken], files, middle.ravel().astype(float)))
        if len(pool) > limit:
            # Of the two most alike, the one that is also nearer to a third goes.
            nearest = np.sort(_distances(pool), axis=1)[:, 1:3]
            del pool[np.lexsort(nearest.T[::-1])[0]]
    return [pool[i] for i in _farthest_first(_distances(pool))] if pool else []


def _distances(bursts: list[Burst]) -> Floats:
    thumbnails = np.array([burst.thumbnail for burst in bursts])
    return cdist(thumbnails, thumbnails)


def _farthest_first(distances: Floats) -> list[int]:
    """Start at the most typical one, and always go on to the farthest from all so far."""
    order = [int(distances.sum(axis=1).argmin())]
    while len(order) < len(distances):
        gaps = distances[order].min(axis=0)
        gaps[order] = -1
        order.append(int(gaps.argmax()))
    return order
