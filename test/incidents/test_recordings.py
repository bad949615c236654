import json
import pickle
from datetime import datetime

import cv2
import numpy as np
import pytest
from bodies import camera_pose
from mcap.reader import make_reader
from scans import World
from support import ROOT, SIZE, paint, read_jsonl, street, walkers

from line_tracker_ros.errors import UserError
from line_tracker_ros.frames import Frame
from line_tracker_ros.incidents import recorder as recorder_module
from line_tracker_ros.incidents.recorder import Recorder
from line_tracker_ros.io.outputs.text import to_record
from line_tracker_ros.io.sources import open_source
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.tracking import Detections

START = datetime(2026, 3, 4, 14, 1, 58).timestamp()
WEAK = [150, 20, 30, 60]


def save(recorder, folder, **values):
    return recorder.save(Settings().with_values({"recorder.folder": str(folder)} | values))


def topics_of(path):
    with path.open("rb") as file:
        return {channel.topic for channel in make_reader(file).get_summary().channels.values()}


def assert_replays(cli, path, results, tmp_path):
    assert cli("track", path, "--out", tmp_path / "again.jsonl")[0] == 0
    again = read_jsonl(tmp_path / "again.jsonl")
    again[0].pop("made_by")
    assert again == json.loads(json.dumps([to_record(result) for result in results]))


@pytest.fixture(scope="module")
def incident(tmp_path_factory):
    """Two walkers, of whom one is hidden for a while, and something that scores too low."""
    folder, recorder, results = tmp_path_factory.mktemp("incident"), Recorder(), []
    cv2.imwrite(str(folder / "mask.png"), np.tril(np.full((24, 32), 255, np.uint8), 28))
    values = {"spatial.fixed_frame": "odom", "zones.image_mask": str(folder / "mask.png")}
    pipeline = Pipeline(Settings().with_values(values), load_model=False)
    for n in (n for n in range(60) if n % 7 != 3):
        boxes = walkers(n)[: 1 if 15 < n < 35 else 2]
        found = Detections.from_boxes([WEAK, *boxes], [0.4, 0.9, 0.9][: len(boxes) + 1])
        frame = Frame(paint(boxes), START + n / 10, n + 1, found, camera=Camera.nominal(SIZE))
        frame.depth, frame.pose = np.full((24, 32), 5 - n // 2 / 50), camera_pose(n / 100)
        if n == 8:
            pipeline.target.choose(1)
        if n == 12:
            pipeline.settings = pipeline.settings.with_values({"cloud.memory": 0.3})
        if n == 50:
            pipeline.target.reset()
            pipeline.reset_because("it was asked to")
        results.append(pipeline.run(frame))
        recorder.add(results[-1], pipeline.settings, {"dropped": n % 7 == 4})
    path = save(recorder, folder)
    (folder / "mask.png").unlink()
    return path, results


def test_a_recording_has_no_picture_and_replays_exactly(cli, incident, tmp_path):
    assert not any("image_raw" in topic for topic in topics_of(incident[0]))
    assert {"/tracks", "/tracks/markers", "/recorder/events", "/tf"} < topics_of(incident[0])
    assert_replays(cli, *incident, tmp_path)
    assert cli("compare", incident[0], tmp_path / "again.jsonl")[0] == 0


def test_other_settings_give_another_result_and_the_video_is_from_above(cli, incident, tmp_path):
    outs = "--out", tmp_path / "low.jsonl", "--out", tmp_path / "above.mp4"
    assert (
        cli(
            "track",
            incident[0],
            "--set",
            "cascade.start_score=0.3",
            "--set",
            "cascade.full_score=0.5",
            *outs,
        )[0]
        == 0
    )
    made_by = read_jsonl(tmp_path / "low.jsonl")[0]["made_by"]["settings"]
    assert (made_by["cascade.start_score"], made_by["spatial.fixed_frame"]) == (0.3, "odom")
    status, text, _ = cli("compare", incident[0], tmp_path / "low.jsonl")
    assert (status, "FAIL people" in text, "is new" in text) == (1, True, True)
    assert cv2.VideoCapture(str(tmp_path / "above.mp4")).read()[1].shape == (720, 720, 3)


def test_explain_tells_what_the_node_decided_and_by_which_setting(cli, incident, tmp_path):
    text = cli("explain", incident[0], "--out", tmp_path / "lines.png")[1]
    for words in (
        *("51 frames, 4 IDs; 8 more frames", "ID 1 started at (20, 40)", "ID 2 was hidden"),
        *("ID 2 came back", "the target is ID 1", "cloud.memory was set to 0.3", "it was asked to"),
        "below the 0.72 that starts a track [cascade.start_score=0.72]",
    ):
        assert words in text
    assert cv2.imread(str(tmp_path / "lines.png")).std() > 10
    assert "ID 1" not in cli("explain", incident[0], "--id", 2)[1]
    by_clock, by_seconds = (cli("explain", incident[0], "--at", t)[1] for t in ("14:02:03.6", 5.6))
    assert by_clock == by_seconds
    assert ("In frame 57" in by_clock, "ID 2 was hidden" in by_clock) == (True, False)
    assert "The nearest is ID" in cli("explain", incident[0], "--at", "14:02")[1]
    assert "start_score=0.9]" in cli("explain", incident[0], "--set", "cascade.start_score=0.9")[1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--at", "15:00"], "runs from 0.00 s"),
        (["--at", "noon"], "time of day"),
        (["--id", 9], "the IDs are [1, 2, 3, 4]"),
        (["--out", "lines.txt"], ".png"),
        (["--fps", 5], "own stamps"),
    ],
)
def test_explain_refuses_clearly(refused, incident, words, cause):
    assert cause in refused("explain", incident[0], *words)


