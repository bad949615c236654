"""The player, the demo, the benchmarks and the examples, each around the real node."""

import json
import subprocess
import sys

import cv2
import numpy as np
import pytest
import yaml
from support import ROOT, paint, read_jsonl, street, walkers, write_video


def python(*words):
    result = subprocess.run(
        [sys.executable, *map(str, words)], capture_output=True, text=True, timeout=300
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_a_lossless_replay_gives_the_offline_tracks(rig, cli, tmp_path):
    recordings = pytest.importorskip("recordings")
    bag = recordings.write_bag(tmp_path / "bag", recordings.rgbd(25))
    assert cli("track", bag, "--model", rig.model, "--out", tmp_path / "offline.jsonl")[0] == 0
    rig.start(node__lossless=True, node__transform_wait=1.0, use_sim_time=True)
    player = rig.spawn("player_node", {"source": str(bag), "lossless": True, "speed": 0})
    rig.wait(lambda: player.poll() is not None, 90)
    assert player.returncode == 0
    offline = read_jsonl(tmp_path / "offline.jsonl")
    assert len(rig.tracks) == len(offline) == 25
    for n, (live, line) in enumerate(zip(rig.tracks, offline, strict=True)):
        assert (
            live.header.stamp.sec * 10**9 + live.header.stamp.nanosec
            == recordings.START + n * recordings.STEP
        )
        found = [(t.id, t.box_x, t.box_height, t.pose.pose.position.z) for t in live.tracks]
        expected = [(t["id"], t["box"][0], t["box"][3], t["position"][2]) for t in line["tracks"]]
        assert np.array(found) == pytest.approx(np.array(expected), abs=0.006)


def test_a_lossless_node_drops_nothing_from_a_burst(rig):
    rig.start(node__lossless=True).track(rig.image(0, size=(80, 60)), qos=200)
    for n in range(1, 100):
        rig.publish("image", rig.image(n, size=(80, 60)))
    rig.wait(lambda: len(rig.tracks) == 100, 60)
    assert [message.header for message in rig.tracks] == [rig.header(n) for n in range(100)]


def test_a_looping_video_keeps_its_rate_and_its_stamps_rising(rig, tmp_path):
    video = write_video(tmp_path / "a.mp4", [paint(walkers(n)) for n in range(4)], rate=20)
    images = rig.listen("sensor_msgs/Image", "image")
    player = rig.spawn("player_node", {"source": str(video), "loop": True, "frame_id": "eye"})
    rig.wait(lambda: len(images) >= 10, 60)
    stamps = [m.header.stamp.sec + m.header.stamp.nanosec / 1e9 for m in images[:10]]
    assert np.diff(stamps) == pytest.approx([0.05] * 9, abs=1e-4)
    assert (images[0].header.frame_id, player.poll()) == ("eye", None)


def test_the_demo_sums_up_the_tracks_and_saves_a_video(ros, tmp_path):
    video = write_video(tmp_path / "in.mp4", [street(n) for n in range(10)])
    summary = python("-m", "line_tracker_ros.ros.tools.demo", video, "--out", tmp_path / "out.mp4")
    assert "/tracks: 10 messages" in summary
    assert "ID 1: 10 frames" in summary
    assert cv2.VideoCapture(str(tmp_path / "out.mp4")).get(cv2.CAP_PROP_FRAME_COUNT) == 10


def test_the_soak_and_the_overhead_benchmark_run(ros, tmp_path, blob_model):
    video = write_video(tmp_path / "a.mp4", [paint(walkers(n)) for n in range(30)])
    figures = tmp_path / "figures.json"
    command = [
        sys.executable,
        "-m",
        "line_tracker_ros.cli",
        "bench",
        video,
        "--model",
        blob_model,
        "--json",
        figures,
    ]
    # Whether latency is flat is the benchmark's verdict; a test on a busy machine cannot judge it.
    soak = subprocess.run([*command, "--soak", "300"], capture_output=True, text=True, timeout=300)
    assert soak.returncode == 0 or "latency grew" in soak.stderr, soak.stderr
    assert json.loads(figures.read_text())["frames"] == 300
    assert json.loads(figures.read_text())["tracks"] >= 20
    python(*command[1:], "--node")
    assert json.loads(figures.read_text())["added, median"] > 0


def example(rig, name):
    command = [
        sys.executable,
        ROOT / "examples" / name,
        "--ros-args",
        "-r",
        f"__ns:={rig.namespace}",
    ]
    process = subprocess.Popen(command, stdout=rig.log_file, stderr=rig.log_file)
    rig.stack.callback(process.wait)
    rig.stack.callback(process.kill)
    rig.wait(lambda: rig.node.count_subscribers(f"{rig.namespace}/tracks") == 2, 60)


def test_the_subscriber_example_prints_people_in_metres(rig):
    rig.start().calibrate()
    example(rig, "print_tracks.py")
    rig.wait(lambda: rig.track(rig.image(0)) and "m in optical" in rig.log)
    assert "at pixel (35, 85)" in rig.log


def test_the_follower_example_steers_after_the_largest_person_and_stops_when_blind(rig):
    commands = rig.listen("geometry_msgs/Twist", "cmd_vel")
    rig.start().calibrate()
    example(rig, "follow_person.py")
    rig.wait(lambda: rig.track(rig.image(0)) and any(c.linear.x for c in commands))
    moving = next(command for command in commands if command.linear.x)
    assert (moving.angular.z, moving.linear.x) == (pytest.approx(1 - 290 / 160, abs=0.01), 0.5)
    rig.wait(lambda: commands[-1].linear.x == 0)


def test_a_bags_whole_tf_is_played_so_the_floor_is_known_and_the_follower_drives(
    rig, cli, tmp_path
):
    tf2_ros = pytest.importorskip("tf2_ros")
    recordings = pytest.importorskip("recordings")
    rows = [row for row in recordings.panning_robot(20) if "aligned" not in row[1]]
    bag, offline = recordings.write_bag(tmp_path / "bag", rows), tmp_path / "offline.jsonl"
    cli("track", bag, "--model", rig.model, "--set=spatial.fixed_frame=odom", "--out", offline)
    transforms, commands = tf2_ros.Buffer(), rig.listen("geometry_msgs/Twist", "cmd_vel")
    rig.stack.callback(tf2_ros.TransformListener(transforms, rig.node).unregister)
    rig.start(node__lossless=True, node__transform_wait=1.0, spatial__fixed_frame="odom")
    example(rig, "follow_person.py")
    rig.spawn("player_node", {"source": str(bag), "lossless": True, "loop": True})
    rig.wait(lambda: len(rig.tracks) >= 20, 90)
    for live, line in zip(rig.tracks, read_jsonl(offline), strict=False):
        places = [track.pose.pose.position for track in live.tracks]
        expected = np.array([track["position"] for track in line["tracks"]])
        assert live.pose_frame_id == "odom"
        assert np.array([(p.x, p.y, p.z) for p in places]) == pytest.approx(expected, abs=0.006)
    assert {"base_link", "laser", "head"} < set(yaml.safe_load(transforms.all_frames_as_yaml()))

    def drives():
        rig.call("std_srvs/Trigger", "select_target")
        return rig.spin(0.5, lambda: any(command.linear.x for command in commands))

    rig.wait(drives, 90)
