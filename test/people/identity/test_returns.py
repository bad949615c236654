"""People who leave the view and return, strangers who must not get their IDs, and settled IDs."""

import gc
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from scenes import FEATURES, at, follow, people_at

from line_tracker_ros.people import table
from line_tracker_ros.people.gallery import MAX_VIEWS, Gallery
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections, create_tracker
from line_tracker_ros.tracking.feature_maps import unit_rows

SIZE, NOBODY = (640, 480), people_at({})
with_reid = pytest.mark.parametrize(
    "name",
    ["cascade", "centertrack", "centerline", "fairline", "simpletrack", "ianet", "mnt", "fairmot"],
)
A, B, C = FEATURES[:3]


def tracker_of(name="cascade", **values):
    values = {key.replace("__", "."): value for key, value in values.items()}
    return create_tracker(name, Settings().with_values(values))


def like(feature, similarity, other=40):
    return similarity * feature + np.sqrt(1 - similarity**2) * FEATURES[other]


def visit(*features, x=200, frames=10):
    """People who stand side by side."""
    found = people_at({n: at(x + 120 * n) for n in range(len(features))})
    found.reid_features = np.array(features)
    return [found] * frames


def gap(seconds=5):
    return [NOBODY] * round(10 * seconds)


def turns(*features, tracker=None):
    """Return the IDs that each shows under, when they take turns in one place."""
    frames = [found for feature in features for found in visit(feature) + gap(4)]
    rows = follow(tracker or tracker_of(), frames)
    return [{row[0] for row in rows[n : n + 10]} - {0} for n in range(0, len(rows), 50)]


@with_reid
def test_who_leaves_at_one_side_returns_at_the_other_under_no_other_number(name):
    frames = visit(A, x=598) + gap() + visit(B) + gap() + visit(like(A, 0.95), x=10)
    rows = follow(tracker_of(name), frames)
    assert rows[69] == [2]
    assert {row[0] for row in rows[-10:]} <= {0, 1}
    assert rows[-7:] == [[1]] * 7


@with_reid
def test_a_stranger_who_enters_where_someone_just_left_gets_a_new_id(name):
    frames = visit(A, x=598) + gap(0.9) + visit(like(A, 0.75), x=598)
    assert {row[0] for row in follow(tracker_of(name), frames)[-10:]} - {0} == {2}


@pytest.mark.parametrize(("limit", "expected"), [(60, 1), (10, 2), (0, 2)])
def test_an_id_comes_back_only_within_the_longest_absence(limit, expected):
    frames = visit(A, x=598) + gap(12) + visit(A)
    assert follow(tracker_of(reid__max_absence=limit), frames)[-1] == [expected]


def test_three_people_in_black_who_take_turns_keep_three_ids():
    people = [like(A, 0.92, other) for other in (10, 11, 12)]
    again = [like(person, 0.97) for person in people]
    assert turns(*people, *again[::-1]) == [{1}, {2}, {3}, {3}, {2}, {1}]


def test_someone_who_resembles_two_people_gets_a_new_id():
    second = like(A, 0.8)
    assert turns(A, second, unit_rows(A + second)) == [{1}, {2}, {3}]


def test_a_twin_who_was_in_view_at_the_same_time_never_takes_the_id():
    rows = follow(tracker_of(), visit(A) + visit(A, A, frames=3) + visit(A, x=320, frames=60))
    assert {row[0] for row in rows[-60:]} == {2}


def test_any_of_a_persons_views_recognises_them():
    turning = [visit(like(A, np.cos(angle)), frames=1)[0] for angle in np.linspace(0, 1.5, 100)]
    assert follow(tracker_of(), visit(A) + turning + gap() + visit(A))[-1] == [1]


def test_the_stored_views_are_few_and_keep_a_rare_one():
    gallery, rng = Gallery(), np.random.default_rng(0)
    for feature in [B, *(A + rng.normal(0, 0.02, (100, len(A))))]:
        gallery.learn(feature, 1.0, Settings().fitted.identity)
    assert len(gallery.views) == MAX_VIEWS
    assert (gallery.views @ B).max() == pytest.approx(1)


def test_a_settled_id_stays_unless_the_settle_time_is_raised():
    frames = visit(A, x=598) + gap() + visit(like(A, 0.7), frames=12) + visit(A, frames=15)
    assert {row[0] for row in follow(tracker_of(), frames)[-27:]} == {0, 2}
    assert follow(tracker_of(), frames + gap() + visit(A))[-1] == [2]
    assert follow(tracker_of(reid__settle_time=3), frames)[-1] == [1]


def shaped(frames, width, height):
    return [found.replace(boxes=np.array([[200.0, 100, width, height]])) for found in frames]


@pytest.mark.parametrize(("wait", "expected"), [(True, 1), (False, 2)])
def test_who_returns_bent_over_can_get_their_id_once_they_are_upright(wait, expected):
    rising = [shaped(visit(A, frames=1), 80 - 8 * n, 100 + 5 * n)[0] for n in range(5)]
    frames = visit(A, x=598) + gap() + shaped(visit(like(A, 0.75), frames=14), 80, 100)
    frames += rising + shaped(visit(A), 45, 120)
    rows = follow(tracker_of(reid__wait_for_upright=wait), frames)
    assert (rows[65], rows[-1]) == ([2], [expected])


