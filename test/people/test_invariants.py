"""What holds for the table of people in any scene: seeded random ones, at 5 to 30 Hz."""

import functools
from dataclasses import dataclass

import numpy as np
import pytest
from scenes import FEATURES

from line_tracker_ros.frames import Frame
from line_tracker_ros.people.existence import LEAST, MOST
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.tracking import Detections

SIZE, DURATION = (640, 480), 8.0
RATES = (5, 10, 30)
SEEDS = [*range(6), 68]
COAT = -1


@dataclass
class Walker:
    """Someone who swings about `x`, and is in view between two times, but for one absence."""

    who: int
    x: float
    swing: float
    phase: float
    height: float
    times: tuple[float, float]
    absence: tuple[float, float]

    def is_seen(self, time):
        (start, end), (gone, back) = self.times, self.absence
        return start <= time < end and not gone <= time < back

    def box(self, time):
        x = self.x + self.swing * np.sin(self.phase + 0.6 * time)
        return [x - 0.18 * self.height, 260 - self.height / 2, 0.36 * self.height, self.height]


def scene(seed, *, crowded):
    """Return two to four walkers, and the time of a stall. In a crowded scene their paths cross."""
    rng, walkers = np.random.default_rng(seed), []
    for who in range(rng.integers(2, 5)):
        path = (rng.uniform(220, 420), rng.uniform(0, 200)) if crowded else (100 + 125 * who, 25)
        start, gone = rng.uniform(0, 1.5), rng.uniform(3, 4)
        times, absence = (start, rng.uniform(7, 9)), (gone, gone + rng.uniform(0, 1.5))
        walkers.append(Walker(who, *path, rng.uniform(0, 7), rng.uniform(120, 200), times, absence))
    return walkers, rng.uniform(2, 5)


def film(seed, rate, *, crowded, appearance=True):
    """Yield each frame, and who each of its detections shows. The camera stalls for 0.8 s.

    A coat always scores 0.35. A crowded scene also has missed, doubled and false detections.
    """
    (walkers, stall), rng = scene(seed, crowded=crowded), np.random.default_rng([seed, rate])
    for time in np.arange(0, DURATION, 1 / rate):
        if stall < time < stall + 0.8:
            continue
        rows = [(w.who, w.box(time), rng.uniform(0.8, 0.95)) for w in walkers if w.is_seen(time)]
        if crowded:
            rows = [row for row in rows for _ in range(rng.choice(3, p=[0.15, 0.8, 0.05]))]
            false = [*rng.uniform(0, (580, 330)), 55, 150]
            rows += [(rng.integers(10, 40), false, rng.random())] * (rng.random() < 2 / rate)
        who, boxes, scores = zip(*rows, (COAT, [570, 40, 40, 110], 0.35), strict=True)
        found = Detections.from_boxes(boxes + rng.normal(0, 1, (len(who), 4)), scores)
        if appearance:
            features = FEATURES[list(who)] + rng.normal(0, 0.02, (len(who), len(FEATURES)))
            found.reid_features = features / np.linalg.norm(features, axis=1, keepdims=True)
        yield Frame(None, 100 + time, detections=found, size=SIZE), who


@functools.cache
def history(seed):
    """Return each frame's result, with the ID and the existence of every row after it.

    The seed also decides the rate, whether there is appearance, and whether someone is chosen.
    The scene ends with a reset and one empty frame.
    """
    pipeline, frames = Pipeline(load_model=False), []

    def run(frame):
        result = pipeline.run(frame)
        frames.append(
            (result, [(p.id, p.tracklet.existence) for p in pipeline.tracker.people_table.rows])
        )
        return result.tracks.ids.tolist()

    rate = int(np.random.default_rng(seed).integers(5, 31))
    for frame, _ in film(seed, rate, crowded=True, appearance=seed % 3 > 0):
        if (ids := run(frame)) and seed % 2 and frame.stamp > 102 and not pipeline.target.state.id:
            pipeline.target.choose(ids[0])
    pipeline.reset()
    run(Frame(None, 100 + DURATION, detections=Detections.from_boxes([], []), size=SIZE))
    return frames


@pytest.mark.parametrize("seed", SEEDS)
def test_no_two_rows_and_no_two_tracks_have_one_id(seed):
    for result, rows in history(seed):
        for ids in ([own for own, _ in rows if own], result.tracks.ids.tolist()):
            assert len(ids) == len(set(ids))
        detected = result.tracks.detections[result.tracks.detections >= 0].tolist()
        assert len(detected) == len(set(detected))
    assert max(len(result.tracks) for result, _ in history(seed)) >= 2


@pytest.mark.parametrize("seed", SEEDS)
def test_existence_reaches_its_upper_bound_and_passes_neither(seed):
    odds = np.array([existence for _, rows in history(seed) for _, existence in rows])
    assert odds.max() == MOST
    assert odds.min() >= LEAST


@pytest.mark.parametrize("seed", SEEDS)
def test_the_events_alone_tell_who_is_published(seed):
    steps = {
        "started": ({None}, "published"),
        "hidden": ({"published"}, "hidden"),
        "returned": ({"hidden", "published"}, "published"),
        "ended": ({"hidden", "published"}, "ended"),
    }
    states = {}
    for result, _ in history(seed):
        for event in result.events:
            assert event.reason, event
            if event.kind in steps:
                before, after = steps[event.kind]
                assert states.get(event.id) in before, (result.frame.stamp, event)
                states[event.id] = after
        published = {own for own, state in states.items() if state == "published"}
        assert published == set(result.tracks.ids.tolist()), result.frame.stamp
    assert states == dict.fromkeys(range(1, len(states) + 1), "ended")


@pytest.mark.parametrize("seed", range(3))
def test_the_same_scene_gives_the_same_people_at_any_rate(seed):
    walkers, _ = scene(seed, crowded=False)
    for rate in RATES:
        pipeline, pairs, missed = Pipeline(load_model=False), set(), np.zeros(len(walkers))
        for frame, who in film(seed, rate, crowded=False):
            tracks = pipeline.run(frame).tracks
            ids = {
                who[row]: own
                for row, own in zip(tracks.detections, tracks.ids, strict=True)
                if row >= 0
            }
            pairs |= set(ids.items())
            missed[list(set(who) - set(ids) - {COAT})] += 1 / rate
        assert sorted(who for who, _ in pairs) == [walker.who for walker in walkers], rate
        assert sorted(own for _, own in pairs) == list(range(1, len(walkers) + 1)), rate
        assert missed.max() <= 0.6, rate
