"""A hint for a missing package is a command that works where it is printed."""

import ast
import os
import re
import subprocess
import sys
import zipfile

import pytest
from support import ROOT

from line_tracker_ros import install_hints
from line_tracker_ros.install_hints import EXTRAS, REQUIREMENTS, hint_for_module, pip_command


def test_the_hints_repeat_setup_py():
    tree = ast.parse((ROOT / "setup.py").read_text())
    given = {node.arg: node.value for node in ast.walk(tree) if isinstance(node, ast.keyword)}
    assert sorted(REQUIREMENTS.values()) == ast.literal_eval(given["install_requires"])
    assert ast.literal_eval(given["extras_require"]) == EXTRAS


def test_nothing_asks_pip_for_this_package_by_name():
    """PyPI does not have it, and in a workspace pip finds it installed, without any extras."""
    files = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("line_tracker_ros/**/*.py")]
    named = re.compile(r"pip install .?line.tracker")
    assert [path for path in files if named.search(path.read_text(encoding="utf-8"))] == []


def write_wheel(folder, name, version, module, requires=""):
    info = f"{name}-{version}.dist-info"
    files = {
        f"{module}/__init__.py": f"BUILD = '{name} {version}'",
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{requires}",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any",
    }
    files[f"{info}/RECORD"] = "".join(f"{path},,\n" for path in [*files, f"{info}/RECORD"])
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
        for path, text in files.items():
            wheel.writestr(path, text)


def test_a_hint_installs_for_the_running_python_and_loses_nothing(tmp_path):
    """The real pip, on tiny wheels, for a virtual environment that is not activated."""

    def run(*command):
        options = {"env": variables, "cwd": tmp_path, "capture_output": True, "text": True}
        return subprocess.run(command, **options)

    def follow_hint():
        code = "from line_tracker_ros.install_hints import *; print(extra_command('cuda'))"
        return run("sh", "-c", run(python, "-c", code).stdout).returncode

    def builds():
        code = "import numpy, onnxruntime; print(numpy.BUILD, onnxruntime.BUILD, sep=', ')"
        return run(python, "-c", code).stdout.strip()

    python = tmp_path / "a venv" / "bin" / "python"
    variables = {"PATH": os.defpath, "PYTHONPATH": str(ROOT), "PIP_CONFIG_FILE": os.devnull}
    variables |= {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(tmp_path), "PIP_NO_COMPILE": "0"}
    if run(sys.executable, "-m", "venv", python.parents[1]).returncode:
        pytest.skip("this Python cannot make a virtual environment")
    for version in ("1.26.4", "2.2.0"):
        write_wheel(tmp_path, "numpy", version, "numpy")
    write_wheel(tmp_path, "onnxruntime", "1.20", "onnxruntime")
    run(python, "-m", "pip", "install", "numpy<2", "onnxruntime")
    assert follow_hint() != 0, "there is no wheel for the GPU yet"
    assert builds() == "numpy 1.26.4, onnxruntime 1.20"
    write_wheel(tmp_path, "onnxruntime_gpu", "1.21", "onnxruntime", "Requires-Dist: numpy")
    write_wheel(tmp_path, "onnxruntime_gpu", "1.30", "onnxruntime", "Requires-Dist: numpy>=2")
    assert follow_hint() == 0
    assert builds() == "numpy 1.26.4, onnxruntime_gpu 1.21"


def test_a_python_that_the_system_manages_installs_for_the_user(monkeypatch, tmp_path):
    monkeypatch.setattr(install_hints.sysconfig, "get_path", lambda name: tmp_path)
    (tmp_path / "EXTERNALLY-MANAGED").touch()
    monkeypatch.setattr(sys, "prefix", "/a/venv")
    assert "--user" not in pip_command("onnx")
    monkeypatch.setattr(sys, "prefix", sys.base_prefix)
    assert "install --user --break-system-packages onnx" in pip_command("onnx")


def test_a_node_names_the_cure_for_each_kind_of_module(monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    monkeypatch.setattr(
        install_hints, "find_spec", lambda name: name not in ("onnx", "mcap") or None
    )
    assert "pip install 'mcap>=1.2.1' 'onnx>=1.14' 'numpy==" in hint_for_module("onnx")
    assert hint_for_module("std_srvs.srv") == "sudo apt install ros-jazzy-std-srvs"
    assert "install/setup.bash" in hint_for_module("line_tracker_ros.msg")


def test_the_launch_files_need_nothing_from_pip():
    """`ros2 launch` runs on the system's Python, and only the nodes in the virtual environment."""
    absent = ["lz4", "mcap", "onnx", "openvino", "rosbags", "threadpoolctl", "zstandard"]
    code = f"""import sys, pathlib
sys.modules.update(dict.fromkeys({absent}))
from line_tracker_ros.ros.launch.plan import Scope, plan_tracker
given = dict(params_file="jetson", source="a.mcap")
plan_tracker(Scope(given, included=False), pathlib.Path("config"))"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)
