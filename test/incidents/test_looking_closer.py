import json
import re
import subprocess
import sys
from datetime import datetime

import cv2
import numpy as np
import pytest
import recordings
from scans import ANGLES, legs, lidar_pose, ranges_of
from support import ROOT, paint, read_jsonl, walkers, write_sequence, write_video

from line_tracker_ros.frames import Frame
from line_tracker_ros.io.bags.reader import Bag
from line_tracker_ros.io.formats.vision import DEFINITIONS
from line_tracker_ros.io.outputs.schemas import get_types_from_msg, make, typestore
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.tracking import Detections
from line_tracker_ros.visualization.blurring import Blur


@pytest.fixture
def bag(tmp_path):
    return recordings.write_bag(tmp_path / "bag", recordings.rgbd(20))


@pytest.fixture
def track(cli, blob_model, tmp_path):
    def run(source, *words, name="out.jsonl"):
        status, _, log = cli(
            "track", source, "--model", blob_model, *words, "--out", tmp_path / name
        )
        assert status == 0, log
        return read_jsonl(tmp_path / name) if name.endswith("jsonl") else tmp_path / name

    return run


def test_a_part_is_cut_by_seconds_or_by_the_time_of_day(track, cli, bag, blob_model, tmp_path):
    video = write_video(tmp_path / "walk.mp4", [paint(walkers(n)) for n in range(20)])
    clock = datetime.fromtimestamp(recordings.START / 1e9 + 0.45).strftime("%H:%M:%S.%f")
    for source, start in ((bag, 0.5), (bag, clock), (video, 0.5)):
        frames = track(source, "--start", start, "--duration", 0.4)
        assert [frame["frame"] for frame in frames] == [6, 7, 8, 9]
    for start, cause in ((99, "no frame lies in"), ("14:02", "no time of day")):
        words = "--model", blob_model, "--start", start, "--out", tmp_path / "no.txt"
        status, _, log = cli("track", video, *words)
        assert (status, cause in log) == (2, True)


def test_a_target_is_chosen_by_id_or_as_the_nearest(track, tmp_path):
    video = write_video(tmp_path / "walk.mp4", [paint(walkers(n)) for n in range(5)])
    frames = track(video, "--target", "nearest")
    tallest = max(frames[0]["tracks"], key=lambda row: row["box"][3])["id"]
    assert {frame["target"] for frame in frames} == {tallest}
    assert track(video, "--target", 3 - tallest)[-1]["target"] == 3 - tallest


def test_result_files_carry_what_made_them(track, bag):
    words = "--set", "cascade.max_lost=2.5"
    made_by = track(bag, *words)[0]["made_by"]
    assert (made_by["settings"]["cascade.max_lost"], made_by["format_version"]) == (2.5, 2)
    assert {"line_tracker_ros", "model", "numpy"} <= made_by["versions"].keys()
    encoder = f"reid.file={ROOT / 'test/release/files/0856f67/reid.npz'}"
    assert track(bag, "--set", encoder)[0]["made_by"]["settings"]["reid.file"].startswith("sha256:")
    assert b"cascade.max_lost" in track(bag, *words, name="out.mcap").read_bytes()
    video = track(bag, *words, name="out.mp4")
    assert json.loads(video.read_bytes().rpartition(b"free")[2]) == {"made_by": made_by}
    assert cv2.VideoCapture(str(video)).get(cv2.CAP_PROP_FRAME_COUNT) == 20


def test_rejected_detections_are_drawn_on_request(cli, tmp_path):
    (tmp_path / "det.txt").write_text("1,-1,900,300,200,400,0.3\n")
    for flags, drawn in (([], False), (["--rejected"], True)):
        cli("track", "--detections", tmp_path / "det.txt", *flags, "--out", tmp_path / "a.mp4")
        image = cv2.VideoCapture(str(tmp_path / "a.mp4")).read()[1]
        assert (image[290:310, 950:1050].max() > 150) == drawn


def test_the_heads_of_rejected_and_lying_people_are_hidden_and_stay_so_for_a_moment():
    noise = np.random.default_rng(0).integers(0, 256, (240, 320, 3), np.uint8)
    pipeline, blur = Pipeline(load_model=False), Blur()
    for stamp, count, hidden in ((0, 2, True), (0.5, 0, True), (1.5, 0, False)):
        found = Detections.from_boxes(
            [[20, 20, 40, 150], [150, 180, 150, 40]][:count], [0.15] * count
        )
        image = blur.result(pipeline.run(Frame(noise, stamp, 0, found))).frame.image
        for head in (image[20:50, 25:55], image[185:215, 150:180], image[185:215, 270:300]):
            assert (head.std() < 15) == hidden
        assert np.array_equal(image[90:170, 20:60], noise[90:170, 20:60])


def test_blur_reaches_the_pictures_of_a_scene(track, bag):
    def pictures(*flags):
        path = track(bag, "--scene", *flags, name="scene.mcap")
        return [
            record.data for record in Bag(path, [path]).records(["/camera/image_raw/compressed"])
        ]

    assert all(
        plain != hidden for plain, hidden in zip(pictures(), pictures("--blur"), strict=True)
    )


