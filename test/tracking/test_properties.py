"""What holds for every tracker, on seeded random scenes."""

import itertools

import numpy as np
import pytest
from scenes import cued
from scipy.optimize import linear_sum_assignment

from line_tracker_ros.errors import FrameError
from line_tracker_ros.settings import TRACKERS
from line_tracker_ros.tracking import Detections, assignment, create_tracker, geometry
from line_tracker_ros.tracking.feature_maps import FeatureMap

every_tracker = pytest.mark.parametrize("name", TRACKERS)
seeds = pytest.mark.parametrize("seed", range(2))


def scene(seed, frames=40):
    rng = np.random.default_rng(seed)
    boxes = np.hstack([rng.uniform(0, 500, (12, 2)), rng.uniform((20, 60), (60, 160), (12, 2))])
    speeds, result, stamp = np.pad(rng.normal(0, 3, (12, 2)), ((0, 0), (0, 2))), [], 0.0
    for n in range(frames):
        seen = (boxes + n * speeds + rng.normal(0, 1.5, boxes.shape))[rng.random(12) < 0.8]
        found = np.vstack([seen, np.exp(rng.uniform(-3, 8, (rng.integers(3), 4)))])
        stamp += rng.choice([0, 0.03, 0.1])
        result.append((found, rng.uniform(0.05, 1, len(found)).round(1), stamp))
    return result


def run(tracker, frames):
    return [tracker.track(cued(boxes, scores), stamp) for boxes, scores, stamp in frames]


def plain(outputs, first_id=0):
    return [((t.ids - first_id).tolist(), t.boxes.tolist()) for t in outputs]


@every_tracker
@seeds
def test_ids_are_unique_never_reused_and_all_numbers_finite(name, seed):
    frames, births = scene(seed), {}
    tracker, now = create_tracker(name), 0
    for boxes, scores, stamp in frames:
        tracks = tracker.track(cued(boxes, scores), stamp)
        now += tracker.seconds
        assert len(set(tracks.ids)) == len(tracks)
        assert np.isfinite(np.hstack([tracks.boxes, tracks.tops, tracks.velocities])).all()
        assert (tracks.boxes[:, 2:] > 0).all()
        matched = tracks.detections[tracks.unseen == 0]
        assert len(set(matched)) == len(matched)
        assert scores[matched].tolist() == tracks.scores[tracks.unseen == 0].tolist()
        for track_id, age in zip(tracks.ids, tracks.ages, strict=True):
            assert births.setdefault(track_id, now - age) == pytest.approx(now - age)
    assert min(births) == 1
    assert len(births) > 5


@every_tracker
@seeds
def test_the_order_of_detections_does_not_matter(name, seed):
    frames, rng = scene(seed), np.random.default_rng(seed)
    shuffled = [
        (b[order], s[order], t) for b, s, t in frames for order in [rng.permutation(len(s))]
    ]
    assert plain(run(create_tracker(name), shuffled)) == plain(run(create_tracker(name), frames))


@every_tracker
def test_later_frames_change_no_earlier_output(name):
    frames = scene(0)
    assert plain(run(create_tracker(name), frames)[:20]) == plain(
        run(create_tracker(name), frames[:20])
    )


@every_tracker
def test_reset_forgets_everything_and_touches_no_other_tracker(name):
    ids = itertools.count(1)
    used, other, frames = create_tracker(name, ids=ids), create_tracker(name), scene(1)
    run(used, scene(0))
    halves = run(other, frames[:20])
    used.reset()
    offset, expected = next(ids), plain(run(create_tracker(name), frames))
    assert plain(run(used, frames), offset) == expected
    assert plain(halves + run(other, frames[20:])) == expected


@every_tracker
def test_bad_rows_are_counted_and_change_nothing(name):
    bad = np.array(
        [[np.nan, 0, 9, 9], [0, 0, -9, 9], [0, 0, 9, np.inf], [0, 0, 9, 9], [0, 0, 9, 9]]
    )
    frames, tracker = scene(2), create_tracker(name)
    spoilt = [(np.vstack([bad, b]), [1, 1, 1, 1.5, np.nan, *s], t) for b, s, t in frames]
    assert plain(run(tracker, spoilt)) == plain(run(create_tracker(name), frames))
    assert tracker.rejected == 5 * len(frames)


@every_tracker
def test_labels_are_tracked_apart(name):
    tracker, box = create_tracker(name), [0, 0, 40, 100]
    tracker.track(cued([box], [0.9], ["person"]), 0)
    for n in (1, 2, 3):
        tracks = tracker.track(cued([box], [0.9], ["dog"]), n / 10)
    assert dict(zip(tracks.ids, tracks.labels, strict=True))[2] == "dog"


