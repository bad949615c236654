import json

import numpy as np
import pytest
from support import CALIBRATION, walkers, write_sequence

from line_tracker_ros.evaluation.interpolation import interpolate
from line_tracker_ros.frames import Frame
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.tracking import Detections


@pytest.fixture
def gapped(tmp_path):
    """The first walker is not detected in frames 8 to 11."""
    sequence = write_sequence(tmp_path / "walk")
    lines = (sequence / "det/det.txt").read_text().splitlines(keepends=True)
    del lines[14:22:2]
    (sequence / "det/det.txt").write_text("".join(lines))
    return sequence


@pytest.mark.parametrize(("frames", "missed"), [(0, 4), (3, 4), (4, 0)])
def test_eval_fills_gaps_up_to_the_limit(cli, gapped, tmp_path, frames, missed):
    words = "--tracker", "cline", "--interpolate", frames, "--json", tmp_path / "f.json"
    assert cli("eval", gapped, *words)[0] == 0
    assert json.loads((tmp_path / "f.json").read_text())["all"]["FN"] == missed


@pytest.mark.parametrize("tracker", ["cline", "cascade"])
def test_track_fills_boxes_and_metres_in_its_outputs(cli, gapped, tmp_path, tracker):
    (tmp_path / "camera.yaml").write_text(CALIBRATION)
    words = ["--detections", gapped / "det/det.txt", "--camera-info", tmp_path / "camera.yaml"]
    words += ["--out", tmp_path / "t.jsonl", "--out", tmp_path / "t.mcap", "--tracker", tracker]
    assert cli("track", gapped, *words, "--interpolate", 20)[0] == 0
    frames = [
        json.loads(line)["tracks"] for line in (tmp_path / "t.jsonl").read_text().splitlines()
    ]
    assert [[track["id"] for track in tracks] for tracks in frames] == [[1, 2]] * 20
    gap = [tracks[0] for tracks in frames[6:12]]
    assert [track["state"] for track in gap] == ["tracked", *["coasting"] * 4, "tracked"]
    assert gap[2]["box"] == pytest.approx(walkers(8)[0], abs=1.5)
    places = np.array([track["position"] for track in gap])
    assert places == pytest.approx(np.linspace(places[0], places[-1], 6), abs=0.002)


@pytest.mark.parametrize("seed", range(3))
def test_no_detection_changes_and_no_id_is_doubled(seed):
    rng, pipeline, results = np.random.default_rng(seed), Pipeline(load_model=False), []
    for n in range(40):
        boxes = [[30 + 90 * i + 2 * n, 50, 40, 120] for i in range(5) if rng.random() < 0.7]
        found = Detections.from_boxes(boxes, [0.9] * len(boxes))
        results.append(pipeline.run(Frame(None, n / 10, n + 1, found, (640, 480))))
    for before, after in zip(results, interpolate(results, 3), strict=True):
        assert after.frame is before.frame
        assert (np.diff(after.tracks.ids) > 0).all()
        assert len(after.bodies) == len(after.guessed) == len(after.tracks) >= len(before.tracks)
        old, new = (r.tracks.boxes[r.tracks.unseen == 0] for r in (before, after))
        assert np.array_equal(old, new)
