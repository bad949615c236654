"""The merger's rules, on exact sightings."""

from dataclasses import replace

import numpy as np
import pytest

from line_tracker_ros.spatial.merging.merger import Merger
from line_tracker_ros.spatial.merging.sightings import Sighting, fuse_sightings


def seen(number, stamp, x, y=0.0, vy=0.0, sigmas=(0.3, 0.1), born=0.0):
    """By default, as a camera that looks along x sees someone."""
    covariances = np.array([np.diag([*sigmas, 0.1]) ** 2, 0.04 * np.eye(3)])
    means = np.array([[x, y, 0.9], [0, vy, 0]])
    return Sighting(number, stamp, means, covariances, stamp - born)


def play(merger, first, last, **cameras):
    """Send frames at 10 Hz, and return the last result's IDs by their y."""
    people = None
    for n in range(round(10 * first), round(10 * last)):
        for name, view in cameras.items():
            result = merger.update(name, n / 10, view(n / 10))
            people = people if result is None else result
    return {person.id: round(person.means[0, 1], 1) for person in people}


def standing(*places, x=3.0, first=1, born=0.0):
    return lambda t: [seen(first + i, t, x, y, born=born) for i, y in enumerate(places)]


def test_a_bias_along_the_ray_is_one_person_and_the_same_distance_across_it_is_two():
    assert len(play(Merger(), 0, 2, a=standing(0), b=standing(0, x=3.6))) == 1
    assert len(play(Merger(), 0, 2, a=standing(0), b=standing(0.6))) == 2


def test_two_tracks_of_one_camera_never_join():
    assert len(play(Merger(), 0, 2, a=standing(0, 0.05), b=standing(0))) == 2


def test_neighbours_whom_one_camera_has_seen_together_stay_two():
    play(merger := Merger(), 0, 1, a=standing(0, 0.44), b=standing(0.44))
    assert play(merger, 1, 5, a=standing(0), b=standing(0.44)) == {1: 0, 2: 0.4}


def test_people_who_pass_each_other_in_two_cameras_stay_two():
    merger = Merger()
    for n in range(2, 20):
        views = {
            "a": lambda t: [seen(1, t, 3, t - 1, 1)],
            "b": lambda t: [seen(1, t, 3.2, 1 - t, -1)],
        }
        assert set(play(merger, n / 10 - 0.1 * (n == 2), n / 10 + 0.1, **views)) == {1, 2}


def test_other_classes_never_join():
    def dog(t):
        return [replace(seen(1, t, 3), label="dog")]

    assert len(play(Merger(), 0, 1, a=standing(0), b=dog)) == 2


def test_a_wrong_join_is_undone_and_the_first_track_keeps_the_id():
    play(merger := Merger(), 0, 1, a=standing(0))
    assert play(merger, 1, 2, b=standing(0), a=standing(0)) == {1: 0}
    assert play(merger, 2, 3, b=standing(1.5), a=standing(0)) == {1: 0, 2: 1.5}


@pytest.mark.parametrize(("gap", "offset", "kept"), [(1, 0, True), (3, 0, False), (1, 2.5, False)])
def test_an_id_crosses_only_a_short_gap_along_the_persons_way(gap, offset, kept):
    def first(t):
        return [seen(1, t, 3, t, 1)] * (t < 1)

    def second(t):
        return [seen(1, t, 3 + offset, t, 1, born=1 + gap)] * (t >= 1 + gap)

    assert list(play(Merger(), 0, 5, a=first, b=second)) == [1 if kept else 2]


def test_a_cameras_own_word_on_who_has_returned_stands():
    play(merger := Merger(), 0, 1, a=standing(0))
    assert play(merger, 1, 2, a=standing(0, first=2, born=1)) == {2: 0}
    play(merger, 2, 30, a=standing())
    assert play(merger, 30, 31, a=standing(2)) == {1: 2}


