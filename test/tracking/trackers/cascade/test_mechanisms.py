"""Each mechanism of the cascade, its filter and the decision on identity decides a small scene.

A scene returns whether it ended well. It must do so with the defaults, and must not with the one
mechanism switched off. People are 40 x 120 pixels, and the default rate is 10 Hz.
"""

import numpy as np
import pytest
from scenes import FEATURES

from line_tracker_ros.io.formats.params import parse_assignments
from line_tracker_ros.people.identity import sightings
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections, create_tracker
from line_tracker_ros.tracking.reid import visibility
from line_tracker_ros.tracking.trackers.cascade import coasting, constants, costs

SCENES = []
MODULES = {
    module.__name__.rpartition(".")[2]: module
    for module in (coasting, constants, costs, sightings, visibility)
}


def fails_with(*switches):
    """Register a scene. A switch is `SETTING=VALUE`, or `MODULE:CONSTANT=VALUE`."""

    def register(scene):
        SCENES.extend(pytest.param(scene, s, id=f"{scene.__name__}-{s}") for s in switches)
        return scene

    return register


def seen(x=200, score=0.9, who=None, y=100, width=40, height=120):
    """One detection. `who` is a row of `FEATURES`, or a feature."""
    return [x, y, width, height], score, FEATURES[who] if isinstance(who, int) else who


def mixed(first, second, similarity):
    """A feature between two people's, with this similarity to the first."""
    return similarity * FEATURES[first] + np.sqrt(1 - similarity**2) * FEATURES[second]


def play(tracker, frames, rate=10):
    """Return each frame's tracks."""
    features = any(row[2] is not None for frame in frames for row in frame)
    results = []
    for number, frame in enumerate(frames):
        found = Detections.from_boxes([row[0] for row in frame], [row[1] for row in frame])
        found.full_score = 1.0
        if features:
            found.reid_features = np.reshape([row[2] for row in frame], (-1, len(FEATURES)))
        results.append(tracker.track(found, number / rate, (640, 480)))
    return results


def last_ids(tracker, frames, rate=10):
    """Return the ID of each detection of the last frame, or 0."""
    tracks = play(tracker, frames, rate)[-1]
    ids = dict(zip(tracks.detections.tolist(), tracks.ids.tolist(), strict=True))
    return [ids.get(row, 0) for row in range(len(frames[-1]))]


def with_neighbour(frames, who=None):
    """Someone stands by, so that the wider limits for a lone person do not apply."""
    return [[*frame, seen(290, 0.8, who)] for frame in frames]


def picks_first(tracker, first, second, **person):
    """Whether someone who stood at x=200 is then matched to the first of two detections."""
    return last_ids(tracker, [[seen(**person)]] * 10 + [[first, second]])[0] == 1


def coasted_frames(tracker, frames):
    return sum(bool(t.unseen[t.ids == 1].any()) for t in play(tracker, frames))


# Matching


def falling(rate, seconds=0.8):
    """Someone stands for a second, topples sideways about their feet, and lies for a second."""
    angles = np.clip(np.arange(-rate, (1 + seconds) * rate) / rate / seconds, 0, 1) ** 2 * np.pi / 2
    sizes = [(40 * np.cos(a) + 120 * np.sin(a), 120 * np.cos(a) + 28 * np.sin(a)) for a in angles]
    return [[seen(y=220 - height, width=width, height=height)] for width, height in sizes]


LYING = seen(y=192, width=120, height=28)


@fails_with("constants:POSTURE_TIME=-1")
def a_person_who_falls_keeps_their_id(tracker):
    return last_ids(tracker, falling(10)) == [1]


@fails_with("constants:POSTURE_TIME=0.3")
def a_person_who_is_missed_while_they_fall_keeps_their_id(tracker):
    return last_ids(tracker, [[seen()]] * 10 + [[]] * 7 + [[LYING]] * 5) == [1]


@fails_with("constants:LONE_FLOOR_SHIFT=9")
def someone_who_lies_further_back_is_another_person(tracker):
    behind = seen(y=120, width=120, height=28)
    return last_ids(tracker, [[seen()]] * 10 + [[behind]] * 5) == [2]


@fails_with("constants:MAX_FLOOR_SHIFT=0.35")
def beside_someone_else_a_fall_must_end_nearer_to_the_feet(tracker):
    neighbour, behind = seen(325), seen(y=153, width=120, height=28)
    return last_ids(tracker, [[seen(), neighbour]] * 10 + [[behind, neighbour]] * 5)[0] == 3


