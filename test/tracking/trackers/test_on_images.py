"""Every tracker on real images, through the shipped weights."""

import json
import shutil
from dataclasses import replace

import cv2
import numpy as np
import onnx
import pytest
from scipy.spatial.transform import Rotation
from support import SMALLEST, read_jsonl, street, write_sequence, write_video
from threadpoolctl import threadpool_info, threadpool_limits

from line_tracker_ros.detection import create_detector
from line_tracker_ros.detection.external import centernet
from line_tracker_ros.detection.models import SHIPPED, find_model
from line_tracker_ros.frames import Frame
from line_tracker_ros.model_info import KEY
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import TRACKERS, Settings
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.tracking import Detections, create_tracker
from line_tracker_ros.tracking.cues import Cue
from line_tracker_ros.tracking.geometry import corners_of, iou_matrix, ious


@pytest.fixture(scope="module")
def pan():
    """The camera pans by 12 pixels a frame."""
    pipeline = Pipeline(cues=frozenset(Cue))
    return [pipeline.process(street(6 * n), n / 10).detections for n in range(5)]


def with_settings(name, **values):
    return create_tracker(
        name, Settings().with_values({k.replace("__", "."): v for k, v in values.items()})
    )


@pytest.mark.parametrize("name", TRACKERS)
def test_a_tracker_keeps_the_people_of_a_pan(pan, name):
    tracker = with_settings(name, reid__assist=False)
    tracks = [tracker.track(found, n / 10, (640, 384)) for n, found in enumerate(pan)]
    kept, first, last = np.intersect1d(tracks[0].ids, tracks[-1].ids, return_indices=True)
    assert len(kept) == 2
    assert np.median(tracks[-1].centers[last, 0] - tracks[0].centers[first, 0]) == pytest.approx(
        -48, abs=6
    )


def test_the_flow_the_displacements_and_the_looks_agree_with_the_pan(pan):
    before, now = (found.take(found.scores > 0.7) for found in (pan[0], pan[1]))
    flow = now.maps["flow"]
    assert np.median(flow.values[0]) * flow.cell[0] == pytest.approx(-12, abs=0.5)
    assert np.median(now.displacements[:, ::2], axis=0) == pytest.approx([12, 12], abs=4)
    nearest = (
        np.abs(before.boxes[:, None, :2] - now.boxes[:, :2] - (12, 0)).sum(axis=2).argmin(axis=1)
    )
    assert ((before.reid_features @ now.reid_features.T).argmax(axis=1) == nearest).mean() > 0.7


def test_grnet_holds_an_undetected_person_by_the_flow_and_lets_go_of_an_empty_place(pan):
    sure = pan[0].take(pan[0].scores > 0.8)
    ghost = replace(sure.take(np.array([0])), boxes=np.array([[480.0, 280, 30, 85]]))
    tracker = create_tracker("ianet", Settings().with_values({"reid.assist": False}))
    start = tracker.track(sure.join(ghost), 0, (640, 384))
    held = tracker.track(pan[1].take(np.zeros(0, int)), 0.1, (640, 384))
    assert len(held) == len(sure) == 2
    assert start.ids[start.detections == len(sure)] not in held.ids
    assert ious(held.boxes, start.boxes[np.isin(start.ids, held.ids)] - (12, 0, 0, 0)).mean() > 0.75


@pytest.mark.parametrize(("gap", "same"), [(20, True), (21, False)])
def test_ianet_reactivates_within_20_frames(pan, gap, same):
    sure = pan[0].take(pan[0].scores > 0.8)
    blank = create_detector().detect(np.full((384, 640, 3), 128, np.uint8))
    blank.maps["flow"], tracker = sure.maps["flow"], with_settings("ianet", reid__assist=False)
    ids = [
        tracker.track(f, n / 30, (640, 384)).ids for n, f in enumerate([sure, *[blank] * gap, sure])
    ]
    assert (len(ids[1]), set(ids[0]) == set(ids[-1])) == (0, same)


