"""Network cameras, against real servers on 127.0.0.1."""

import itertools
import json
import logging
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from fractions import Fraction

import numpy as np
import pytest
from cameras import PASSWORD, mjpeg_camera
from support import paint, read_jsonl, walkers
from videos import shows_frame

from line_tracker_ros.errors import UserError
from line_tracker_ros.io.sources import open_source

MEDIAMTX = os.environ.get("LINE_TRACKER_MEDIAMTX")


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def shades(first, last):
    return [np.full((48, 64, 3), 10 * n, np.uint8) for n in range(first, last + 1)]


def test_the_newest_frame_is_taken_and_a_lost_camera_is_tried_again(caplog):
    with mjpeg_camera(shades(1, 10), shades(11, 20)) as url:
        source = open_source(url)
        source.reconnect_time, seen = 2, []
        source._connection._thread.join(20)  # All ten have arrived while nobody was reading.
        with pytest.raises(UserError, match=r"gave no picture for 2 s: .*404"):
            seen.extend(round(frame.image.mean() / 10) for frame in source)
    assert (seen[0], seen[-1], seen) == (10, 20, sorted(set(seen)))
    assert caplog.text.count("reconnecting") == 2


def test_a_camera_that_freezes_with_its_connection_open_is_tried_again(monkeypatch, caplog):
    def freezing():
        yield from shades(1, 10)
        over.wait(30)

    over = threading.Event()
    monkeypatch.setattr("line_tracker_ros.io.sources.stream.TIMEOUT", 1.0)
    with mjpeg_camera(freezing(), shades(11, 20)) as url:
        assert any(frame.image.mean() > 105 for frame in open_source(url))
        over.set()
    assert "no answer for 1 s; reconnecting" in caplog.text


def test_a_silent_camera_does_not_keep_the_run_from_stopping():
    with mjpeg_camera(shades(1, 3)) as url:
        source = open_source(url)
        source.reconnect_time = float("inf")
        frames = iter(source)
        next(frames)
        threading.Timer(0.3, source.stopping.set).start()
        assert len(list(frames)) < 3


def test_the_password_is_in_no_log_and_no_output(cli, tmp_path, blob_model, caplog):
    import av

    def footage():
        for n in range(30):
            yield paint(walkers(n))
            time.sleep(0.03)

    caplog.set_level(logging.DEBUG)
    outs = [w for kind in ("jsonl", "mcap", "mp4") for w in ("--out", tmp_path / f"a.{kind}")]
    av.logging.set_level(av.logging.TRACE)
    try:
        with mjpeg_camera(footage(), footage()) as url:
            status, out, log = cli("track", url, "--model", blob_model, "--reconnect", 1, *outs)
    finally:
        av.logging.set_level(None)
    assert (status, "stream http://127.0.0.1:" in log) == (2, True)
    assert any(len(line["tracks"]) == 2 for line in read_jsonl(tmp_path / "a.jsonl"))
    assert PASSWORD not in out + log + caplog.text
    assert not any(PASSWORD.encode() in file.read_bytes() for file in tmp_path.iterdir())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("track WRONG --out a.txt", "401"),
        ("track URL URL --out a.txt", "unrecognized"),
        ("track URL --topic a --out a.txt", "neither a topic"),
        ("eval URL", "does not exist"),
        ("URL", "unknown command"),
    ],
)
def test_a_mistake_does_not_show_the_password(refused, tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    with mjpeg_camera() as url:
        line = refused(
            *words.replace("URL", url).replace("WRONG", url.replace("me:", "x:")).split()
        )
    assert (cause in line, PASSWORD in line) == (True, False)


def test_without_pyav_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    with mjpeg_camera() as url, pytest.raises(UserError, match="pip install 'av>=16'"):
        open_source(url)


@contextmanager
def rtsp_camera(folder, port, encoder, number):
    """MediaMTX with RTSP over TCP alone. It shows one frame of the walkers until it is killed."""
    import av

    user = {"user": "me", "pass": PASSWORD}
    user["permissions"] = [{"action": "publish"}, {"action": "read"}]
    config = dict.fromkeys(("rtmp", "hls", "webrtc", "srt", "api", "metrics", "playback"), False)
    config |= {"rtspAddress": f"127.0.0.1:{port}", "rtspTransports": ["tcp"]}
    config |= {"authInternalUsers": [user], "paths": {"cam": {}}}
    (folder / "server.yml").write_text(json.dumps(config))
    url, done = f"rtsp://me:{PASSWORD}@127.0.0.1:{port}/cam", threading.Event()

    def publish():
        options = {"preset": "ultrafast", "tune": "zerolatency", "x265-params": "log-level=none"}
        transport = {"rtsp_transport": "tcp"}
        with suppress(av.FFmpegError), av.open(url, "w", "rtsp", options=transport) as out:
            stream = out.add_stream(encoder, 20, options | {"g": "5"}, width=320, height=240)
            for n in itertools.takewhile(lambda _: not done.wait(0.05), itertools.count()):
                frame = av.VideoFrame.from_ndarray(paint(walkers(number)), "bgr24")
                frame.pts, frame.time_base = n, Fraction(1, 20)
                out.mux(stream.encode(frame))

    publisher, command = threading.Thread(target=publish, daemon=True), [MEDIAMTX, "server.yml"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        deadline = threading.Timer(60, server.kill)
        deadline.start()
        try:
            listeners = next(line for line in server.stdout if "listener opened" in line)
            assert f"[RTSP] listener opened on 127.0.0.1:{port}" in listeners
            publisher.start()
            assert any("is publishing" in line for line in server.stdout)
            yield url
        finally:
            server.kill()
            deadline.cancel()
            done.set()
    publisher.join(20)


@pytest.mark.skipif(not MEDIAMTX, reason="needs mediamtx; .ci/rtsp installs it")
@pytest.mark.parametrize("encoder", ["libx264", "libx265"])
def test_rtsp_comes_back_after_the_server_is_killed(tmp_path, caplog, capfd, encoder):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with rtsp_camera(tmp_path, port, encoder, 0) as url:
        with pytest.raises(UserError, match="401") as refusal:
            open_source(url.replace("me:", "other:"))
        frames = iter(open_source(url))
        before = list(itertools.islice(frames, 5))
    with rtsp_camera(tmp_path, port, encoder, 20):
        after = list(itertools.islice(frames, 6))
        frames.close()
    assert all(shows_frame(frame.image, 0) for frame in before)
    assert all(shows_frame(frame.image, 20) for frame in after[1:])
    assert (np.diff([frame.stamp for frame in before + after]) > 0).all()
    assert caplog.text.count(f"lost the stream rtsp://127.0.0.1:{port}") == 1
    assert PASSWORD not in caplog.text + str(refusal.value) + "".join(capfd.readouterr())