@fails_with("constants:LONE_SCORE=1")
def a_lone_person_who_scores_low_after_a_fall_keeps_their_id(tracker):
    doubtful = seen(score=0.47, y=192, width=120, height=28)
    return last_ids(tracker, [[seen()]] * 10 + [[doubtful]] * 5) == [1]


@fails_with("constants:CONTINUED_IOU=2", "constants:CONTINUED_TIME=-1")
def a_lone_person_whose_box_drops_and_grows_at_once_keeps_their_id(tracker):
    dropped = seen(194, y=122, width=52, height=130)
    return last_ids(tracker, [[seen()]] * 30 + [[dropped]] * 5, rate=30) == [1]


@fails_with("constants:PART_LENGTH_RATIO=0.6")
def a_lying_person_of_whom_only_the_head_was_found_keeps_their_id(tracker):
    head = seen(280, y=180, width=36, height=40)
    return last_ids(tracker, [[head]] * 10 + [[LYING]] * 5) == [1]


@fails_with("constants:MIN_LENGTH_RATIO=0")
def a_much_shorter_body_is_another_person(tracker):
    return last_ids(tracker, [[seen()]] * 10 + [[seen(y=205, width=50, height=15)]] * 5) == [2]


@fails_with("constants:MAX_POSTURE_CROWDING=1")
def a_wide_box_over_a_tracked_person_does_not_take_a_hidden_neighbours_id(tracker):
    neighbour, wide = seen(250), seen(score=0.8, y=170, width=120, height=50)
    return last_ids(tracker, [[seen(), neighbour]] * 10 + [[neighbour, wide]] * 2)[1] != 1


@pytest.mark.parametrize("rate", [2, 5, 10, 30])
@pytest.mark.parametrize("seconds", [0.3, 0.8, 2.0])
def test_a_fall_and_getting_up_keep_one_id_at_any_rate(rate, seconds):
    getting_up = falling(rate, max(seconds, 0.8))[::-1]
    played = play(create_tracker(), falling(rate, seconds) + getting_up, rate)
    assert {number for tracks in played for number in tracks.ids.tolist()} == {1}


@pytest.mark.parametrize(("head", "ids"), [(360, {1}), (400, {1, 2})])
def test_legs_that_show_and_hide_under_a_desk_keep_the_id_of_their_head(head, ids):
    trunk, body = ([320, 148, 78, 90], [360, 148]), ([290, 146, 116, 232], [head, 146])
    tracker, reported = create_tracker(), set()
    for number, (box, top) in enumerate([trunk] * 10 + [body] * 6 + [trunk] * 3):
        found = Detections.from_boxes([box], [0.8]).replace(tops=np.array([top], float))
        reported |= {*tracker.track(found, number / 10, (640, 480)).ids.tolist()}
    assert reported == ids


@fails_with("fitted.match.appearance_cost=0")
def appearance_outweighs_a_nearer_box(tracker):
    return picks_first(tracker, seen(216, who=0), seen(188, who=1), who=0)


@fails_with("fitted.match.score_cost=0")
def a_similar_score_breaks_a_tie(tracker):
    return picks_first(tracker, seen(206, 0.7), seen(194, 1.0), score=0.75)


@fails_with("fitted.match.x_cost=0")
def an_error_in_x_costs_more_than_its_overlap(tracker):
    return picks_first(tracker, seen(190, width=60), seen(208))


@fails_with("fitted.match.y_cost=0")
def an_error_in_y_costs_more_than_its_overlap(tracker):
    return picks_first(tracker, seen(204), seen(y=110))


@fails_with("fitted.match.height_cost=0")
def a_box_of_the_same_height_is_matched(tracker):
    return picks_first(tracker, seen(204), seen(y=88, height=144))


@fails_with("fitted.match.width_cost=0")
def a_box_of_the_same_width_is_matched(tracker):
    return picks_first(tracker, seen(209), seen(180, width=80))


@fails_with("fitted.match.iou_cost=0")
def overlap_outweighs_a_small_distance(tracker):
    return picks_first(tracker, seen(y=105), seen(206))


@fails_with("fitted.match.variance_cost=0")
def a_long_lost_track_does_not_take_a_tracked_persons_box(tracker):
    frames = [[seen(), seen(230, 0.89)]] * 10 + [[seen()]] * 20 + [[seen(212)]]
    return last_ids(tracker, frames) == [1]


