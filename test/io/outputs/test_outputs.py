"""Result files keep time, and reach the disk before they get their names."""

import os
import resource
import subprocess
import sys
from contextlib import contextmanager

import cv2
import numpy as np
import pytest
from support import read_jsonl, write_sequence

from line_tracker_ros.errors import UserError
from line_tracker_ros.io.files import cache_folder, write_atomically
from line_tracker_ros.io.outputs import open_output
from line_tracker_ros.io.outputs.video import VideoOutput
from line_tracker_ros.io.sources import open_source


@pytest.mark.parametrize(
    ("stamps", "shown"),
    [
        ([0, 0.1, 0.5, 0.6], [0, 1, 1, 1, 1, 2, 3]),
        ([0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3], [0, 1, 3, 5]),
        ([0, 0.14, 0.17, 0.33], [0, 1, 2, 3]),
        ([5, 5, 0, 1e9], [0, 1, 2, 3]),
    ],
    ids=["slower", "faster", "jitter", "a wrong clock"],
)
def test_the_video_lasts_as_long_as_the_recording(tmp_path, stamps, shown):
    output = VideoOutput(tmp_path / "a.mp4", 10)
    for n, stamp in enumerate(stamps):
        output.write_image(np.full((32, 32, 3), 30 * n, np.uint8), stamp)
    output.close()
    video = cv2.VideoCapture(str(output.path))
    frames = [video.read()[1] for _ in range(int(video.get(cv2.CAP_PROP_FRAME_COUNT)))]
    assert [round(frame.mean() / 30) for frame in frames] == shown


@pytest.mark.parametrize("name", ["a.txt", "a.jsonl", "a.mp4", "a.mcap", "model.bin"])
def test_the_whole_file_is_synced_before_it_replaces_the_old(tmp_path, monkeypatch, cli, name):
    path, synced, sync = tmp_path / name, [], os.fsync
    path.write_bytes(b"old")

    def note(descriptor):
        status = os.fstat(descriptor)
        synced.append((status.st_ino, status.st_size, path.read_bytes() == b"old"))
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", note)
    if name == "model.bin":
        write_atomically(path, b"weights")
    else:
        walk = write_sequence(tmp_path / "walk", 4)
        assert cli("track", walk, "--detections", walk / "det/det.txt", "--out", path)[0] == 0
    new, folder = path.stat(), tmp_path.stat()
    assert synced == [(new.st_ino, new.st_size, True), (folder.st_ino, folder.st_size, False)]


@contextmanager
def full_disk(limit):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("name", ["a.txt", "a.jsonl", "a.mp4", "a.mcap"])
def test_a_write_that_fails_anywhere_leaves_the_older_file(tmp_path, cli, name):
    walk, out = write_sequence(tmp_path / "walk", 6), tmp_path / "out" / name
    words = "track", walk, "--detections", walk / "det/det.txt", "--out", out
    assert cli(*words)[0] == 0
    size = out.stat().st_size
    out.write_bytes(b"old")
    for limit in (0, size // 2, size - 1):
        with full_disk(limit):
            status, _, log = cli(*words)
        assert (status, f"error: cannot write {out}" in log) == (2, True)
        assert [(path, path.read_bytes()) for path in out.parent.iterdir()] == [(out, b"old")]


@pytest.mark.parametrize("live", [False, True])
def test_a_run_that_fails_replaces_none_of_its_outputs(tmp_path, monkeypatch, cli, live):
    walk, out = write_sequence(tmp_path / "walk"), tmp_path / "out"
    source = open_source(walk, detections=walk / "det/det.txt")
    source.live = live
    monkeypatch.setattr("line_tracker_ros.cli.footage.open_source", lambda *_, **__: source)
    write_atomically(out / "a.txt", b"old")
    with full_disk(15000):
        status = cli(
            "track", "--detections", "any", "--out", out / "a.txt", "--out", out / "b.jsonl"
        )[0]
    assert (status, (out / "a.txt").read_bytes()) == (2, b"old")
    kept = {"a.incomplete.txt", "b.incomplete.jsonl"} if live else set()
    assert {path.name for path in out.iterdir()} == {"a.txt", *kept}
    assert not live or len(read_jsonl(out / "b.incomplete.jsonl")) > 1


def test_the_next_run_removes_a_killed_runs_files_but_not_a_living_ones(tmp_path):
    paths = [tmp_path / name for name in ("a[1].txt", "a.mcap", "a.MP4")]
    script = (
        "import pathlib, sys; from line_tracker_ros.io.outputs import open_output\n"
        "outputs = [open_output(pathlib.Path(name)) for name in sys.argv[1:]]; print(); input()"
    )
    command, pipe = [sys.executable, "-uc", script, *paths], subprocess.PIPE

    def hidden_after_a_run():
        for path in paths:
            open_output(path).close()
        return len(list(tmp_path.glob(".*")))

    with subprocess.Popen(command, stdin=pipe, stdout=pipe) as other:
        other.stdout.readline()
        assert hidden_after_a_run() == 4
        other.kill()
    assert hidden_after_a_run() == 0


def test_a_cache_that_cannot_be_written_names_the_cure(tmp_path, monkeypatch):
    (tmp_path / "home").touch()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    with pytest.raises(UserError, match="set XDG_CACHE_HOME"):
        write_atomically(cache_folder() / "a.engine", b"")
