"""The closer look's windows, and the fusion of what several views found."""

import numpy as np
import pytest

from line_tracker_ros.detection.input_sizes import least_stretched_size
from line_tracker_ros.detection.linenet.closer_look import FAST, THOROUGH, CloserLook, peak_boxes
from line_tracker_ros.detection.linenet.scoring import FEATURES, score_features, scores_of
from line_tracker_ros.detection.linenet.view_fusion import fuse_views
from line_tracker_ros.detection.linenet.windows import (
    Target,
    back_to_image,
    draw,
    inner_regions,
    pack,
    regions_around,
)
from line_tracker_ros.tracking import Detections
from line_tracker_ros.tracking.geometry import corners_of, iou_matrix

SIZE, CANVASES, ZOOM = (640, 480), [(192, 128), (384, 224)], 0.4
NO_KEYS, COARSE = np.zeros((0, 4)), np.zeros((192, 256, 3), np.uint8)
EVERYWHERE = [-np.inf, -np.inf, np.inf, np.inf]


def people(boxes, scores, tops=None):
    found = Detections.from_boxes(boxes, scores)
    found.tops = None if tops is None else np.array(tops, float)
    return found


def windows_for(found, keys=NO_KEYS, effort=FAST, peaks=None):
    return CloserLook(effort).windows(found, keys, SIZE, COARSE, CANVASES, peaks)


def shows(window, box):
    corners = corners_of(np.array([box], float))[0]
    return (corners[:2] >= window.region[:2]).all() and (corners[2:] <= window.region[2:]).all()


@pytest.mark.parametrize("seed", range(8))
def test_a_box_and_its_top_on_the_canvas_map_back_to_their_place(seed):
    rng, image = np.random.default_rng(seed), np.zeros((480, 640, 3), np.uint8)
    left, top, width, height = rng.integers((0, 0, 40, 40), (450, 300, 150, 150))
    image[top : top + height, left : left + width, 1] = 255
    image[top : top + 8, left : left + 8, 2] = 255
    target = Target((left, top, left + width, top + height), max(width, height))
    regions = [Target((0, 0, 30, 60), 60), regions_around([target], SIZE)[0][0]]
    windows = pack(regions, SIZE, (512, 128), 1, 140)[0][1:]
    canvas = draw(image, windows, (512, 128))
    y, x = np.nonzero(canvas[..., 1] > 127)
    mark = np.argwhere(canvas[..., 2] > 127).mean(axis=0)[::-1] + 0.5
    seen = people([[x.min(), y.min(), np.ptp(x) + 1, np.ptp(y) + 1]], [0.9], [mark])
    found, own = back_to_image(seen, windows, inner_regions(windows, SIZE))
    assert own.tolist() == [0]
    assert found.boxes[0] == pytest.approx([left, top, width, height], abs=2)
    assert found.tops[0] == pytest.approx([left + 4, top + 4], abs=1.5)


@pytest.mark.parametrize("effort", [FAST, THOROUGH])
@pytest.mark.parametrize("seed", range(20))
def test_windows_lie_within_the_image_and_never_overlap_on_the_canvas(seed, effort):
    rng = np.random.default_rng(seed)
    size = tuple(np.exp(rng.uniform(0.8, 7.6, 2)).astype(int).tolist())
    count = int(rng.integers(0, 60))
    boxes = rng.uniform((-0.3, -0.3, 0.01, 0.01), (1.1, 1.1, 0.6, 0.6), (count, 4)) * (size * 2)
    found = people(boxes, rng.uniform(0.03, 1, count))
    windows, canvas = CloserLook(effort).windows(found, boxes[:3] + 5, size, COARSE, CANVASES)
    cells = np.reshape([w.cell for w in windows], (-1, 4)).astype(float)
    regions = np.reshape([w.region for w in windows], (-1, 4))
    for corners, limit in ((cells, canvas), (regions, size)):
        assert ((corners[:, :2] >= 0) & (corners[:, 2:] <= limit)).all()
        assert (corners[:, 2:] > corners[:, :2]).all()
    assert not np.triu(iou_matrix(cells, cells), 1).any()
    assert draw(np.zeros((*size[::-1], 3), np.uint8), windows, canvas).shape[1::-1] == canvas


def test_a_box_that_its_window_cuts_is_dropped_but_not_one_that_the_image_cuts():
    windows = pack([Target((0, 100, 60, 228), 128)], SIZE, (192, 128), 1, 140)[0]
    seen = people([[-5, 20, 30, 80], [40, 20, 30, 80], [150, 20, 30, 80]], [0.9, 0.8, 0.7])
    assert back_to_image(seen, windows, inner_regions(windows, SIZE))[0].scores.tolist() == [0.9]


