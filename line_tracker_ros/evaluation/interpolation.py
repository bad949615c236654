"""Offline linear interpolation over the gaps in each ID, as in SimpleTrack's reported figures."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.frames import Frame, Result
from line_tracker_ros.spatial.locator import Located
from line_tracker_ros.tracking.data import Detections, Tracks
from line_tracker_ros.tracking.skeleton import unknown_keypoints


def interpolate(results: Iterable[Result], max_gap: int) -> Iterator[Result]:
    """Yield the results with each gap of up to `max_gap` frames between two detections filled.

    A filled row is `COASTING`, and replaces the tracker's own prediction if there was one. A frame
    whose metres are in another coordinate frame stays as it is.
    """
    waiting: deque[Result] = deque()
    last: dict[int, tuple[int, Result]] = {}
    for position, result in enumerate(results):
        for row in np.flatnonzero(result.tracks.unseen == 0).tolist() if max_gap else ():
            after, track_id = _person(result, row), int(result.tracks.ids[row])
            seen, before = last.get(track_id, (position, after))
            for back in range(1, position - seen):
                gap = waiting[-back]
                if len({(r.pose_frame_id, r.located is None) for r in (before, gap, after)}) == 1:
                    waiting[-back] = _with(gap, before, after, 1 - back / (position - seen))
            last[track_id] = position, after
        last = {key: entry for key, entry in last.items() if position - entry[0] <= max_gap}
        waiting.append(result)
        if len(waiting) > max_gap:
            yield waiting.popleft()
    yield from waiting


def _person(result: Result, row: int) -> Result:
    rows = np.array([row])
    located, guessed = (people and people.take(rows) for people in (result.located, result.guessed))
    tracks, bodies = result.tracks.take(rows), result.bodies.take(rows)
    return replace(result, tracks=tracks, located=located, guessed=guessed, bodies=bodies)


def _with(result: Result, before: Result, after: Result, share: float) -> Result:
    """Return the result with one person at this share of the way from `before` to `after`."""

    def between(first: Floats, second: Floats) -> Floats:
        return first + share * (second - first)

    start, end, elapsed = before.tracks, after.tracks, result.frame.stamp - before.frame.stamp
    track = start.replace(
        boxes=between(start.boxes, end.boxes),
        top_offsets=between(start.top_offsets, end.top_offsets),
        velocities=between(start.velocities, end.velocities),
        ages=start.ages + max(elapsed, 0),
        unseen=np.array([max(elapsed, 1e-3)]),
        detections=np.array([-1]),
    )
    ids = np.append(result.tracks.ids, track.ids)
    order = np.argsort(ids, kind="stable")
    order = order[np.append(np.diff(ids[order]) != 0, True)]

    def placed(own: Located | None, first: Located | None, last: Located | None) -> Located | None:
        if own is None or first is None or last is None:
            return None
        place = first.replace(
            positions=between(first.positions, last.positions),
            velocities=between(first.velocities, last.velocities),
            position_covariances=first.position_covariances + last.position_covariances,
        )
        return own.join(place).take(order)

    body = before.bodies.replace(keypoints=unknown_keypoints(1))
    tracks, bodies = result.tracks.join(track).take(order), result.bodies.join(body).take(order)
    chosen = np.flatnonzero(tracks.ids == result.target.id).tolist()
    target = replace(result.target, row=chosen[0], lost="") if chosen else result.target
    located = placed(result.located, before.located, after.located)
    guessed = placed(result.guessed, before.guessed, after.guessed)
    changed = replace(result, tracks=tracks, bodies=bodies, target=target)
    return replace(changed, located=located, guessed=guessed)


def interpolate_tracks(frames: list[tuple[int, Tracks]], max_gap: int) -> list[tuple[int, Tracks]]:
    """Do the same for each frame's number and tracks. Only their IDs and boxes hold afterwards."""
    nobody = Detections.from_boxes([], [])
    results = (Result(Frame(None, n, n), tracks, None, "", nobody, None) for n, tracks in frames)
    return [(result.frame.number, result.tracks) for result in interpolate(results, max_gap)]
