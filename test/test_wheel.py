import os
import shutil
import subprocess
import sys
import zipfile

from support import ROOT, read_jsonl, street, write_video


def test_the_wheel_alone_tracks_a_video_into_a_bag(tmp_path):
    source = tmp_path / "source"
    for folder in ("line_tracker_ros", "msg"):
        shutil.copytree(ROOT / folder, source / folder)
    for name in ("setup.py", "pyproject.toml", "package.xml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, source]
    subprocess.run(build, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "installed")
    shutil.rmtree(source)
    video = write_video(tmp_path / "a.mp4", [street(n) for n in range(3)])
    track = [sys.executable, "-m", "line_tracker_ros.cli", "track", video]
    others = [folder for folder in sys.path if folder != str(ROOT)]
    path = {"PYTHONPATH": os.pathsep.join(["installed", *others])}
    subprocess.run(
        [*track, "--out", "a.jsonl", "--out", "a.mcap"],
        check=True,
        cwd=tmp_path,
        env=os.environ | path,
    )
    assert len(read_jsonl(tmp_path / "a.jsonl")[-1]["tracks"]) >= 2
    assert b"float64 velocity_length" in (tmp_path / "a.mcap").read_bytes()