@with_reid
def test_a_pinned_id_outlasts_the_longest_absence_and_goes_to_no_stranger(name):
    tracker = tracker_of(name, reid__max_absence=0)
    frames = visit(A) + gap(1) + visit(like(A, 0.78)) + gap(12) + visit(A) + gap(12) + visit(A)
    shown = []
    for number, found in enumerate(frames):
        tracks = tracker.track(found, number / 10, SIZE)
        shown.append(tracks.ids[tracks.unseen == 0].tolist())
        if number == 9:
            assert (tracker.pin(1), tracker.pin(7), tracker.pinned) == (True, False, {1})
        if number == 159:
            tracker.unpin(1)
    assert [1] not in shown[10:150]
    assert (shown[29], shown[159], shown[-1]) == ([2], [1], [3])


def test_a_tracker_without_re_identification_pins_nobody():
    for tracker in (tracker_of("cline"), tracker_of(cascade__appearance=False)):
        follow(tracker, visit(A))
        assert not tracker.pin(1)


@with_reid
@pytest.mark.parametrize(("who", "expected"), [(A, 1), (B, 2)], ids=["same", "stranger"])
def test_after_the_image_changes_shape_only_appearance_gives_an_id_back(name, who, expected):
    tracker = tracker_of(name)
    follow(tracker, visit(A))
    shown = [tracker.track(f, 1 + n / 10, (480, 640)).ids for n, f in enumerate(visit(who))]
    assert set(np.concatenate(shown)) == {expected}


def test_a_frame_without_features_erases_nobody_and_an_hours_pause_everybody():
    blind = Detections.from_boxes([], [])
    assert follow(tracker_of(), [*visit(A), *gap(), blind, *visit(A)])[-1] == [1]
    tracker = tracker_of()
    follow(tracker, visit(A))
    shown = [tracker.track(found, 3600 + n / 10, SIZE) for n, found in enumerate(visit(A))]
    assert shown[-1].ids.tolist() == [2]


def test_after_a_cut_nobody_coasts_and_a_look_alike_does_not_continue_the_track():
    tracker, cut = tracker_of(), NOBODY.replace(view_changed=True)
    frames = [*visit(A, frames=30), cut, *gap(1), *visit(like(A, 0.8))]
    shown = [tracker.track(f, n / 10, SIZE).ids.tolist() for n, f in enumerate(frames)]
    assert (shown[30:41], shown[-1]) == ([[]] * 11, [2])


@pytest.mark.parametrize("rate", [5, 10, 15, 30])
def test_six_people_who_enter_in_turn_get_six_ids_within_the_time(rate):
    frames = []
    for n in range(6):
        person = like(A, 0.85, 10 + n)
        frames += visit(person, x=0, frames=rate) + [NOBODY] * rate
        # A glimpse of them at the door, as they leave.
        frames += visit(person, x=150, frames=1 if rate > 5 else 0) + [NOBODY] * (4 * rate)
    rows = follow(tracker_of(), frames, rate)
    assert {i for row in rows for i in row} - {0} == {1, 2, 3, 4, 5, 6}
    assert [row[0] for row in rows[int(0.3 * rate) :: len(rows) // 6]] == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("name", ["cascade", "centertrack", "mnt"])
@pytest.mark.parametrize("seed", range(2))
def test_among_random_visits_no_id_is_brief_doubled_or_passed_on(name, seed):
    rng, tracker = np.random.default_rng(seed), tracker_of(name)
    present, owners, counts = np.zeros(5, bool), {}, Counter()
    for number in range(200):
        present ^= rng.random(5) < 0.1
        who = np.flatnonzero(present & (number < 197)).tolist()
        tracks = tracker.track(people_at({n: at(140 * n) for n in who}), number / 10, SIZE)
        assert len(set(tracks.ids)) == len(tracks)
        counts.update(tracks.ids.tolist())
        for track_id, row in zip(tracks.ids, tracks.detections, strict=True):
            assert row < 0 or owners.setdefault(track_id, who[row]) == who[row]
    assert min(counts.values()) > 1
    assert sorted(counts) == list(range(1, len(counts) + 1))


def test_memory_stops_growing_with_passers_by_and_the_pinned_one_is_kept(monkeypatch):
    monkeypatch.setattr(table, "MAX_ABSENT", 16)
    rng, tracker = np.random.default_rng(0), tracker_of(reid__max_absence=3000)
    stamps, sizes, used = iter(np.arange(0, 999, 0.5)), [], []

    def group(features):
        for found in [*visit(*features, x=20, frames=2), *[NOBODY] * 7]:
            yield tracker.track(found, next(stamps), SIZE).ids.tolist()

    list(group([A]))
    assert tracker.pin(1)
    tracemalloc.start()
    for _ in range(40):
        newest = max(map(max, filter(None, group(unit_rows(rng.normal(size=(5, 48)))))))
        sizes.append(len(tracker.people_table.rows))
        if len(sizes) % 20 == 0:
            gc.collect()
            kept = tracemalloc.take_snapshot().filter_traces(
                [tracemalloc.Filter(True, "*/people/*")]
            )
            used.append(sum(entry.size for entry in kept.statistics("filename")))
    tracemalloc.stop()
    assert (newest, max(sizes)) == (201, 16 + 1 + 5)  # The absent, the pinned, the last group.
    assert used[1] < 1.1 * used[0]
    assert [1] in list(group([A]))
