"""Each paper's own idea decides a scene that goes the other way without it."""

import itertools

import numpy as np
import pytest
from scenes import CELL, at, cued, follow, people_at

from line_tracker_ros.errors import UserError
from line_tracker_ros.evaluation.speed import crowd
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections, create_tracker
from line_tracker_ros.tracking.feature_maps import FeatureMap
from line_tracker_ros.tracking.public_detections import near_public
from line_tracker_ros.tracking.trackers.key_lines.fairline import line_embeddings
from line_tracker_ros.tracking.trackers.mnt import hypotheses


def pure(name, **values):
    own = {f"{name}.{key}": value for key, value in values.items()}
    return create_tracker(name, Settings().with_values(own | {"reid.assist": False}))


def swap():
    """Two stand side by side, and change places from one frame to the next."""
    return [*[people_at({0: at(200), 1: at(248)})] * 4, people_at({0: at(248), 1: at(200)})]


@pytest.mark.parametrize("name", ["centerline", "centertrack"])
def test_displacements_follow_a_swap(name):
    frames = swap()
    assert follow(pure(name), frames)[-1] == [2, 1]
    frames[-1].displacements[:, ::2] = [[-48], [48]]
    assert follow(pure(name), frames)[-1] == [1, 2]


def test_centerline_moves_the_top_by_its_own_displacement():
    def costs(**values):
        tracker, found = pure("centerline", **values), people_at({0: at(200)})
        tracker.track(found, 0)
        found.displacements[0, 2] = 9
        return tracker._first_costs(tracker._tracks, found, tracker._tracks.lines)[0]

    assert (costs(tops=False), costs() > 9) == (0, True)


def test_fairline_tells_a_swap_by_the_embeddings_of_both_ends():
    frames = [people_at({0: [200, 100, 16, 200], 1: [232, 100, 16, 200]})] * 3
    frames.append(people_at({0: [232, 100, 16, 200], 1: [200, 100, 16, 200]}))
    assert follow(pure("fairline"), frames)[-1] == [1, 2]
    assert follow(pure("fairline", max_distance=0), frames)[-1] == [2, 1]
    rows = np.indices((30, 30))[:1].astype(float)
    centers, tops = (
        FeatureMap(np.vstack(pair), CELL) for pair in ((rows, 0 * rows), (0 * rows, rows))
    )
    fused = line_embeddings(centers, tops, np.array([[20, 36, 20, 28, 8.0]]))
    assert fused[0] == pytest.approx([0.8, 0.6])


@pytest.mark.parametrize(("heat", "last"), [(0.6, [1]), (0.3, [0])])
def test_a_low_score_continues_a_key_line_only_if_the_top_heatmap_confirms_it(heat, last):
    frames = [Detections.from_boxes([at(200)], [score]) for score in (0.9, 0.9, 0.3)]
    for found in frames:
        found.tops, found.top_scores = np.array([[220.0, 100]]), np.array([heat])
    assert follow(pure("cline"), frames)[-1] == last


def test_fairmot_matches_by_embeddings_within_its_gate_and_then_by_overlap():
    frames = [people_at({0: [200, 100, 16, 300], 1: [232, 100, 16, 300]})] * 3
    frames.append(people_at({0: [232, 100, 16, 300], 1: [200, 100, 16, 300]}))
    assert follow(pure("fairmot"), frames)[-1] == [1, 2]
    assert follow(pure("fairmot", max_distance=0), frames)[-1] == [2, 1]
    jump = [people_at({0: at(200)})] * 3 + [people_at({0: at(280)})] * 2
    assert follow(pure("fairmot"), jump)[-1] == [2]


def test_centertrack_serves_the_best_detection_first_within_the_smaller_radius():
    first = cued([at(200)], [0.9])
    assert follow(pure("centertrack"), [first, cued([at(202), at(230)], [0.8, 0.9])])[1] == [2, 1]
    assert follow(pure("centertrack"), [first, cued([at(275)], [0.9])])[1] == [2]


def test_centertrack_continues_a_track_on_a_weak_detection_only_nearby():
    def ids(x, **values):
        frames = [cued([at(200)], [0.9]), cued([at(x)], [0.45])]
        return follow(pure("centertrack", **values), frames)[1]

    assert (ids(210), ids(245), ids(245, weak_reach=1.0)) == ([1], [0], [1])


@pytest.mark.parametrize("name", ["cline", "simpletrack"])
def test_a_track_is_not_fed_back_while_its_detection_is_weak(name):
    tracker, sure = pure(name), people_at({0: at(200)})
    counts = []
    for n, found in enumerate([sure, sure, sure.replace(scores=np.array([0.5])), sure]):
        tracker.track(found, n / 30, (640, 384))
        counts.append(len(tracker.key_boxes()))
    assert counts == [1, 1, 0, 1]


def test_centertrack_prefers_a_track_of_the_last_frame_to_a_slightly_nearer_lost_one():
    frames = [cued([at(200), at(240)], [0.9, 0.8]), *[cued([at(200)], [0.9])] * 10]
    frames.append(cued([at(222)], [0.9]))
    assert follow(pure("centertrack"), frames)[-1] == [1]
    assert follow(pure("centertrack", lost_penalty=0.0), frames)[-1] == [2]


