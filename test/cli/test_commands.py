import json
import signal
import subprocess
import sys
import time

import cv2
import numpy as np
import pytest
from support import (
    CALIBRATION,
    ROOT,
    paint,
    read_jsonl,
    street,
    walkers,
    write_sequence,
    write_video,
)

from line_tracker_ros.cli import COMMANDS
from line_tracker_ros.install_hints import extra_command
from line_tracker_ros.io.formats.params import load_settings

PROGRAM = [sys.executable, "-m", "line_tracker_ros.cli"]


@pytest.fixture
def sequence(tmp_path):
    return write_sequence(tmp_path / "walk")


def test_a_video_goes_to_every_kind_of_file(cli, tmp_path, blob_model):
    video = write_video(tmp_path / "in.mp4", [paint(walkers(n)) for n in range(12)])
    (tmp_path / "camera.yaml").write_text(CALIBRATION)
    outs = [
        word for kind in ("txt", "jsonl", "MP4") for word in ("--out", tmp_path / f"new/out.{kind}")
    ]
    status, printed, _ = cli(
        "track", video, "--model", blob_model, "--camera-info", tmp_path / "camera.yaml", *outs
    )
    assert (status, printed) == (0, "")
    assert sorted(path.name for path in (tmp_path / "new").iterdir()) == [
        "out.MP4",
        "out.jsonl",
        "out.txt",
    ]
    rows = np.loadtxt(tmp_path / "new/out.txt", delimiter=",")
    assert rows[-2:, :6] == pytest.approx(
        np.array([[12, 1, 42, 40, 30, 90], [12, 2, 248, 100, 40, 120]]), abs=1
    )
    last = read_jsonl(tmp_path / "new/out.jsonl")[-1]
    assert (last["frame"], last["stamp"], last["tracks"][1]["state"]) == (12, 1.1, "tracked")
    assert last["tracks"][1]["position"] == pytest.approx([1.575, 0.583, 4.375], abs=0.06)
    assert cv2.VideoCapture(str(tmp_path / "new/out.MP4")).get(cv2.CAP_PROP_FRAME_COUNT) == 12


def test_detections_are_tracked_with_or_without_images(cli, tmp_path, sequence):
    results, file = [], sequence / "det/det.txt"
    for source in ([sequence], [write_sequence(tmp_path / "filmed", images=True)], ["--fps", 10]):
        assert cli("track", *source, "--detections", file, "--out", tmp_path / "out.txt")[0] == 0
        results.append((tmp_path / "out.txt").read_text())
    assert len(results[0].splitlines()) == 40
    assert results[0] == results[1] == results[2]


def test_an_empty_detections_file_gives_empty_frames(cli, tmp_path, sequence):
    (tmp_path / "none.txt").touch()
    assert (
        cli(
            "track",
            sequence,
            "--detections",
            tmp_path / "none.txt",
            "--out",
            tmp_path / "out.jsonl",
        )[0]
        == 0
    )
    assert [line["tracks"] for line in read_jsonl(tmp_path / "out.jsonl")] == [[]] * 20


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("trak", "did you mean 'track'"),
        ("track absent.mp4 --out old.txt", "absent.mp4 does not exist"),
        ("track walk --out old.txt", "give --detections"),
        ("track 99 --out old.txt", "webcam 99"),
        ("track a.png", "required: --out"),
        ("track a.png --out old.txt --traker x", "did you mean '--tracker'"),
        ("track a.png --out old.txt --tracker cascad", "did you mean 'cascade'"),
        ("track a.png --out old.txt --model linenet-fat", "did you mean 'linenet-fast'"),
        ("track a.png --out old.txt --set cascade.max_lost=-1", "from 0 to 60"),
        ("track a.png --out old.txt --set cascade.max_lost", "NAME=VALUE"),
        ("track a.png --out old.txt --fps nan", "--fps: must be a number"),
        ("track a.png --out old.txt --out b.csv", "must end in"),
        ("track a.png --out old.txt --out old.txt", "given twice"),
        ("track a.png --out old.txt/b.txt", "cannot write"),
        ("track a.png --out walk", "not a plain file"),
        ("track walk --detections old.txt --out link.txt", "would overwrite an input"),
        ("eval walk absent", "has no walk.txt"),
        ("eval walk --json walk/gt/gt.txt", "would overwrite an input"),
        ("tune absent --out a.yaml", "does not exist"),
        ("train absent.json --out run --crop 100", "multiple of 32"),
    ],
)
def test_a_mistake_is_one_line_and_loses_nothing(
    refused, sequence, tmp_path, monkeypatch, words, cause
):
    monkeypatch.chdir(tmp_path)
    cv2.imwrite("a.png", paint([]))
    (tmp_path / "old.txt").write_text("1,-1,0,0,5,5,1\n")
    (tmp_path / "link.txt").symlink_to("old.txt")
    before = sorted(tmp_path.iterdir())
    assert cause in refused(*words.split())
    assert (sorted(tmp_path.iterdir()), (tmp_path / "old.txt").read_text()) == (
        before,
        "1,-1,0,0,5,5,1\n",
    )


