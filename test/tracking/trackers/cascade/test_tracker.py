import pickle

import numpy as np
import pytest

from line_tracker_ros.errors import FrameError
from line_tracker_ros.evaluation.speed import crowd
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections, create_tracker


def cascade(**values):
    return create_tracker(
        settings=Settings().with_values({f"cascade.{k}": v for k, v in values.items()})
    )


def walker(t):
    """1.4 m/s, at 100 pixels to the metre."""
    return [50 + 140 * t, 100, 60, 175]


def ids_over(tracker, frames):
    return [tracker.update(boxes, [0.9] * len(boxes), t).ids.tolist() for t, boxes in frames]


@pytest.mark.parametrize("rate", [30, 10, 3])
def test_one_walker_has_one_id_and_the_true_velocity_at_any_rate(rate):
    tracker, rng = cascade(), np.random.default_rng(0)
    for t in np.arange(0, 6, 1 / rate):
        tracks = tracker.update([walker(t) + rng.normal(0, 1, 4)], [0.9], t)
        assert tracks.ids.tolist() == [1]
    assert tracks.velocities[0] == pytest.approx([140, 0, 0], abs=12)
    assert tracks.ages[0] == pytest.approx(t)


@pytest.mark.parametrize(
    "spoil",
    [np.zeros_like, lambda t: np.repeat(t[::3], 3), lambda t: t + np.resize([1e-3, -1e-3], len(t))],
    ids=["zero", "repeated", "jittered"],
)
def test_spoilt_stamps_give_the_ids_of_clean_ones(spoil):
    times = np.arange(90) / 30
    boxes = [[walker(t), [500 - 120 * t, 110, 55, 160]][: 1 if 1 < t < 1.3 else 2] for t in times]
    clean, spoilt = cascade(coasting="none"), cascade(coasting="none")
    expected = ids_over(clean, zip(times, boxes, strict=True))
    assert expected[-1] == [1, 2]
    assert ids_over(spoilt, zip(spoil(times), boxes, strict=True)) == expected


def test_a_looped_recording_starts_afresh_with_new_ids():
    assert ids_over(cascade(), [(t, [walker(0)]) for t in (10, 11, 0, 0.1)])[-1] == [2]


@pytest.mark.parametrize(("gap", "last_id"), [(1.5, 1), (3.5, 2)])
def test_a_hidden_person_keeps_their_id_until_the_limit(gap, last_id):
    frames = [(t, [] if 2 < t < 2 + gap else [walker(t)]) for t in np.arange(0, 2.5 + gap, 0.05)]
    assert ids_over(cascade(), frames)[-1] == [last_id]


def test_nobody_outlives_a_long_pause_of_the_camera():
    assert ids_over(cascade(), [(t, [walker(0)]) for t in (0, 0.1, 60, 60.1, 60.2)])[-1] == [2]


@pytest.mark.parametrize(
    ("mode", "least", "most"), [("none", 0, 0), ("likely", 0.1, 1.5), ("all", 2.9, 3)]
)
def test_a_lost_track_coasts_on_its_course_and_expires(mode, least, most):
    tracker, longest = cascade(coasting=mode), 0
    for t in np.arange(0, 7, 1 / 30):
        tracks = tracker.update(*(([walker(t)], [0.9]) if t < 3 else ([], [])), t)
        if len(tracks) and tracks.unseen[0]:
            longest = tracks.unseen[0]
            assert tracks.boxes[0] == pytest.approx(walker(t), abs=8)
    assert least <= longest <= most
    assert not len(tracks)


def test_people_who_cross_keep_their_ids():
    tracker = cascade()
    for t in np.arange(0, 4, 0.1):
        both = [walker(t), [600 - 140 * t, 100, 60, 175]]
        seen = both[: 1 if abs(both[0][0] - both[1][0]) < 50 else 2]
        tracks = tracker.update(seen, [0.9, 0.85][: len(seen)], t)
    assert tracks.ids.tolist() == [1, 2]
    assert tracks.boxes[:, 0] == pytest.approx([both[0][0], both[1][0]], abs=3)


@pytest.mark.parametrize("scale", [1.0, 0.7, 0.5])
def test_any_score_scale_tracks_the_person_and_not_the_clutter(scale):
    tracker = cascade(full_score=min(scale, 0.97))
    for t in np.arange(0, 20, 0.1):
        seen = [[900, 0, 50, 120], walker(t / 4)][: 2 if t < 5 else 1]
        tracks = tracker.update(seen, scale * np.array([0.35, 0.95])[: len(seen)], t)
        assert tracks.ids.tolist() == [1] or (t >= 5 and not len(tracks))


@pytest.mark.parametrize(("compensated", "kept"), [(True, True), (False, False)])
def test_a_jolt_of_the_camera_is_read_from_the_tracks(compensated, kept):
    tracker = cascade(track_motion=compensated, coasting="none")
    boxes = np.array([[150.0 * i, 100, 30, 100] for i in range(12)])
    for n in range(31):
        tracks = tracker.update(boxes + np.array([45, 20, 0, 0]) * (n == 30), [0.9] * 12, n / 30)
    assert (tracks.ids.tolist() == list(range(1, 13))) == kept


def test_a_known_camera_motion_carries_a_lone_track():
    tracker, turn = cascade(), np.array([[1, 0, 200.0], [0, 1, 0], [0, 0, 1]])
    for n in range(5):
        tracks = tracker.track(
            Detections.from_boxes([[200 * n, 0, 40, 100]], [0.9]), n / 10, warp=turn
        )
        assert tracks.ids.tolist() == [1]
    assert tracks.velocities[0, 0] == pytest.approx(2000)


def test_a_crowd_of_two_thousand_keeps_its_ids():
    tracker = cascade()
    for moment in crowd(2000, 12):
        tracks = tracker.track(moment.detections, moment.stamp)
    assert 1750 < len(tracks) <= 2000
    assert tracks.ids.max() < 2020


def test_a_hundred_thousand_short_tracks_leave_nothing_behind():
    tracker, sizes = cascade(max_lost=0.1), []
    grid = np.array([[300.0 * (i % 20), 400.0 * (i // 20), 30, 100] for i in range(400)])
    for n in range(250):
        tracks = tracker.update(
            grid + np.array([0, 10_000 * (n % 50), 0, 0]), np.full(400, 0.9), n / 5
        )
        sizes.append(len(pickle.dumps([v for k, v in vars(tracker).items() if k != "_ids"])))
    assert tracks.ids.max() == 100_000
    assert sizes[-1] < 1.05 * sizes[10]


def test_doubtful_tracks_are_not_fed_back_to_the_network():
    tracker = cascade(full_score=1.0)
    tracker.update([walker(0)], [0.9], 0)
    assert tracker.key_boxes() == pytest.approx(np.array([walker(0)]))
    for n in range(1, 10):
        assert len(tracker.update([walker(0)], [0.4], n / 10))
    assert not len(tracker.key_boxes())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[1, 2, 3]], [0.5], 0), "shape"),
        (([[1, 2, 3, 4]], ["a"], 0), "numbers"),
        (([[1, 2, 3, 4]], [0.5], np.nan), "stamp"),
        (([[1, 2, 3, 4]], [0.5], 0, ["a", "b"]), "labels"),
        ((np.ones((10_001, 4)), np.ones(10_001), 0), "limit of 10000"),
    ],
)
def test_wrong_arguments_name_the_cause(arguments, cause):
    with pytest.raises(FrameError, match=cause):
        cascade().update(*arguments)