def boxes_and_scans(with_laser):
    """A bag without images: someone stands 3 m ahead, and seems 3.5 m away by their height."""
    for name, text in DEFINITIONS.items():
        typestore().register(
            get_types_from_msg(text.replace(", ", "\n"), f"vision_msgs/msg/{name}")
        )
    if with_laser:
        yield 0, "/tf_static", recordings.transform(0, "base", "laser", [0.1, 0, 0.2], [0, 0, 0, 1])
    for n, topic, message in recordings.rgbd(15):
        if topic.endswith("color/image_raw"):
            box = make("vision_msgs/Detection2D")
            box.bbox.center.position.x, box.bbox.center.position.y = 160, 140
            box.bbox.size_x, box.bbox.size_y = 45, 160
            yield (
                n,
                "/cam/color/boxes",
                make("vision_msgs/Detection2DArray", header=message.header, detections=[box]),
            )
            ranges = ranges_of(legs(3 + 0j, n / 10), lidar_pose()).astype(np.float32)
            angles = {"angle_min": ANGLES[0], "angle_increment": ANGLES[1] - ANGLES[0]}
            yield (
                n,
                "/scan",
                make(
                    "sensor_msgs/LaserScan",
                    header=recordings.header(n, "laser"),
                    ranges=ranges,
                    **angles,
                ),
            )
        elif topic.endswith(("info", "static")):
            yield n, topic, message


@pytest.mark.parametrize("with_laser", [True, False])
def test_a_bag_of_boxes_is_tracked_with_its_scan_if_tf_has_the_lidar(cli, tmp_path, with_laser):
    bag = recordings.write_bag(tmp_path / "bag", boxes_and_scans(with_laser))
    status, _, log = cli("track", bag, "--out", tmp_path / "out.jsonl")
    (person,) = read_jsonl(tmp_path / "out.jsonl")[-1]["tracks"]
    assert (status, log.count("no transform from 'laser' to 'optical'")) == (0, not with_laser)
    assert (
        (person["range_source"] == "lidar") == (abs(person["position"][2] - 3) < 0.1) == with_laser
    )


def changed(frames, path, change):
    for frame in (frames := json.loads(json.dumps(frames))):
        frame["tracks"] = [new for row in frame["tracks"] for new in change(frame["frame"], row)]
    path.write_text("".join(json.dumps(frame) + "\n" for frame in frames))
    return path


CHANGES = {
    None: lambda n, row: [row | {"id": 9 - row["id"]}],
    "switches": lambda n, row: [row | {"id": row["id"] + 5 * (n > 9)}],
    "missed": lambda n, row: [row] * (n != 4),
    "people": lambda n, row: (
        [row] + [row | {"id": 7, "box": [0, 0, 9, 9]}] * (n == 3 == row["id"] + 2)
    ),
    "distance": lambda n, row: [row | {"position": [0, 0, 9]}],
}


def test_compare_ignores_the_ids_numbers_and_names_each_difference(track, cli, bag, tmp_path):
    frames = track(bag)
    for name, change in CHANGES.items():
        files = tmp_path / "out.jsonl", changed(frames, tmp_path / "new.jsonl", change)
        status, text, _ = cli("compare", *files, "--max-extra", 3)
        assert (status, re.findall(r"FAIL (\w+)", text)) == ((1, [name]) if name else (0, []))
        assert not name or cli("compare", *files, "--max-extra", 3, f"--max-{name}", 20)[0] == 0
    for other in ("out.txt", "out.mcap"):
        assert cli("compare", tmp_path / "out.jsonl", track(bag, name=other))[0] == 0


def test_compare_refuses_what_is_no_result_of_the_same_footage(track, refused, bag, tmp_path):
    track(bag), track(write_sequence(tmp_path / "walk", 3, images=True), name="other.jsonl")
    (tmp_path / "bad.jsonl").write_text('{"frame": 1}\n')
    (tmp_path / "nan.jsonl").write_text('{"frame": 1, "stamp": NaN, "tracks": []}\n')
    assert "not finite" in refused("compare", tmp_path / "out.jsonl", tmp_path / "nan.jsonl")
    cases = {"other.jsonl": "share no stamp", "bad.jsonl": "line 1", "no.txt": "not exist"}
    for name, cause in (cases | {"bag": "no topic of tracks"}).items():
        assert cause in refused("compare", tmp_path / "out.jsonl", tmp_path / name)


def test_the_manuals_recipe_passes_and_then_catches_a_change(
    cli, blob_model, tmp_path, monkeypatch
):
    page = (ROOT / "docs/incidents.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "test_incidents.py").write_text(
        re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    )
    (folder := tmp_path / "incidents/hall").mkdir(parents=True)
    recordings.write_bag(folder / "bag", recordings.rgbd(8))
    params = f"/**:\n  ros__parameters:\n    model: {blob_model}\n"
    (tmp_path / "robot.yaml").write_text(params)
    cli("track", folder / "bag", "--params", "robot.yaml", "--out", folder / "accepted.jsonl")
    for extra, status in (
        ("", 0),
        (
            "    cascade:\n      full_score: 1.0\n      start_score: 0.99\n",
            1,
        ),
    ):
        (tmp_path / "robot.yaml").write_text(params + extra)
        command = [
            sys.executable,
            "-m",
            "pytest",
            "-q",
            "-p",
            "no:cacheprovider",
            "test_incidents.py",
        ]
        assert subprocess.run(command, capture_output=True, check=False).returncode == status
