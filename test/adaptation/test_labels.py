"""From footage to labels: the choice of frames, their refinement, the split and the comparison."""

from pathlib import Path

import numpy as np
import pytest
from support import SIZE, paint

from line_tracker_ros.adaptation.budget import Budget
from line_tracker_ros.adaptation.comparison import AGREEMENT, FALSE, FOUND, figures, verdict
from line_tracker_ros.adaptation.labelling import teacher
from line_tracker_ros.adaptation.labelling.refinement import refine
from line_tracker_ros.adaptation.labelling.sampling import (
    BURST,
    Sample,
    sample_frames,
    varied_bursts,
)
from line_tracker_ros.adaptation.labelling.teacher import lying_people
from line_tracker_ros.adaptation.split import hold_back
from line_tracker_ros.errors import UserError
from line_tracker_ros.frames import Frame
from line_tracker_ros.settings import Settings
from line_tracker_ros.training.data.photo import Photo

NONE = np.zeros((0, 4))


def samples_of(count):
    return [Sample(f"{n}.jpg", n / 5, 0, SIZE) for n in range(count)]


def walker(number):
    return [60 + 4 * number, 50, 40, 120]


def refined(scores, extra=()):
    """The labels of a walker with these scores, where 0 is a miss, and of (frame, row) extras."""
    found = [[[*walker(n), score]] if score else [] for n, score in enumerate(scores)]
    for frame, row in extra:
        found[frame].append(row)
    return refine(samples_of(len(scores)), [np.reshape(rows, (-1, 5)) for rows in found])


@pytest.mark.parametrize("seed", range(5))
def test_tracking_fills_short_gaps_and_drops_flickers(seed):
    rng = np.random.default_rng(seed)
    scores = rng.uniform(0.8, 1, 24)
    for start in (rng.integers(4, 8), rng.integers(14, 18)):
        scores[start : start + rng.integers(1, 3)] = 0
    flicker = rng.integers(24), [260, 20, 40, 60, 0.95]
    labels = refined(scores, [flicker])
    people = np.array([frame.people for frame in labels])
    assert people == pytest.approx(np.array([[walker(n)] for n in range(24)]))
    assert [n for n, frame in enumerate(labels) if frame.doubtful] == [flicker[0]]


def test_weak_detections_before_the_first_sure_one_are_found_backwards():
    assert [len(frame.people) for frame in refined([0.35] * 4 + [0.95] * 8)] == [1] * 12


def test_someone_whom_the_teacher_loses_is_never_taken_for_background():
    labels = refined([0.95] * 8 + [0] * 12)
    left, top, width, height = walker(7)
    for frame in labels[8:]:
        ((x, y, w, h),) = frame.doubtful
        assert not frame.people
        assert max(x - left, y - top, left + width - x - w, top + height - y - h) < 0


def test_a_person_who_lies_is_labelled_once_from_the_turned_views(blob_model, monkeypatch):
    def upright_only(detector, image):
        rows = detect(detector, image)
        return rows[rows[:, 3] > rows[:, 2]]

    detect, boxes = teacher._detect, [[20, 30, 40, 120], [120, 160, 160, 48]]
    monkeypatch.setattr(teacher, "_detect", upright_only)
    found = teacher.Teacher(blob_model, Settings()).detect(paint(boxes))
    assert found[:, :4] == pytest.approx(np.array(boxes), abs=2)


def test_without_the_hub_a_shipped_model_teaches_and_the_log_says_why(monkeypatch, caplog):
    def refuse(name):
        raise UserError("the hub cannot be reached")

    monkeypatch.setattr(teacher, "find_model", refuse)
    assert teacher.default_teacher() == "linenet-accurate"
    assert "the hub cannot be reached" in caplog.text


def test_frames_are_taken_at_5_hz_and_a_stamp_that_jumps_back_starts_a_shot():
    stamps = [n / 30 for n in [*range(30), *range(30)]]
    frames = (Frame(paint([walker(0)]), stamp, n) for n, stamp in enumerate(stamps, 1))
    samples = [sample for sample, _ in sample_frames(frames, Settings())]
    assert [int(sample.name[:-4]) for sample in samples] == list(range(1, 60, 6))
    assert [sample.shot for sample in samples] == [0] * 5 + [1] * 5


