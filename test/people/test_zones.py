from dataclasses import replace

import bodies
import cv2
import numpy as np
import pytest
from support import street

from line_tracker_ros.errors import UserError
from line_tracker_ros.frames import Frame
from line_tracker_ros.io.outputs.schemas import make
from line_tracker_ros.io.surroundings import Surroundings
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections

POSTER = [500, 100, 60, 200]


@pytest.fixture
def mask(tmp_path):
    """The right third is black."""
    picture = np.full((48, 64), 255, np.uint8)
    picture[:, 43:] = 0
    cv2.imwrite(str(tmp_path / "mask.png"), picture)
    return str(tmp_path / "mask.png")


def pipeline_of(**values):
    named = {name.replace("__", "."): value for name, value in values.items()}
    return Pipeline(Settings().with_values(named), load_model=False)


def show(pipeline, number, boxes, size=(640, 480)):
    found = Detections.from_boxes(boxes, [0.9] * len(boxes))
    return pipeline.run(Frame(None, number / 10, number, found, size))


@pytest.mark.parametrize("tracker", ["cascade", "cline"])
def test_a_poster_gets_no_id_and_a_walker_keeps_theirs_in_front_of_it(mask, tracker):
    pipeline, events = pipeline_of(zones__image_mask=mask, tracker=tracker), []
    for n in range(70):
        result = show(pipeline, n, [POSTER, walker := [200 + 5 * n, 60, 100, 340]])
        assert result.tracks.ids.tolist() == [1]
        assert result.tracks.boxes[0] == pytest.approx(walker, abs=10)
        events += [event.kind for event in result.events]
    assert events == ["rejected", "started"]


def test_someone_who_walks_out_of_a_zone_gets_an_id(mask):
    pipeline = pipeline_of(zones__image_mask=mask)
    counts = [len(show(pipeline, n, [[500 - 10 * n, 100, 60, 200]]).tracks) for n in range(20)]
    assert counts == [0] * 13 + [1] * 7 or counts == [0] * 14 + [1] * 6


def test_a_mask_that_is_set_later_ends_the_posters_id(mask):
    pipeline = pipeline_of()
    assert len([show(pipeline, n, [POSTER]) for n in range(5)][-1].tracks) == 1
    pipeline.settings = pipeline.settings.with_values({"zones.image_mask": mask})
    results = [show(pipeline, n, [POSTER]) for n in range(5, 15)]
    assert not any(len(result.tracks) for result in results)
    assert "started in a zone" in results[0].events[0].reason


@pytest.mark.parametrize("rotation", ["90", "180", "270"])
def test_the_mask_is_in_the_cameras_own_pixels(mask, rotation):
    pipeline = pipeline_of(zones__image_mask=mask, image__rotation=rotation)
    boxes = show(pipeline, 0, [[480, 50, 120, 120], [50, 300, 120, 120]]).tracks.boxes
    assert boxes == pytest.approx(np.array([[50, 300, 120, 120]]))


def test_a_wrong_mask_is_named(mask, tmp_path):
    result = show(pipeline_of(zones__image_mask=mask), 0, [POSTER], (640, 360))
    assert (len(result.tracks), "it is 64x48" in result.faults["mask"]) == (1, True)
    cv2.imwrite(str(tmp_path / "black.png"), np.zeros((9, 9), np.uint16))
    (tmp_path / "text.png").write_text("no picture")
    for name, cause in {"black.png": "all over", "text.png": "image", "no.png": "No such"}.items():
        with pytest.raises(UserError, match=f"zones.image_mask.*{cause}"):
            pipeline_of(zones__image_mask=str(tmp_path / name))


def test_the_cameras_motion_is_not_measured_under_the_mask(tmp_path):
    """An arm covers most of the picture, and stands still in it while the camera pans."""
    picture = np.full(street(0).shape[:2], 255, np.uint8)
    picture[:, 200:] = 0
    cv2.imwrite(str(tmp_path / "arm.png"), picture)

    def shift(mask):
        pipeline = pipeline_of(zones__image_mask=mask)
        for n in (0, 3):
            image = np.hstack([street(n)[:, :200], street(0)[:, 200:]])
            warp = pipeline.run(Frame(image, n / 30, 0, Detections.from_boxes([], []))).warp
        return 0 if warp is None else warp[0, 2]

    assert (shift(""), shift(str(tmp_path / "arm.png"))) == (0, pytest.approx(-6, abs=1))


def grid(**changes):
    """In the frame `map`, it covers y from 20 to 22 m, and is turned by a right angle."""
    cells = np.zeros((40, 20), np.int8)
    cells[20:], cells[:5] = 100, -1
    message = make("nav_msgs/OccupancyGrid", data=cells.ravel())
    message.header.frame_id, info = "map", message.info
    info.width, info.height, info.resolution = 20, 40, 0.1
    info.origin.position.x, info.origin.position.y = 6.0, 20.0
    info.origin.orientation.z = info.origin.orientation.w = 0.5**0.5
    return replace(message, **changes)


def mapped(message, people, frames, known=True):
    surroundings, pipeline = Surroundings(patient=False), pipeline_of(spatial__fixed_frame="odom")
    surroundings.set_map(message)
    odom, pose = np.eye(4), bodies.camera_pose()
    odom[1, 3] = 20
    for n in range(frames):
        boxes = [body.box(pose) for body in people(n)]
        found = Detections.from_boxes(boxes, [0.9] * len(boxes))
        frame = Frame(None, n / 10, n, found, bodies.SIZE, bodies.CAMERA, pose=pose)
        surroundings.attach(frame, "odom", lambda *_: odom if known else None, ("scan", "zones"))
        result = pipeline.run(frame)
    return result


def test_no_track_starts_in_an_occupied_cell_and_one_may_walk_into_it():
    def people(n):
        return [bodies.standing().at(3, 1.6), bodies.standing().at(5.8 - n / 10, 0.5)]

    result = mapped(grid(), people, 25)
    assert result.tracks.ids.tolist() == [1]
    assert result.located.positions[0, :2] == pytest.approx([3.4, 0.5], abs=0.2)


def test_a_map_that_cannot_be_used_is_named_and_silences_nobody():
    cases = {"no transform from": (grid(), False), "3 cells": (grid(data=np.zeros(3)), True)}
    for cause, (message, known) in cases.items():
        result = mapped(message, lambda _: [bodies.standing().at(3, 1.6)], 3, known)
        assert (len(result.tracks), cause in result.faults["zones"]) == (1, True)