def test_small_and_doubtful_people_and_key_tracks_get_a_window_and_a_near_sure_one_does_not():
    near, small, doubtful = [20, 20, 150, 400], [300, 50, 20, 60], [500, 250, 60, 170]
    key = [250, 300, 30, 90]
    windows = windows_for(people([near, small, doubtful], [0.95, 0.95, 0.4]), np.array([key]))[0]
    looked = [any(shows(w, box) for w in windows) for box in (near, small, doubtful, key)]
    assert looked == [False, True, True, True]


@pytest.mark.parametrize(
    ("peak", "checked"),
    [(None, False), ([400, 20, 550, 420], False), ([60, 100, 210, 400], True)],
)
def test_a_sure_score_is_checked_where_a_peak_may_have_inflated_it(peak, checked):
    near, peaks = [20, 20, 150, 400], peak and np.array([peak], float)
    windows = windows_for(people([near], [0.85]), peaks=peaks)[0]
    assert any(shows(window, near) for window in windows) == checked


def test_only_near_people_get_a_peak():
    walker, far, lying = [0, 0, 90, 300], [0, 0, 30, 100], [0, 0, 300, 90]
    assert peak_boxes(np.array([walker, far, lying]), ZOOM).tolist() == [walker, lying]


def test_a_thorough_look_gives_a_near_sure_person_a_window_too():
    near = [20, 20, 150, 400]
    assert shows(windows_for(people([near], [0.95]), effort=THOROUGH)[0][0], near)


def test_a_faint_wide_box_gets_a_window_that_shows_little_else():
    lying = [100, 300, 400, 100]
    window = windows_for(people([lying], [0.05]))[0][0]
    assert shows(window, lying)
    assert window.region[3] - window.region[1] < 0.5 * SIZE[1]


def test_a_lying_box_that_reaches_a_little_past_its_window_is_cut_back_to_it():
    windows = pack([Target((100, 300, 260, 380), 160)], SIZE, (192, 128), 1, 160)[0]
    found = back_to_image(people([[-8, 20, 150, 40]], [0.6]), windows, inner_regions(windows, SIZE))
    assert corners_of(found[0].boxes)[0] == pytest.approx([101, 320, 242, 360])


def test_only_a_crowd_takes_the_large_canvas():
    crowd = [[30 + 60 * n, 100 + 150 * (n % 2), 25, 70] for n in range(10)]
    assert windows_for(people(crowd[:2], [0.8] * 2))[1] == CANVASES[0]
    assert windows_for(people(crowd, [0.2] * 10))[1] == CANVASES[0]
    windows, canvas = windows_for(people(crowd, [0.8] * 10))
    assert canvas == CANVASES[1]
    assert all(any(shows(w, box) for w in windows) for box in crowd)


def test_in_an_empty_scene_the_rolling_window_visits_almost_all_of_the_image_in_60_frames():
    look, visited = CloserLook(FAST), np.zeros(SIZE[::-1], bool)
    for _ in range(60):
        for window in look.windows(people([], []), NO_KEYS, SIZE, COARSE, CANVASES)[0]:
            left, top, right, bottom = window.region
            visited[top:bottom, left:right] = True
            assert window.zoom > 2 * ZOOM
    assert visited.mean() > 0.95


@pytest.mark.parametrize("seed", range(10))
def test_the_rolling_window_goes_to_a_change_that_no_known_person_explains(seed):
    look, known = CloserLook(FAST), people([[20, 20, 150, 400]], [0.95])
    for _ in range(2 * seed + 2):
        look.windows(known, NO_KEYS, SIZE, COARSE, CANVASES)
    x, y = np.random.default_rng(seed).integers((90, 0), (250, 178))
    changed = COARSE.copy()
    changed[y : y + 14, x : x + 6] = changed[10:165, 10:65] = 200
    (window,), _ = look.windows(known, NO_KEYS, SIZE, changed, CANVASES)
    assert shows(window, np.array([x, y, 6, 14]) / ZOOM)


@pytest.mark.parametrize(
    ("effort", "score", "looks"), [(FAST, 0.1, 3), (FAST, 0.3, 6), (THOROUGH, 0.1, 6)]
)
def test_only_a_faint_candidate_waits_for_every_second_frame(effort, score, looks):
    look, found = CloserLook(effort), people([[300, 50, 20, 60]], [score])
    frames = [look.windows(found, NO_KEYS, SIZE, COARSE, CANVASES)[0] for _ in range(6)]
    assert frames[0] and sum(map(bool, frames)) == looks


def fused(boxes, scores, views, region=(80, 80, 200, 260)):
    regions = np.array([EVERYWHERE, region], float)
    return fuse_views(people(boxes, scores), np.array(views), np.array([ZOOM, 1.2]), regions, SIZE)[
        0
    ]


def test_two_views_of_a_person_give_the_mean_score_and_nearly_the_closer_views_box():
    found = fused([[96, 100, 40, 100], [100, 100, 40, 100]], [0.5, 0.9], [0, 1])
    assert found.scores == pytest.approx([0.7])
    assert found.boxes[0] == pytest.approx([99.6, 100, 40, 100], abs=0.1)