def test_scans_are_replayed_too(cli, tmp_path):
    world, recorder = World(), Recorder()
    results = [world.step([2.5 * np.exp(0.05j * n)]) for n in range(30)]
    for result in results:
        recorder.add(result, world.pipeline.settings)
    assert_replays(cli, save(recorder, tmp_path), results, tmp_path)


def test_real_people_on_their_side_replay_exactly_and_are_kept_blurred(cli, tmp_path):
    values = {"image.rotation": "90", "recorder.images": "blurred"}
    pipeline, recorder, results = Pipeline(Settings().with_values(values)), Recorder(), []
    for n in range(5):
        results.append(pipeline.run(Frame(np.rot90(street(n)).copy(), n / 10, n + 1)))
        recorder.add(results[-1], pipeline.settings)
    path = save(recorder, tmp_path, **values)
    assert_replays(cli, path, results, tmp_path)
    kept, original = list(open_source(path))[-1].image, results[-1].frame.image

    def detail(image, x, y):
        return cv2.Laplacian(image[y - 3 : y + 4, x - 3 : x + 4], cv2.CV_32F).std()

    heads = results[-1].bodies.keypoints[:, 0, :2].astype(int)
    assert len(heads) >= 2
    assert all(detail(kept, *head) < 0.3 * detail(original, *head) for head in heads)
    assert not any("image_raw" in topic for topic in topics_of(save(recorder, tmp_path)))


def test_only_the_last_seconds_are_kept_and_a_crowd_has_bounded_memory(monkeypatch):
    monkeypatch.setattr(recorder_module, "MAX_BYTES", 2**20)
    settings = Settings().with_values({"recorder.seconds": 1.0})
    for people, kept in ((1, range(30, 32)), (150, range(2, 10))):
        pipeline, recorder = Pipeline(settings, load_model=False), Recorder()
        boxes = [[50 * n, 0, 40, 100] for n in range(people)]
        for n in range(45):
            frame = Frame(paint([]), n / 30, n, Detections.from_boxes(boxes, [0.9] * people))
            recorder.add(pipeline.run(frame), settings)
        assert len(recorder._entries) in kept
        assert len(pickle.dumps(recorder._entries)) < 2**20


def test_a_folder_that_cannot_be_written_is_refused_and_the_frames_stay(tmp_path):
    recorder, world = Recorder(), World()
    with pytest.raises(UserError, match="no frame has been tracked"):
        save(recorder, tmp_path)
    recorder.add(world.step([3 + 0j]), world.pipeline.settings)
    (tmp_path / "file").touch()
    with pytest.raises(UserError, match="cannot write"):
        save(recorder, tmp_path / "file")
    assert sorted(tmp_path.iterdir()) == [tmp_path / "file"]


def test_a_stored_recording_of_format_1_replays_to_its_own_tracks(cli, tmp_path):
    stored = ROOT / "test/incidents/recording_1.mcap.zstd"
    assert cli("track", stored, "--out", tmp_path / "again.jsonl")[0] == 0
    assert cli("compare", stored, tmp_path / "again.jsonl")[0] == 0
    assert "ID 2 came back" in cli("explain", stored)[1]


def test_a_newer_format_is_refused(refused, incident, monkeypatch):
    monkeypatch.setattr("line_tracker_ros.io.sources.recording.FORMAT_VERSION", 0)
    assert "upgrade" in refused("explain", incident[0])