@fails_with("fitted.match.tentative_cost=0")
def a_confirmed_track_is_preferred_to_a_tentative_one(tracker):
    frames = [[seen()]] * 10 + [[seen(), seen(212, 0.8)], [seen(210, 0.85)]]
    return last_ids(tracker, with_neighbour(frames))[0] == 1


@fails_with("fitted.match.gate=5")
def a_distant_box_is_someone_else(tracker):
    return last_ids(tracker, [[seen(who=0)]] * 10 + [[seen(300, who=mixed(0, 1, 0.92))]]) != [1]


@fails_with("fitted.match.max_shrink=0.99")
def a_box_of_a_third_of_the_height_is_someone_else(tracker):
    return last_ids(tracker, [[seen(who=0)]] * 10 + [[seen(y=138, height=44, who=0)]]) != [1]


@fails_with("costs:GATE_DEVIATIONS=0")
def the_gate_widens_while_a_track_is_lost(tracker):
    return last_ids(tracker, [[seen()]] * 3 + [[]] * 20 + [[seen(285)]]) == [1]


@fails_with("cascade.low_score=0.65")
def a_low_score_continues_a_track(tracker):
    return last_ids(tracker, [[seen()]] * 10 + [[seen(score=0.3)]]) == [1]


@fails_with("cascade.high_score=0.1")
def high_scores_are_matched_first(tracker):
    return picks_first(tracker, seen(215), seen(200, 0.6))


@fails_with("fitted.match.camera_prior=0")
def two_people_who_step_aside_do_not_drag_a_third(tracker):
    frames = [[seen(100), seen(300, 0.89), seen(500, 0.88)]] * 20 + [
        [seen(300 + 30), seen(500 + 30)]
    ]
    tracks = play(tracker, frames)[-1]
    return tracks.boxes[0, 0] < 115


@fails_with("constants:PAUSE=1e6")
def a_track_expires_during_a_pause_of_the_camera(tracker):
    return last_ids(tracker, [[seen()]] * 2, rate=0.25) == [2]


@fails_with("cascade.track_motion=false", "fitted.match.camera_gate=0")
def a_hidden_person_moves_with_a_jolt_of_the_camera(tracker):
    frames = [[seen(100 * n, 0.9 - n / 100) for n in range(1, 6)]] * 20
    frames += [[seen(100 * n + 30) for n in range(2, 6)]]
    return play(tracker, frames)[-1].boxes[0, 0] > 110


# Confirmation


@fails_with("fitted.confirmation.duplicate_penalty=0")
def a_second_box_on_one_person_is_not_published(tracker):
    return last_ids(tracker, [[seen()]] * 5 + [[seen(), seen(204, 0.75)]], rate=6) == [1, 0]


@fails_with("fitted.confirmation.neutral_score=0", "cascade.confirm_evidence=0")
def one_weak_detection_is_not_published(tracker):
    return last_ids(tracker, [[], [seen(score=0.72)], [seen(score=0.35)]]) == [0]


@fails_with("fitted.confirmation.max_time_bonus=0")
def someone_in_the_first_frame_is_published_at_once(tracker):
    return last_ids(tracker, [[seen(score=0.75)]], rate=30) == [1]


@fails_with("fitted.confirmation.max_unseen=2")
def flickering_clutter_is_not_confirmed(tracker):
    return last_ids(tracker, [[], [], [], [seen(score=0.75)]] * 5, rate=30) == [0]


# Coasting


@fails_with("fitted.coasting.occlusion_weight=0")
def someone_behind_another_coasts_longer(tracker):
    front = seen(190, 0.85, width=60, height=150)
    behind = coasted_frames(tracker, [[seen(), front]] * 20 + [[front]] * 25)
    tracker = create_tracker(settings=tracker.settings)
    aside = seen(400, 0.85, width=60, height=150)
    return behind > coasted_frames(tracker, [[seen(), aside]] * 20 + [[aside]] * 25)


@fails_with("fitted.coasting.age_weight=0")
def a_long_track_coasts(tracker):
    return coasted_frames(tracker, [[seen()]] * 40 + [[]] * 5) > 0


@fails_with("fitted.coasting.uncertainty_weight=0")
def coasting_ends_as_the_prediction_gets_uncertain(tracker):
    return coasted_frames(tracker, [[seen()]] * 40 + [[]] * 30) < 25


