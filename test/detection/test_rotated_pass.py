"""The turned look, with a detector that sees only upright people whose head is at the top."""

import numpy as np
import pytest
from support import paint

from line_tracker_ros.detection import create_detector
from line_tracker_ros.detection.external.rotated_pass import RotatedPass
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.data import Detections

NONE = np.zeros((0, 4))


def scene(box, head_left):
    """A white body with a red head."""
    (x, y, w, h), image = box, np.zeros((240, 320, 3), np.uint8)
    image[y : y + h, x : x + w] = 255
    image[y : y + h, x + (0 if head_left else w - 10) :][:, :10, :2] = 0
    return image


class Upright:
    calls = 0

    def __call__(self, image):
        self.calls += 1
        rows, columns = np.nonzero(image[..., 2] > 200)
        head = np.nonzero((image[..., 2] > 200) & (image[..., 0] < 50))[0]
        if not len(rows) or np.ptp(rows) < np.ptp(columns) or head.mean() > rows.mean():
            return Detections(NONE, np.zeros(0), tops=np.zeros((0, 2)))
        box = [columns.min(), rows.min(), np.ptp(columns) + 1, np.ptp(rows) + 1]
        top = np.array([[box[0] + box[2] / 2, box[1]]])
        return Detections(np.array([box], float), np.array([0.9]), tops=top)


def step(look, find, image, key_boxes=NONE):
    return look.complete(Upright()(image), image, np.array(key_boxes, float), find)


@pytest.mark.parametrize("seed", range(6))
def test_a_lying_person_is_found_by_the_second_frame_and_followed_without_their_track(seed):
    rng, look, find = np.random.default_rng(seed), RotatedPass(), Upright()
    x, y, w, h = rng.integers((0, 0, 70, 20), (80, 190, 200, 45)).tolist()
    step(look, find, scene((x, y, w, h), seed % 2), [[x + 4, y - 3, w, h]])
    for left in range(x, x + 30, 5):
        found = step(look, find, scene((left, y, w, h), seed % 2))
        assert found.boxes == pytest.approx(np.array([[left, y, w, h]]), abs=2)
        head = left + (0 if seed % 2 else w), y + h / 2
        assert found.tops == pytest.approx(np.array([head]), abs=2)


def test_it_invents_nobody_and_stops_looking():
    look, find, empty = RotatedPass(), Upright(), np.zeros((240, 320, 3), np.uint8)
    step(look, find, empty, [[10, 10, 30, 90]])
    assert find.calls == 0
    assert not len(step(look, find, empty, [[10, 40 * n, 90, 30] for n in range(5)]))
    assert not any(len(step(look, find, empty)) for _ in range(30))
    assert find.calls == 30


@pytest.mark.parametrize(("closer_look", "shown", "runs"), [(1, 0, 2), (1, 1, 1), (0, 0, 1)])
def test_only_a_lost_person_costs_a_second_pass(blob_model, monkeypatch, closer_look, shown, runs):
    values = {"model": blob_model, "detector.closer_look": bool(closer_look)}
    detector, calls = create_detector(Settings().with_values(values)), []
    detector.warm_up()
    run, boxes = detector.runner.run, np.array([[50.0, 100, 120, 40]])
    monkeypatch.setattr(detector.runner, "run", lambda inputs: calls.append(1) or run(inputs))
    assert len(detector.detect(paint(boxes[:shown]), boxes)) == shown
    assert len(calls) == runs
