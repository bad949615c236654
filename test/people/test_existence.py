"""Who counts as a person: evidence is weighed per second, on its own, and within bounds."""

import pytest

from line_tracker_ros.frames import Frame
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.tracking import Detections

PLACE = [450, 120, 80, 220]


class Room:
    """One place to watch, and some people to its left who score 0.92."""

    def __init__(self, rate=15, company=0):
        self.pipeline, self.rate, self.count = Pipeline(load_model=False), rate, 0
        self.company = [[30 + 130 * n, 120, 80, 220] for n in range(company)]
        self.events = []

    def see(self, score, seconds):
        """Return the ID that is published at the place in each frame, or 0."""
        return [
            self.frame([(PLACE, score)] * (score > 0))
            for _ in range(max(round(seconds * self.rate), 1))
        ]

    def frame(self, rows):
        rows = [(box, 0.92) for box in self.company] + rows
        found = Detections.from_boxes([box for box, _ in rows], [score for _, score in rows])
        result = self.pipeline.run(Frame(None, self.count / self.rate, 0, found, (640, 480)))
        self.count, self.tracks = self.count + 1, result.tracks
        self.events += result.events
        return int(result.tracks.ids[result.tracks.boxes[:, 0] > 400].max(initial=0))

    def delay(self, score):
        """Return the seconds for which a box with this score goes unpublished."""
        return self.see(score, 2).count(0) / self.rate


@pytest.mark.parametrize("company", [0, 2])
@pytest.mark.parametrize(("score", "tracked"), [(0.25, False), (0.4, False), (0.9, True)])
def test_a_box_is_judged_the_same_in_an_empty_room_and_beside_people(score, tracked, company):
    room = Room(company=company)
    assert {bool(own) for own in room.see(score, 4)} == {tracked}
    assert len(room.tracks) == company + tracked


def test_a_weak_box_does_not_become_a_person_when_everyone_has_left():
    room = Room(rate=10, company=2)
    room.see(0.4, 2)
    room.company = []
    assert not any(room.see(0.4, 15))
    assert [event.id for event in room.events if event.kind == "started"] == [1, 2]


@pytest.mark.parametrize("score", [0.75, 0.9])
def test_a_newcomer_is_published_as_soon_at_any_rate(score):
    for rate in (5, 10, 30):
        room = Room(rate, company=1)
        room.see(0, 1)
        assert room.delay(score) <= 0.2, rate


@pytest.mark.parametrize("rate", [5, 10, 30])
def test_a_small_walker_keeps_one_id_at_any_rate(rate):
    room, ids = Room(rate), []
    room.see(0, 1)
    for number in range(3 * rate):
        ids.append(room.frame([([420 + 32 * number / rate, 200, 15, 40], 0.8)]))
    assert set(ids[rate // 5 :]) == {1}


@pytest.mark.parametrize("rate", [15, 30])
def test_a_box_that_flashes_for_one_frame_is_rejected_with_its_score(rate):
    room = Room(rate, company=1)
    room.see(0, 1)
    assert not any(room.see(0.75, 0) + room.see(0, 4))
    assert [(event.kind, event.id) for event in room.events] == [("started", 1), ("rejected", 0)]
    assert "with a score of 0." in room.events[-1].reason


def test_long_clutter_does_not_hide_the_person_who_takes_its_place():
    room = Room(rate=10, company=1)
    room.see(0, 1)
    room.see(0.7, 0)
    assert not any(room.see(0.3, 20))
    assert room.delay(0.93) <= 0.3


def test_clutter_keeps_a_person_equally_briefly_after_any_stay_and_at_any_rate():
    def kept(seconds, rate):
        room = Room(rate, company=1)
        assert set(room.see(0.93, seconds)) == {1}
        ids = room.see(0.3, 6)
        assert ids[-1] == 0
        return ids.count(1) / rate

    assert [kept(20, 5), kept(2, 20)] == pytest.approx([kept(2, 5)] * 2, abs=0.3)


def test_a_person_keeps_their_id_through_a_second_of_weak_detections():
    room = Room(company=1)
    assert set(room.see(0.93, 2) + room.see(0.3, 1) + room.see(0.93, 1)) == {1}


def test_clutter_right_beside_a_person_gets_no_id_and_does_not_take_theirs():
    room = Room()
    for number in range(90):
        x = 405 + 1.5 * number
        assert room.frame([([x, 120, 80, 220], 0.9), ([480, 130, 70, 200], 0.35)]) == 1
        assert room.tracks.detections.tolist() == [0]