@every_tracker
def test_a_change_of_resolution_keeps_the_ids_in_the_new_pixels(name):
    tracker, box = create_tracker(name), np.array([300.0, 100, 40, 100])
    for n, zoom in enumerate([1, 1, 0.25, 6, 1]):
        found = cued([box], [0.9]).scaled(np.full(2, zoom))
        tracks = tracker.track(found, n / 10, (int(640 * zoom), int(480 * zoom)))
        assert tracks.ids.tolist() == [1]
        assert tracks.boxes[0] == pytest.approx(box * zoom)
        assert tracker.key_boxes()[0] == pytest.approx(box * zoom)


@pytest.mark.parametrize("count", [0, 1, 30, 400])
def test_gated_matching_equals_the_dense_optimum(count):
    rng = np.random.default_rng(count)
    first, second = rng.uniform(0, 8 * count**0.5, (2, count, 2))
    reach = rng.uniform(2, 9, count)
    close = np.abs(first[:, None] - second).max(axis=2, initial=0) <= reach[:, None]
    rows, columns = assignment.nearby(first, reach, second)
    assert sorted(zip(rows, columns, strict=True)) == list(zip(*close.nonzero(), strict=True))
    gains = rng.uniform(-0.3, 1, close.shape)
    chosen = assignment.match_optimally(rows, columns, gains[rows, columns])
    dense = np.maximum(gains, 0) * close
    assert len(set(rows[chosen])) == len(set(columns[chosen])) == len(chosen)
    best = dense[linear_sum_assignment(-dense)].sum()
    assert gains[rows[chosen], columns[chosen]].sum() == pytest.approx(best)


def test_thousands_in_one_spot_give_a_bounded_number_of_pairs():
    points = np.random.default_rng(0).random((3000, 2))
    assert len(assignment.nearby(points, np.ones(3000), points)[0]) <= 1_000_000


def test_iou_equals_a_count_of_pixels():
    boxes = np.random.default_rng(0).integers(1, 20, (2, 50, 4))
    masks = np.zeros((2, 50, 40, 40), bool)
    for index in np.ndindex(2, 50):
        x, y, w, h = boxes[index]
        masks[index][y : y + h, x : x + w] = True
    expected = masks.all(axis=0).sum(axis=(1, 2)) / masks.any(axis=0).sum(axis=(1, 2))
    assert geometry.ious(*boxes.astype(float)) == pytest.approx(expected)


def test_giou_is_the_iou_less_the_empty_share_of_the_hull():
    first, second = (
        np.array([[0.0, 0, 2, 2]] * 3),
        np.array([[0.0, 0, 2, 2], [1, 1, 2, 2], [6, 0, 2, 2]]),
    )
    assert geometry.gious(first, second) == pytest.approx([1, 1 / 7 - 2 / 9, -0.5])


@seeds
def test_a_map_reads_a_linear_field_exactly_at_any_scale(seed):
    rng = np.random.default_rng(seed)
    cell, origin, scale = rng.uniform(2, 9, (3, 2))
    middles = (np.indices((7, 11))[::-1] + 0.5) * cell[:, None, None] + origin[:, None, None]
    points = origin + cell * rng.uniform(0.5, (10.5, 6.5), (20, 2))
    field = FeatureMap(middles, cell, origin)
    assert field.scaled(scale).at(points * scale) == pytest.approx(points, abs=1e-4)
    assert field.at(np.array([[-1e5, 1e5]]))[0] == pytest.approx(middles[:, -1, 0])


def test_thousands_of_boxes_are_refused_only_if_they_overlap():
    places = np.mgrid[:40, :40].reshape(2, -1).T
    boxes, scores = np.hstack([places, np.full((1600, 2), 100)]), np.full(1600, 0.9)
    with pytest.raises(FrameError, match="too many of the 1600 detections overlap"):
        create_tracker("cbox").update(boxes, scores, 0)
    assert len(create_tracker("cbox").update(boxes * (60, 60, 1, 1), scores, 0)) == 1600


@pytest.mark.parametrize("name", [name for name in TRACKERS if name != "ianet"])
def test_the_velocity_after_eight_missed_frames_is_the_true_one(name):
    """IANet moves an undetected box by the feature maps, which show nobody here."""
    tracker = create_tracker(name)
    for n in range(39):
        seen = [] if 30 <= n < 38 else [[100 + n, 100, 80, 200]]
        tracks = tracker.track(cued(np.reshape(seen, (-1, 4)) * 1.0, np.ones(len(seen))), n / 30)
    assert tracks.ages[0] > 1
    assert tracks.velocities[0, 0] == pytest.approx(30, rel=0.25)


@pytest.mark.parametrize("order", [1, -1])
def test_joined_detections_keep_what_either_side_knows(order):
    plain = Detections.from_boxes([[0, 0, 9, 9]], [0.5])
    rich = Detections.from_boxes([[5, 5, 9, 9]], [0.9], ["dog"])
    rich.tops, rich.displacements = np.ones((1, 2)), np.ones((1, 4))
    joined = Detections.join(*[plain, rich][::order])
    assert joined.names().tolist()[::order] == ["person", "dog"]
    assert np.isnan(joined.tops[::order, 0]).tolist() == [True, False]
    assert joined.displacements is None
    assert rich.join(plain.take(np.zeros(0, int))).displacements is not None