def test_the_people_of_a_camera_that_stops_coast_and_then_go():
    play(merger := Merger(), 0, 1, a=standing(0), b=standing(2))
    play(merger, 1, 1.5, a=standing(0))
    assert [p.unseen for p in merger.update("a", 1.5, standing(0)(1.5))] == pytest.approx([0, 0.6])
    assert play(merger, 1.6, 2.1, a=standing(0)) == {1: 0}


@pytest.mark.parametrize("back", [1.0, 2.5])
def test_a_restarted_trackers_ids_are_not_taken_for_the_old_ones(back):
    play(merger := Merger(), 0, 1, a=standing(0, 4))
    assert play(merger, back, back + 2, a=standing(4, 0, born=back)) == {1: 0, 2: 4}
    assert play(merger, 20, 21, a=standing(4, born=20)) == {3: 4}


def test_a_clock_that_jumps_back_starts_anew_with_new_ids():
    views = {name: standing(0) for name in "abc"}
    play(merger := Merger(), 100, 101, **views)
    assert play(merger, 0, 0.3, **views) == {2: 0}
    assert merger.faults == {}


@pytest.mark.parametrize("offset", [-1000, 1000])
def test_one_camera_with_a_wrong_clock_is_named_and_silences_nobody(offset):
    merger = Merger()
    for n in range(30):
        merger.update("wrong", n / 10 + offset, [])
        people = [merger.update(name, n / 10, standing(0)(n / 10)) for name in "ab"]
        assert n == 0 or len(people[0]) == 1
    assert list(merger.faults) == ["wrong"]


@pytest.mark.parametrize("wrong", ["x", "xy"])
@pytest.mark.parametrize("offset", [-500, 500])
def test_the_camera_on_this_computers_clock_leads_though_it_starts_last_and_stalls(offset, wrong):
    merger = Merger()
    for n in range(80):
        now = 1000 + n / 10
        others = [merger.update(name, now + offset, [], now) for name in wrong]
        if n >= 20 and not 40 < n < 60:
            assert len(merger.update("right", now, standing(0)(now), now + 0.05)) == 1
        assert n <= 20 or others == [None] * len(wrong)
    assert list(merger.faults) == list(wrong)


def test_the_last_camera_is_followed_whatever_its_clock():
    play(merger := Merger(), 100, 101, a=standing(0), b=standing(0), c=standing(0))
    assert play(merger, 0, 1.5, a=standing(1)) == {2: 1}


def test_two_equal_views_are_no_more_certain_than_one():
    one = seen(1, 0, 3)
    assert fuse_sightings([one, one]).covariances == pytest.approx(one.covariances, abs=1e-5)
    apart = fuse_sightings([one, seen(1, 0, 4)])
    assert apart.covariances[0, 0, 0] == pytest.approx(0.5**2, abs=1e-3)


def test_views_at_right_angles_cancel_each_others_range_errors():
    fused = fuse_sightings([seen(1, 0, 3.3, 0), seen(1, 0, 3, 0.3, sigmas=(0.1, 0.3))])
    assert fused.means[0, :2] == pytest.approx([3.03, 0.03], abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_any_order_of_frames_gives_distinct_ids_and_valid_numbers(seed):
    random, merger, clock, results = np.random.default_rng(seed), Merger(), 100.0, 0
    for _ in range(300):
        clock += random.choice([0.03, 0, 1.5, -5], p=[0.88, 0.1, 0.01, 0.01])
        stamp, born = clock - random.choice([0, 0.2, 3], p=[0.7, 0.28, 0.02]), random.choice([0, 1])
        sightings = [
            replace(
                seen(int(i), stamp, *random.normal(0, 0.5, 3), born=born * (random.random() < 0.1)),
                unseen=0.1 * (random.random() < 0.2),
            )
            for i in random.integers(1, 6, random.integers(5))
        ]
        if (people := merger.update(random.choice(list("abc")), stamp, sightings)) is not None:
            results += 1
            assert len({p.id for p in people}) == len(people) >= len({s.id for s in sightings})
            assert all(person.is_valid and person.id > 0 for person in people)
    assert results > 100
