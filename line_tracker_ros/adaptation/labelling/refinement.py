"""A teacher's detections become labels: tracking fills their gaps and drops their flickers.

A tracker confirms a person only some frames after they appear, so the footage is tracked forwards
and backwards. What stays in doubt is marked to be ignored. Taking it for background would teach
the network to miss the very people whom the teacher finds hard.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from line_tracker_ros.adaptation.labelling.sampling import PERIOD, Sample
from line_tracker_ros.adaptation.labelling.teacher import SURE
from line_tracker_ros.arrays import Floats
from line_tracker_ros.tracking import Detections, create_tracker
from line_tracker_ros.tracking.geometry import corners_of, ious, overlaps

_MAX_STEP = 2.6 * PERIOD
"""Seconds between frames, above which they are not tracked across."""
_MIN_TRACKED_FRAMES = 5
_MIN_SURE_FRAMES, _MIN_SURE_SHARE = 3, 0.25
"""What makes a track a person."""
_MIN_DOUBTFUL_SCORE = 0.3
_MAX_FILLED_GAP = 0.9
"""Seconds between the two detections."""
_SAME_PERSON_IOU = 0.4
_PART_SHARE = 0.8
"""A box with this share of its area in a person's box shows a part of them."""
_LOST_MARGIN = 0.15
_EXIT_TIME = 1.0
"""Seconds for which a person who was lost at the image's edge may still be there."""

Track = dict[int, int]
"""The row of its detection in each frame where it has one."""


@dataclass
class FrameLabels:
    """One frame's boxes, each as left, top, width and height."""

    people: list[Floats] = field(default_factory=list)
    doubtful: list[Floats] = field(default_factory=list)
    """Areas that may hold a person."""


def refine(samples: Sequence[Sample], found: Sequence[Floats]) -> list[FrameLabels]:
    """Return the labels of frames in time order, from each one's (n, 5) boxes and scores."""
    cuts = [
        i
        for i, (a, b) in enumerate(pairwise(samples), 1)
        if a.shot != b.shot or b.time - a.time > _MAX_STEP
    ]
    runs = pairwise([0, *cuts, len(samples)])
    return [labels for a, b in runs for labels in _refine_run(samples[a:b], found[a:b])]


def _refine_run(samples: Sequence[Sample], found: Sequence[Floats]) -> list[FrameLabels]:
    tracks = []
    confirmed = [rows[:, 4] >= SURE for rows in found]
    if len(samples) >= _MIN_TRACKED_FRAMES:
        both = [*_track(samples, found, 1), *_track(samples, found, -1)]
        tracks = [track for track in both if _is_person(track, found)]
        confirmed = [np.zeros(len(rows), bool) for rows in found]
        for frame, row in (entry for track in tracks for entry in track.items()):
            confirmed[frame][row] = True
    labels = [FrameLabels() for _ in samples]
    for frame_labels, rows, chosen in zip(labels, found, confirmed, strict=True):
        for row in sorted(rows[chosen], key=lambda row: -row[4]):
            if row[4] >= SURE or not _is_covered(row[:4], frame_labels.people):
                frame_labels.people.append(row[:4])
    boxes = [{frame: found[frame][track[frame], :4] for frame in sorted(track)} for track in tracks]
    for track_boxes in boxes:
        _fill_gaps(track_boxes, samples, labels)
    for track_boxes in boxes:
        _mark_losses(track_boxes, samples, labels)
    for frame_labels, rows, chosen in zip(labels, found, confirmed, strict=True):
        for box in rows[~chosen & (rows[:, 4] >= _MIN_DOUBTFUL_SCORE), :4]:
            if not _is_covered(box, frame_labels.people + frame_labels.doubtful):
                frame_labels.doubtful.append(box)
    return labels


def _track(samples: Sequence[Sample], found: Sequence[Floats], direction: int) -> list[Track]:
    tracker, tracks = create_tracker(), defaultdict[int, Track](dict)
    for frame in range(len(samples))[::direction]:
        sample, rows = samples[frame], found[frame]
        detections = Detections(rows[:, :4], rows[:, 4], full_score=1.0)
        result = tracker.track(detections, samples[-1].time + direction * sample.time, sample.size)
        for identity, row in zip(result.ids.tolist(), result.detections.tolist(), strict=True):
            if row >= 0:
                tracks[identity][frame] = row
    return list(tracks.values())


def _is_person(track: Track, found: Sequence[Floats]) -> bool:
    sure = sum(found[frame][row, 4] >= SURE for frame, row in track.items())
    return bool(sure >= max(_MIN_SURE_FRAMES, _MIN_SURE_SHARE * len(track)))


def _is_covered(box: Floats, others: list[Floats]) -> bool:
    """Return whether the box shows one of the others, or a part of one."""
    rest = np.reshape(others, (-1, 4))
    same = np.broadcast_to(box, rest.shape)
    inside = overlaps(same, rest) > _PART_SHARE * box[2] * box[3]
    return bool((inside | (ious(same, rest) > _SAME_PERSON_IOU)).any())


def _fill_gaps(
    boxes: dict[int, Floats], samples: Sequence[Sample], labels: list[FrameLabels]
) -> None:
    """Interpolate over a short gap. In a long one, the person may be anywhere between its ends."""
    for first, last in pairwise(boxes):
        seconds = samples[last].time - samples[first].time
        ends = corners_of(np.array([boxes[first], boxes[last]]))
        low, high = ends[:, :2].min(axis=0), ends[:, 2:].max(axis=0)
        for frame in range(first + 1, last):
            share = (samples[frame].time - samples[first].time) / seconds
            box, own = boxes[first] + share * (boxes[last] - boxes[first]), labels[frame]
            if _is_covered(box, own.people + own.doubtful):
                continue
            if seconds <= _MAX_FILLED_GAP:
                own.people.append(box)
            else:
                own.doubtful.append(np.concatenate([low, high - low]))


def _mark_losses(
    boxes: dict[int, Floats], samples: Sequence[Sample], labels: list[FrameLabels]
) -> None:
    """Beyond either end of a track, the person may still be there, until someone is found there."""
    first, last = min(boxes), max(boxes)
    for end, frames in ((first, range(first)[::-1]), (last, range(last + 1, len(samples)))):
        box, size = boxes[end], np.array(samples[end].size)
        at_edge = (box[:2] < 2).any() or (box[:2] + box[2:] > size - 2).any()
        margin = _LOST_MARGIN * box[2:].max()
        low, high = np.maximum(box[:2] - margin, 0), np.minimum(box[:2] + box[2:] + margin, size)
        for frame in frames:
            gone = at_edge and abs(samples[frame].time - samples[end].time) > _EXIT_TIME
            if gone or _is_covered(box, labels[frame].people):
                break
            if not _is_covered(box, labels[frame].doubtful):
                labels[frame].doubtful.append(np.concatenate([low, high - low]))