def test_a_missing_extra_names_its_install_command(refused, sequence, monkeypatch):
    monkeypatch.setitem(sys.modules, "trackeval", None)
    assert "pip install --no-deps trackeval" in refused("eval", sequence)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_exits_0_and_leaves_readable_files(tmp_path, sequence, stop):
    from rosbags.highlevel import AnyReader

    (sequence / "seqinfo.ini").write_text(
        "frameRate=10\nseqLength=9999999\nimWidth=320\nimHeight=240"
    )
    outs = [
        word for kind in ("jsonl", "mp4", "mcap") for word in ("--out", tmp_path / f"out.{kind}")
    ]
    (tmp_path / "out.jsonl").write_text("an older result")
    process = subprocess.Popen(
        [*PROGRAM, "track", sequence, "--detections", sequence / "det/det.txt", *outs],
        stderr=subprocess.PIPE,
        text=True,
    )
    while process.poll() is None and not any(
        p.stat().st_size > 20000 for p in tmp_path.glob(".*.jsonl")
    ):
        time.sleep(0.05)
    process.send_signal(stop)
    log = process.communicate(timeout=30)[1]
    frames = len(read_jsonl(tmp_path / "out.jsonl"))
    assert process.returncode == 0
    assert f"warning: stopped by a signal, so the result is cut short at {frames} of 9999999" in log
    assert cv2.VideoCapture(str(tmp_path / "out.mp4")).get(cv2.CAP_PROP_FRAME_COUNT) == frames > 5
    with AnyReader([tmp_path / "out.mcap"]) as reader:
        assert reader.message_count == 3 * frames


def test_eval_scores_result_files_and_counts_a_switch(cli, tmp_path, sequence):
    rows = np.loadtxt(sequence / "gt/gt.txt", delimiter=",")
    rows[(rows[:, 0] > 10) & (rows[:, 1] == 2), 1] = 3
    np.savetxt(tmp_path / "walk.txt", rows, delimiter=";")
    status, table, _ = cli("eval", sequence, tmp_path, "--json", tmp_path / "figures.json")
    figures = json.loads((tmp_path / "figures.json").read_text())
    expected = {
        "HOTA": 100 * 0.75**0.5,
        "DetA": 100,
        "AssA": 75,
        "IDF1": 75,
        "MOTA": 97.5,
        "IDSW": 1,
        "FP": 0,
        "FN": 0,
        "MT": 2,
        "ML": 0,
    }
    assert figures["all"] == figures["walk"] == pytest.approx(expected)
    assert (status, table.splitlines()[-1].split()[:2]) == (0, ["all", "86.6"])


def test_tune_finds_better_settings_and_writes_them(cli, tmp_path, sequence):
    poor = ["--set", "cascade.confirm_evidence=6", "--set", "cascade.coasting=none"]
    status, printed, _ = cli(
        "tune", sequence, *poor, "--trials", 4, "--out", tmp_path / "tuned.yaml"
    )
    before, after = (float(word) for word in printed.split()[1:4:2])
    assert (status, after > before + 20) == (0, True)
    tuned = load_settings(tmp_path / "tuned.yaml").cascade
    assert (tuned.confirm_evidence <= 1.5, tuned.coasting) == (True, "none")
    assert f"{after:.1f}" in cli("eval", sequence, "--params", tmp_path / "tuned.yaml")[1]


def test_bench_times_each_stage_and_the_tracker_alone(cli, sequence, blob_model):
    stages = cli("bench", "--model", blob_model, "--frames", 5)[1]
    assert all(f"{stage} (ms)" in stages for stage in ("read", "detect", "associate", "total"))
    assert cli("bench", sequence)[1].splitlines()[1].startswith("cascade")


def test_doctor_checks_the_back_ends_and_names_fixes(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    status, report, _ = cli("doctor", "--backend", "openvino")
    assert status == 0
    assert "missing  optuna, for tune: " + extra_command("eval") in report
    assert "ok       openvino (cpu" in report


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_an_example(cli, capsys, command):
    with pytest.raises(SystemExit):
        cli(command, "--help")
    assert f"\n  line-tracker {command} " in capsys.readouterr().out


def test_version(cli):
    assert (
        f"<version>{cli('--version')[1].split()[1]}</version>" in (ROOT / "package.xml").read_text()
    )


def test_the_default_run_imports_neither_torch_nor_ros_nor_telemetry(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), street(0))
    command = [
        sys.executable,
        "-X",
        "importtime",
        *PROGRAM[1:],
        "track",
        tmp_path / "a.png",
        "--out",
        tmp_path / "a.txt",
    ]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "openvino" in imported
    assert not imported & {"torch", "rclpy", "openvino_telemetry.main"}
    assert len((tmp_path / "a.txt").read_text().splitlines()) >= 2


def test_the_own_detector_example(tmp_path):
    video = write_video(
        tmp_path / "a.mp4", [paint([])] * 60 + [paint([[20 + 9 * n, 40, 30, 90]]) for n in range(8)]
    )
    printed = subprocess.check_output(
        [sys.executable, ROOT / "examples/own_detector.py", video], text=True
    )
    assert printed.splitlines()[-1] == "68 [1]"