@pytest.mark.parametrize(
    ("name", "limit", "frames"),
    [
        ("centertrack", "max_lost_frames", 32),
        ("simpletrack", "max_lost_frames", 30),
        ("mnt", "max_dummies", 10),
    ],
)
def test_a_lost_track_is_reborn_within_the_papers_limit(name, limit, frames):
    def returned(gap, **values):
        there = [people_at({0: at(200)})] * 4
        return follow(pure(name, **values), [*there, *[people_at({})] * gap, *there], 30)[-1]

    assert (returned(frames), returned(frames + 1), returned(2, **{limit: 0})) == ([1], [2], [2])


def test_in_public_mode_only_a_given_detection_starts_a_track_but_none_is_needed_to_go_on():
    def frame(*given):
        found = people_at({0: at(100), 1: at(400)})
        found.public = near_public(found.boxes, Detections.from_boxes(given, [1] * len(given)))
        return found

    assert follow(pure("centertrack"), [frame(at(110), [np.nan] * 4), frame(), frame(at(390))]) == [
        [1, 0],
        [1, 0],
        [1, 2],
    ]


@pytest.mark.parametrize(("cost", "ids"), [("eg", [1, 2]), ("iou", [2, 1])])
def test_simpletrack_follows_a_swap_by_embedding(cost, ids):
    assert follow(pure("simpletrack", cost=cost), swap())[-1] == ids


def test_rtu_can_be_simpletracks_score():
    def next_id(who, cost):
        frames = [*[people_at({0: at(200)})] * 4, people_at({who: at(222)})]
        return follow(pure("simpletrack", cost=cost), frames)[-1]

    assert (next_id(0, "rtu"), next_id(1, "rtu"), next_id(1, "iou")) == ([1], [0], [1])


def test_simpletracks_second_round_also_asks_for_the_embedding():
    def kept(who):
        faint = people_at({who: at(200)})
        faint.scores[:] = 0.25
        return follow(pure("simpletrack"), [people_at({0: at(200)}), faint])[1]

    assert (kept(0), kept(1)) == ([1], [0])


def test_simpletrack_retrieves_an_undetected_person_from_the_map():
    def shown(hidden, **values):
        tracker = pure("simpletrack", **values)
        tracker.track(people_at({0: at(200)}), 0)
        return tracker.track(people_at({}, hidden), 0.1).unseen.tolist()

    assert shown({0: at(200)}) == [0.1]
    assert shown({1: at(200)}) == shown({0: at(200)}, retrieval_distance=0) == []


@pytest.mark.parametrize("seed", range(12))
def test_the_best_branches_equal_a_search_of_all_sets(seed):
    rng = np.random.default_rng(seed)
    trees, weights = rng.integers(0, 5, 10), rng.uniform(-1, 9, 10)
    paths = np.where(rng.random((10, 2)) < 0.2, -1, rng.integers(0, 4, (10, 2)) + np.array([0, 4]))

    def compatible(rows):
        claims = [*(-2 - trees[rows]), *paths[rows][paths[rows] >= 0]]
        return len(set(claims)) == len(claims)

    sets = (list(s) for size in range(6) for s in itertools.combinations(range(10), size))
    chosen = hypotheses.best_branches(trees, paths, weights)
    assert compatible(chosen)
    assert weights[chosen].sum() == pytest.approx(
        max(weights[s].sum() for s in sets if compatible(s))
    )


def test_mnt_revises_a_link_that_the_next_frames_contradict():
    """The decoy is nearer to the prediction, but only the other detection goes on."""
    xs = [[200 + 10 * n + 2 * (-1) ** n] for n in range(8)] + [[276, 286], [300], [314]]
    frames = [Detections.from_boxes([at(x) for x in row], [0.9] * len(row)) for row in xs]
    assert follow(pure("mnt"), frames[:9])[-1] == [1, 0]
    assert follow(tracker := pure("mnt"), frames)[-1] == [1]
    assert set(tracker._tracks.take(tracker._tracks.ids == 1).paths[:, 0]) == {9}


@pytest.mark.parametrize(("reward", "last"), [(0.0, [1]), (4.5, [0])])
def test_mnt_takes_a_dummy_node_where_a_link_earns_less(reward, last):
    frames = [Detections.from_boxes([at(x)], [0.9]) for x in [200] * 8 + [210]]
    assert follow(pure("mnt", dummy_reward=reward), frames)[-2:] == [[1], last]


def test_mnts_trees_stay_bounded_in_a_crowd_and_in_a_heap():
    tracker, sizes = create_tracker("mnt"), []
    for moment in crowd(60, 24):
        tracks = tracker.track(moment.detections, moment.stamp)
        sizes.append(len(tracker._tracks))
    assert (len(tracks) > 50, max(sizes) < 60 * 6 * 3) == (True, True)
    rng, tracker = np.random.default_rng(0), create_tracker("mnt")
    for number in range(5):
        tracks = tracker.update(at(200) + rng.normal(0, 2, (300, 4)), [0.9] * 300, number / 30)
        assert len(set(tracks.detections[tracks.unseen == 0])) == (tracks.unseen == 0).sum()
    assert len(tracker._tracks) < 300 * 6 * 3


@pytest.mark.parametrize(
    "name", ["centerline", "fairline", "fairmot", "centertrack", "simpletrack", "ianet"]
)
def test_plain_boxes_are_refused_with_what_would_work(name):
    with pytest.raises(UserError, match=f"{name} needs .*(LineNet|linenet-fast).* cascade"):
        create_tracker(name).update([at(0)], [0.9], 0)