def test_a_view_refutes_only_what_it_shows():
    found = fused([[100, 100, 40, 100], [400, 100, 40, 100]], [0.8, 0.7], [0, 0])
    assert found.scores == pytest.approx([0.7, 0.4])
    assert found.boxes[:, 0].tolist() == [400, 100]


def test_the_coarse_pass_refutes_a_large_find_and_not_one_too_small_for_it():
    found = fused([[100, 100, 8, 20], [130, 100, 40, 100]], [0.9, 0.9], [1, 1])
    assert found.scores == pytest.approx([0.87, 0.45], abs=0.01)


def test_an_enlarged_pass_refutes_a_small_person_and_not_a_large_one():
    found = people([[100, 300, 400, 100], [50, 50, 40, 100]], [0.8, 0.8])
    regions, zooms = np.array([EVERYWHERE] * 2), np.array([ZOOM, 2 * ZOOM])
    scores = fuse_views(found, np.zeros(2, int), zooms, regions, SIZE, passes=2)[0].scores
    assert scores == pytest.approx([0.78, 0.4], abs=0.01)


def test_a_window_that_spans_the_whole_image_refutes_a_large_person():
    found = fused([[100, 300, 400, 100]], [0.8], [0], region=EVERYWHERE)
    assert found.scores == pytest.approx([0.4])


@pytest.mark.parametrize(("fed_back", "width"), [(False, 130), (True, 112)])
def test_a_window_outweighs_a_coarse_box_that_a_peak_may_have_drawn(fed_back, width):
    found = people([[100, 100, 160, 300], [100, 100, 100, 300]], [0.8, 0.8])
    regions, zooms = np.array([[0, 0, *SIZE]] * 2), np.array([0.4, 0.5])
    fused = fuse_views(found, np.arange(2), zooms, regions, SIZE, 1, np.array([fed_back]))[0]
    assert fused.boxes[:, 2] == pytest.approx([width])


def upright(boxes, scores):
    found = people(boxes, scores).replace(top_scores=np.full(len(boxes), 0.5))
    return found.replace(tops=found.boxes[:, :2] + found.boxes[:, 2:] * [0.5, 0])


def features_of(boxes, scores):
    return score_features(upright(boxes, scores), np.array(scores), ZOOM)[0]


def final_scores(found):
    return scores_of(found, found.scores, ZOOM, FAST.score_weights)


def test_of_two_boxes_with_one_head_the_worse_is_dropped_and_a_child_in_front_is_not():
    body, trunk, child = [100, 50, 100, 300], [105, 52, 90, 120], [110, 200, 60, 150]
    found = upright([body, trunk, child], [0.7, 0.8, 0.6])
    assert (final_scores(found) > 0).tolist() == [False, True, True]
    assert final_scores(found.replace(labels=np.array(["chair", "person", "person"]))).all()


def test_a_body_too_small_for_the_pass_over_the_whole_image_is_out_of_range():
    near, far = final_scores(upright([[0, 0, 25, 60], [300, 0, 7, 17]], [0.95, 0.95]))
    assert near > 0.6 and far < 0.01


def test_the_features_say_what_covers_a_box_and_how_small_it_is():
    whole, part, small = [100, 20, 150, 400], [120, 30, 100, 200], [400, 50, 20, 40]
    features = features_of([whole, part, small], [0.9, 0.5, 0.5])
    named = dict(zip(FEATURES, features.T, strict=True))
    assert named["mean"] == pytest.approx([np.log(9), 0, 0])
    assert named["covered"] == pytest.approx([0, 0.9, 0])
    assert named["small"] == pytest.approx([0.2, 0.4, 2])
    assert features_of(np.zeros((0, 4)), []).shape == (0, len(FEATURES))


def test_a_small_box_and_a_part_of_a_person_score_less_and_someone_who_lies_does_not():
    boxes = [[0, 0, 80, 300], [200, 300, 300, 80], [400, 50, 20, 50], [10, 10, 60, 280]]
    standing, lying, small, part = features_of(boxes, [0.7, 0.7, 0.7, 0.69]) @ FAST.score_weights
    assert lying == pytest.approx(standing)
    assert max(small, part) < standing - 0.2


@pytest.mark.parametrize("aspect", [4 / 3, 16 / 9, 16 / 10, 1, 3 / 4, 9 / 16, 3.3])
def test_a_small_input_is_stretched_by_a_tenth_at_most(aspect):
    width, height = least_stretched_size(288 * 160, aspect)
    assert (width % 32, height % 32) == (0, 0)
    assert width / height == pytest.approx(aspect, rel=0.1)
    assert width * height == pytest.approx(288 * 160, rel=0.2)