@pytest.mark.parametrize("rare", [0, 7, 19])
def test_a_rare_view_is_kept_among_many_alike(rare):
    images = [np.full((24, 32, 3), 200 if n == rare else n, np.uint8) for n in range(20)]
    frames = ((sample, images[n // BURST]) for n, sample in enumerate(samples_of(20 * BURST)))
    bursts = varied_bursts(frames, 3)
    assert len(bursts) == 3
    assert f"{rare * BURST}.jpg" in [burst.samples[0].name for burst in bursts[:2]]


@pytest.mark.parametrize("seed", range(8))
def test_held_back_frames_show_people_and_are_a_second_from_any_trained_on(seed):
    rng, sources, samples = np.random.default_rng(seed), [], {}
    for _ in range(rng.integers(1, 4)):
        own = samples_of(rng.integers(40, 200))
        people = [np.ones((int(rng.random() < 0.6), 4)) for _ in own]
        sources.append([Photo(Path(s.name), p, NONE) for s, p in zip(own, people, strict=True)])
        samples |= dict(zip(sources[-1], own, strict=True))
    added = Photo(Path("added.jpg"), NONE, NONE)
    split = hold_back([*sources, [added]], samples)
    assert added in split.training
    assert len(split.held_back) == pytest.approx(len(samples) / 5, rel=0.15)
    assert len(split.training) > len(samples) / 2
    assert any(len(photo.people) for photo in split.held_back)
    for photos in sources:
        trained, held = (
            np.array([samples[photo].time for photo in photos if photo in part])
            for part in (split.training, split.held_back)
        )
        assert np.abs(trained[:, None] - held).min(initial=9) >= 1


def test_the_comparison_counts_misses_loose_boxes_and_false_ones_but_not_those_in_doubt():
    people, doubt = np.array([[0.0, 0, 10, 100], [50, 0, 60, 100]]), np.array([[90.0, 0, 99, 99]])
    found = np.array([[0.0, 0, 10, 75], [200, 0, 210, 100], [91, 10, 98, 90]])
    # Up to IoU 0.7 there is a hit, a miss and a false box; above it there is no hit.
    expected = {AGREEMENT: 20.0, FOUND: 50.0, FALSE: 1}
    assert figures([(found, Photo(Path(), people, doubt))]) == expected


@pytest.mark.parametrize(
    ("after", "better", "words"),
    [
        ((60, 90, 2), False, "is worse"),
        ((70.5, 90, 2), False, "no better"),
        ((80, 85, 2), True, "finds fewer"),
        ((80, 95, 3), True, "more false boxes"),
        ((80, 95, 0), True, "is better"),
    ],
)
def test_the_verdict_says_what_got_worse(after, better, words):
    rows = (dict(zip((AGREEMENT, FOUND, FALSE), row, strict=True)) for row in ((70, 90, 2), after))
    said = verdict(*rows)
    assert (said[0], words in said[1]) == (better, True)


def test_time_that_a_stage_leaves_goes_to_training_and_a_download_is_not_counted():
    now = [0.0]
    budget = Budget(10, lambda: now[0])
    now[0] = 300
    budget.leave_out(300)
    assert (budget.reading_deadline(2), budget.labelling_deadline(1)) == (345, 510)
    now[0] = 330
    assert budget.training_time() == 450
    now[0] = 9000
    assert budget.training_time() == 0


def test_a_turned_view_adds_someone_who_lies_but_not_the_bed_of_someone_who_sits():
    seated, bed = [320, 125, 124, 245, 0.99], [121, 131, 381, 234, 0.64]
    on_the_floor, standing = [0, 354, 392, 126, 0.62], [500, 50, 100, 300, 0.9]
    turned = np.array([bed, on_the_floor, standing])
    assert lying_people(turned, np.array([seated])).tolist() == [on_the_floor]
    assert lying_people(turned, np.zeros((0, 5))).tolist() == [bed, on_the_floor]