@fails_with("fitted.coasting.score_time=60")
def a_track_whose_scores_have_faded_does_not_coast(tracker):
    return coasted_frames(tracker, [[seen()]] * 30 + [[seen(score=0.3)]] * 15 + [[]] * 5) == 0


@fails_with("coasting:OCCLUDER_DEPTH=0")
def someone_further_away_hides_nobody(tracker):
    behind, aside = (seen(x, 0.85, y=60, width=60, height=140) for x in (190, 400))
    near = coasted_frames(tracker, [[seen(), behind]] * 20 + [[behind]] * 25)
    tracker = create_tracker(settings=tracker.settings)
    return near == coasted_frames(tracker, [[seen(), aside]] * 20 + [[aside]] * 25)


# The Kalman filter


def zigzag():
    return [[seen(300 + 90 * np.sin(n / 2))] for n in range(60)]


def mean_error(tracker, frames):
    last = zip(play(tracker, frames)[-20:], frames[-20:], strict=True)
    return np.mean([np.abs(t.boxes[0] - f[0][0]).sum() if len(t) else np.inf for t, f in last])


@fails_with("cascade.adaptive=false", "fitted.kalman.scene_rate=0")
def adaptation_follows_an_agile_person(tracker):
    return mean_error(tracker, zigzag()) < 1


@fails_with("fitted.kalman.track_gain=0")
def one_agile_person_is_followed_among_still_ones(tracker):
    still = [seen(50 + 100 * n, 0.85, y=330) for n in range(6)]
    frames = [[seen(300 + 30 * np.sin(n / 2)), *still] for n in range(60)]
    return mean_error(tracker, frames) < 3


@fails_with("fitted.kalman.outlier_nis=1e6")
def one_bad_box_gives_little_velocity(tracker):
    return play(tracker, [[seen()]] * 20 + [[seen(225)]])[-1].velocities[0, 0] < 10


@fails_with("fitted.kalman.low_score_noise=0")
def a_low_scored_box_moves_a_track_little(tracker):
    return play(tracker, [[seen()]] * 20 + [[seen(206, 0.3)]])[-1].boxes[0, 0] < 202


@fails_with("fitted.kalman.growth_time=60")
def a_lost_box_stops_growing(tracker):
    tracker.settings = tracker.settings.with_values({"cascade.coasting": "all"})
    frames = [[seen(height=120 + 3 * n)] for n in range(20)] + [[]] * 28
    results = play(tracker, frames)
    return results[-1].velocities[0, 2] < 0.5 * results[19].velocities[0, 2]


@fails_with("fitted.kalman.anchor_error=100")
def the_steady_feet_of_someone_who_bobs_stay_put(tracker):
    frames = [[seen(y=220 - h, height=h)] for h in 120 + 20 * np.sin(np.arange(80))]
    feet = [t.boxes[0, 1] + t.boxes[0, 3] for t in play(tracker, frames)[-20:]]
    return np.ptp(feet) < 0.02


@fails_with("constants:DETECTION_WEIGHT=0")
def the_published_box_leans_towards_the_detection(tracker):
    return play(tracker, [[seen()]] * 20 + [[seen(220)]])[-1].boxes[0, 0] > 206


@fails_with("fitted.kalman.start_speed_x=0")
def a_new_track_learns_its_speed_within_three_frames(tracker):
    return play(tracker, [[seen(200 + 8 * n)] for n in range(3)])[-1].velocities[0, 0] > 50


# Identity


def returns(before, after, frames=40):
    """Someone is seen, is hidden for longer than a track lasts, and someone appears."""
    return [*before, *[[]] * frames, *[[after]] * 6]


KNOWN = [[seen(who=0)]] * 10


@fails_with("reid.max_hidden=0", "fitted.identity.speed=0")
def someone_who_walked_on_while_hidden_gets_their_id_back(tracker):
    return last_ids(tracker, returns(KNOWN, seen(400, who=0))) == [1]


@fails_with("fitted.identity.growth_rate=0")
def someone_who_came_nearer_while_hidden_gets_their_id_back(tracker):
    return last_ids(tracker, returns(KNOWN, seen(who=0, height=190))) == [1]


@fails_with("fitted.identity.growth=1")
def someone_of_quite_another_size_gets_a_new_id(tracker):
    return last_ids(tracker, returns(KNOWN, seen(who=0, height=30, width=10))) == [2]


