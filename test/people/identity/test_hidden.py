"""The gallery of hidden people in the cascade and in the papers' trackers, on its own."""

import numpy as np
import pytest
from scenes import FEATURES, at, follow, people_at

from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import create_tracker

NOBODY = people_at({})
with_reid = pytest.mark.parametrize("name", ["cascade", "centertrack", "centerline", "mnt"])


def ids(name, frames, **values):
    values = {key.replace("__", "."): value for key, value in values.items()}
    settings = Settings().with_values({"reid.max_absence": 0} | values)
    return follow(create_tracker(name, settings), frames)


def away(who, first, then, seconds=5):
    return [
        *[people_at({0: at(first)})] * 10,
        *[NOBODY] * (10 * seconds),
        *[people_at({who: at(then)})] * 6,
    ]


@with_reid
def test_someone_long_hidden_gets_their_id_back_and_a_stranger_does_not(name):
    assert ids(name, away(0, 200, 350))[-1] == [1]
    assert ids(name, away(1, 200, 350))[-1] == [2]
    assert ids(name, away(0, 200, 350), reid__max_hidden=4)[-1] == [2]
    assert ids(name, away(0, 200, 350), reid__assist=False, cascade__appearance=False)[-1] == [2]


def test_nobody_is_looked_for_who_left_the_picture_or_could_not_have_got_there():
    assert ids("cascade", away(0, 600, 500))[-1] == [2]
    assert ids("cascade", away(0, 60, 540, seconds=0))[-1] == [2]


@with_reid
def test_two_who_swap_places_unseen_end_with_their_own_ids(name):
    frames = [*[people_at({0: at(200), 1: at(300)})] * 10, *[NOBODY] * 8]
    frames += [people_at({0: at(300), 1: at(200)})] * 12
    assert ids(name, frames)[-1] == [1, 2]
    assert ids(name, frames, reid__assist=False, cascade__appearance=False)[-1] == [2, 1]


def test_a_change_of_light_keeps_the_id():
    frames = [*[people_at({0: at(200)})] * 10, *[people_at({1: at(200)})] * 50]
    assert {row[0] for row in ids("cascade", frames)} == {1}


def test_twins_in_view_at_once_keep_two_ids():
    frames = [people_at({0: at(200)})] * 5 + [people_at({0: at(200), 1: at(270)})] * 10
    frames[-1].reid_features[:] = FEATURES[0]
    assert ids("cascade", [*frames, *[people_at({0: at(270)})] * 5])[-1] == [2]


@with_reid
def test_appearance_features_may_come_and_go(name):
    frames = [people_at({0: at(200)}) for _ in range(9)]
    for found in frames[3:6]:
        found.reid_features = None
    assert ids(name, frames) == [[1]] * 9


@pytest.mark.parametrize("rate", [3, 10, 30])
def test_a_chosen_person_who_turns_round_alone_keeps_their_id_at_any_rate(rate):
    tracker = create_tracker()
    for number in range(3 * rate):
        found, turn = people_at({0: at(200 + 40 * number / rate)}), np.clip(number / rate - 1, 0, 1)
        found.reid_features[0] = np.cos(turn) * FEATURES[0] + np.sin(turn) * FEATURES[1]
        tracks = tracker.track(found, number / rate, (640, 480))
        assert (tracks.ids.tolist(), tracks.unseen.tolist(), tracker.pin(1)) == ([1], [0], True)


def test_a_stranger_in_a_chosen_persons_last_place_does_not_block_their_return():
    tracker, stranger = create_tracker(), 0.7 * FEATURES[0] + 0.71 * FEATURES[1]
    follow(tracker, [people_at({0: at(200)})] * 10)
    assert tracker.pin(1)
    for number in range(10, 45):
        found = people_at(
            {} if number < 13 else {1: at(200)} | ({0: at(500)} if number > 20 else {})
        )
        found.reid_features[:1] = stranger
        tracks = tracker.track(found, number / 10, (640, 480))
    assert tracks.boxes[tracks.ids == 1, 0] == pytest.approx([500], abs=5)


@pytest.mark.parametrize(("score", "expected"), [(0.55, []), (0.9, [2])])
def test_a_track_that_passes_to_another_body_needs_a_new_tracks_score(score, expected):
    tracker, other = create_tracker(), people_at({1: at(200)})
    other.scores[0] = score
    other.reid_features[0] = 0.7 * FEATURES[0] + 0.71 * FEATURES[1]
    frames = [people_at({0: at(200)})] * 10 + [NOBODY.replace(view_changed=True)] + [other] * 15
    assert [track_id for track_id in follow(tracker, frames)[-1] if track_id] == expected