def test_the_heatmap_cannot_make_a_detection_sure_by_itself():
    """False key tracks lie all over the picture. Fed back, none is more than nudged."""
    planted = np.array([[x, y, 30.0, 85] for x in range(0, 620, 45) for y in range(0, 320, 95)])
    detector = create_detector(Settings(model="linenet-heatmap"), cues=())
    alone, fed = detector.detect(street(0)), detector.detect(street(0), planted)
    sure = fed.take(fed.scores > 0.5)
    own = np.abs(sure.boxes[:, None] - alone.boxes).sum(axis=2).argmin(axis=1)
    assert 0 < np.abs(sure.scores - alone.scores[own]).max() < 0.15


def test_false_key_tracks_get_a_closer_look_and_no_sure_detection():
    planted = np.array([[x, 290, 30.0, 85] for x in range(380, 620, 45)])
    detector = create_detector(cues=())
    for _ in range(3):
        found = detector.detect(street(0), planted)
    sure = corners_of(found.boxes[found.scores > 0.5])
    assert len(sure) >= 2
    assert iou_matrix(sure, corners_of(planted)).max() < 0.3


@pytest.mark.parametrize(
    ("scale", "corner", "height"),
    [(0.7, (100, 60), 68), (0.42, (20, 220), 40), (0.42, (370, 10), 40), (0.42, (360, 210), 40)],
)
def test_a_small_newcomer_is_published_within_three_tenths_of_a_second(scale, corner, height):
    scene, pipeline = np.full((384, 640, 3), 120, np.uint8), Pipeline()
    for n in range(5):
        assert not len(pipeline.process(scene, n / 30).tracks)
    (x, y), small = corner, cv2.resize(street(0), None, None, scale, scale, cv2.INTER_AREA)
    scene[y : y + small.shape[0], x : x + small.shape[1]] = small
    tracks = [pipeline.process(scene, n / 30).tracks for n in range(5, 15)][-1]
    assert len(tracks)
    assert tracks.boxes[:, 3].min() < height


def test_a_grnet_made_for_the_first_linenet_fast_still_gets_that_network(caplog):
    file = str(SHIPPED / "linenet-heatmap.grnet.npz")
    pipeline = Pipeline(Settings(tracker="ianet").with_values({"ianet.grnet_file": file}))
    assert len([pipeline.process(street(n), n / 10) for n in range(3)][-1].tracks) >= 2
    assert "using linenet-heatmap" in caplog.text


def test_a_false_track_dies_though_it_is_fed_back():
    pipeline, false = Pipeline(), Detections.from_boxes([[480, 280, 30, 85]], [0.95])
    for n in range(5):
        planted = pipeline.run(Frame(street(0), n / 10, detections=false)).tracks.ids
    assert len(pipeline.tracker.key_boxes()) == 1
    later = [pipeline.process(street(0), 0.5 + n / 5).tracks.ids for n in range(6)]
    assert planted[0] not in np.concatenate(later[3:])


def test_a_detector_computes_only_the_heads_that_are_read():
    lean, full = create_detector(cues=()), create_detector()
    assert lean.detect(street(0)).boxes == pytest.approx(full.detect(street(0)).boxes)
    boxes = {"scores", "sides", "axes", "top", "top_offset"}
    assert set(lean.runner.last_outputs) == boxes | {"joints", "joint_heat"}
    plain = create_detector(Settings().with_values({"detector.joints": False}), ())
    plain.detect(street(0))
    assert set(plain.runner.last_outputs) == boxes


def test_a_tracker_says_at_the_start_what_it_lacks(refused, tmp_path, blob_model):
    sequence, out = write_sequence(tmp_path / "walk", 2, images=True), tmp_path / "out.txt"
    track = ["track", sequence, "--out", out, "--tracker"]
    given = refused(*track, "centerline", "--detections", sequence / "det/det.txt")
    assert "needs displacements, which given detections cannot give" in given
    assert "with linenet-fast or a FairMOT" in refused(*track, "fairline", "--model", blob_model)
    assert "with linenet-fast, or" in refused(*track, "ianet", "--model", blob_model)
    model, info = onnx.load(SHIPPED / "linenet-fast.int8.onnx"), find_model("linenet-fast").info
    onnx.helper.set_model_props(model, {KEY: replace(info, training={}).to_json()})
    onnx.save(model, mine := tmp_path / "mine.onnx")
    assert "mine.grnet.npz: train it by" in refused(*track, "ianet", "--model", mine)
    shutil.copy(SHIPPED / "linenet-fast.grnet.npz", tmp_path / "mine.grnet.npz")
    assert "trained for another model" in refused(*track, "ianet", "--model", mine)
    assert not out.exists()