@fails_with("fitted.identity.cohort_distance=1")
def a_slight_resemblance_gets_a_new_id(tracker):
    return last_ids(tracker, returns(KNOWN, seen(who=mixed(0, 1, 0.73)))) == [2]


@fails_with("sightings:EDGE=-1")
def someone_who_left_at_the_edge_is_not_searched_for(tracker):
    return last_ids(tracker, returns([[seen(600, who=0)]] * 10, seen(500, who=0))) == [2]


@fails_with("fitted.identity.cohort_weight=20")
def among_people_in_uniform_a_resemblance_says_nothing(tracker):
    team = [seen(60 + 100 * n, who=mixed(0, n + 1, 0.95)) for n in range(5)]
    return last_ids(tracker, returns([team] * 100, seen(260, who=mixed(0, 9, 0.95)))) == [6]


@fails_with("fitted.identity.same_power=20")
def a_sudden_change_of_appearance_does_not_break_a_track(tracker):
    return last_ids(tracker, with_neighbour([*KNOWN, [seen(who=mixed(0, 2, 0.5))]], who=1))[0] == 1


@fails_with("fitted.identity.feature_time=60")
def a_lasting_change_of_appearance_is_adopted(tracker):
    return last_ids(tracker, returns(KNOWN + [[seen(who=1)]] * 40, seen(who=1))) == [1]


@fails_with("fitted.identity.memory_time=60")
def a_slow_change_of_appearance_is_followed(tracker):
    before = KNOWN * 10 + [[seen(who=mixed(0, 1, 0.75))]] * 50
    return last_ids(tracker, returns(before, seen(who=mixed(0, 1, 0.4)))) == [1]


@fails_with("fitted.identity.switch_margin=50")
def a_track_that_drifts_to_another_person_gets_that_persons_id(tracker):
    before = [[seen(who=0), seen(300, 0.89, who=1)]] * 50
    return last_ids(tracker, before + [[seen(who=1)]] * 8) == [2]


@fails_with("visibility:_OCCLUSION_SLOPE=0")
def a_covered_person_does_not_take_on_the_occluders_appearance(tracker):
    front = seen(190, 0.85, who=1, width=60, height=150)
    before = KNOWN + [[seen(who=1), front]] * 40
    return last_ids(tracker, returns(before, seen(who=1))) == [2]


def test_a_track_that_walks_out_sideways_is_dropped_at_once():
    tracker = create_tracker(settings=Settings().with_values({"cascade.coasting": "all"}))
    frames = [[seen(400 + 10 * n)] for n in range(20)] + [[]] * 25
    assert 3 <= coasted_frames(tracker, frames) <= 6


def test_people_who_walk_together_keep_their_speed():
    frames = [[seen(70 * i + 5 * n) for i in range(6)] for n in range(30)]
    assert play(create_tracker(), frames)[-1].velocities[:, 0] == pytest.approx(50, abs=5)


def test_a_zoom_of_the_camera_scales_a_hidden_persons_box():
    tracker, nobody = create_tracker(), Detections.from_boxes([], [])
    play(tracker, [[seen()]] * 20)
    tracks = tracker.track(nobody, 2.0, (640, 480), np.diag([1.5, 1.5, 1]))
    assert tracks.boxes[0] == pytest.approx([300, 150, 60, 180])


@pytest.mark.parametrize(("x", "keeps_id"), [(200, False), (500, True)])
def test_a_fall_is_sought_where_a_turn_of_the_camera_has_put_the_person(x, keeps_id):
    tracker, turn = create_tracker(), np.array([[1, 0, 300.0], [0, 1, 0], [0, 0, 1]])
    play(tracker, [[seen()]] * 20)
    lying = Detections.from_boxes([[x, 192, 120, 28]], [0.5])
    tracks = tracker.track(lying, 2.0, (640, 480), turn)
    assert (tracks.ids[tracks.detections == 0].tolist() == [1]) == keeps_id


@pytest.mark.parametrize(("scene", "switch"), SCENES)
def test_a_scene_ends_well_only_with_its_mechanism(scene, switch, monkeypatch):
    # Without this, the matching of returning people would stand in for the gallery.
    settings = Settings().with_values({"reid.max_absence": 0})
    assert scene(create_tracker(settings=settings))
    if ":" in switch:
        module, name, value = switch.replace(":", "=").split("=")
        monkeypatch.setattr(MODULES[module], name, float(value))
    else:
        settings = settings.with_values(parse_assignments([switch]))
    assert not scene(create_tracker(settings=settings))