def test_public_mode_tracks_only_who_was_given(cli, tmp_path, pan):
    video = write_video(tmp_path / "pan.mp4", [street(6 * n) for n in range(3)])
    (tmp_path / "det.txt").write_text("1,-1,{},{},{},{},1\n".format(*pan[0].boxes[0] + 2))
    public = ["--tracker", "centertrack", "--set", "centertrack.public=true"]
    assert (
        cli(
            "track",
            video,
            *public,
            "--detections",
            tmp_path / "det.txt",
            "--out",
            tmp_path / "t.jsonl",
        )[0]
        == 0
    )
    ids = [[track["id"] for track in line["tracks"]] for line in read_jsonl(tmp_path / "t.jsonl")]
    assert (ids, (pan[0].scores > 0.7).sum()) == ([[1]] * 3, 2)


def test_eval_compares_variants_on_one_runs_detections(cli, refused, tmp_path):
    sequence, file = write_sequence(tmp_path / "walk"), tmp_path / "f.json"
    variants = ["--compare", "tracker=mnt", "--compare", "tracker=cline,cline.high_score=0.95"]
    assert cli("eval", sequence, *variants, "--json", file)[0] == 0
    scores = [row["IDF1"] for row in json.loads(file.read_text()).values()]
    assert scores == [100, 100, 100, 0]
    assert "cannot change model" in refused("eval", sequence, "--compare", "model=x")


def test_the_3d_heads_give_range_size_and_heading():
    values = {
        "hm": [-9],
        "reg": [0, 0],
        "wh": [10, 20],
        "dep": [-np.log(0.02)],
        "dim": [1.6, 0.7, 0.5],
    }
    values["rot"] = [0, 0, 0, 1, 0, 5, 0, 1]  # The second half, at its middle: facing the camera.
    heads = {
        name: np.tile(np.reshape(v, (-1, 1, 1)), (1, 60, 80)).astype(float)
        for name, v in values.items()
    }
    heads["hm"][0, 30, 70] = 3
    found = centernet.decode(heads, np.array([0]), 0.5)[0].scaled(np.full(2, 4.0))
    camera = Camera((320, 240), np.array([[300.0, 0, 160], [0, 300, 120], [0, 0, 1]]))
    located = (
        Pipeline(load_model=False).run(Frame(None, 0, detections=found, camera=camera)).located
    )
    assert located.positions[0] == pytest.approx([2.4, 0, 6], abs=0.05)
    assert located.sizes[0] == pytest.approx([0.5, 0.7, 1.6])
    ahead, _, up = Rotation.from_quat(located.orientations[0]).as_matrix().T
    assert ahead == pytest.approx(-located.positions[0] / np.hypot(2.4, 6), abs=0.02)
    assert up == pytest.approx([0, -1, 0])


@pytest.mark.parametrize("size", [SMALLEST, (3, 900), (900, 3)])
def test_odd_images_and_boxes_give_cues_and_no_error(size):
    pipeline = Pipeline(load_model=False, cues=frozenset(Cue))
    boxes = [[-9e5, 0, 1e-2, 9e5], [np.nan, 0, 9, 9], [0, 0, 1, 1]]
    for stamp in (0, 0.1):
        frame = Frame(
            cv2.resize(street(0), size), stamp, detections=Detections.from_boxes(boxes, [0.9] * 3)
        )
        found = pipeline.run(frame).detections
    assert np.linalg.norm(found.reid_features, axis=1) == pytest.approx([1, 0, 1], abs=1e-4)


def test_blas_has_one_thread_while_a_pipeline_tracks_and_its_own_number_after(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    pipeline, during = Pipeline(load_model=False), []
    step = pipeline.tracker.associate
    monkeypatch.setattr(
        pipeline.tracker, "associate", lambda *a: during.append(threads()) or step(*a)
    )
    with threadpool_limits(2, "blas"):
        before = threads()
        pipeline.run(Frame(None, 0, detections=Detections.from_boxes([], [])))
        assert (during, threads(), max(before)) == ([{1}], before, 2)
