"""`scripts/install` up to its call of apt, which the test records and then makes fail."""

import os
import subprocess

import pytest
from support import ROOT


@pytest.fixture
def install(tmp_path):
    programs = {"apt-get": 'echo "$@" >&2; [ "$1" = update ]', "sudo": '"$@"', "dpkg-query": ""}
    for name, text in programs.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)

    def run(workspace, **variables):
        sourced = {"ROS_DISTRO": "humble", "AMENT_PREFIX_PATH": "/opt/ros/humble"}
        variables = {"PATH": f"{tmp_path}:{os.defpath}"} | sourced | variables
        command = [ROOT / "scripts" / "install", workspace]
        result = subprocess.run(command, env=variables, capture_output=True, text=True)
        assert result.returncode == 2
        return result.stderr

    return run


def test_the_clone_is_linked_and_apt_gets_no_second_opencv_and_no_rviz(install, tmp_path):
    for _ in range(2):
        asked = install(tmp_path / "my ws").split()
        assert (tmp_path / "my ws/src/line_tracker_ros").resolve() == ROOT.resolve()
    needed = {"python3-venv", "python3-scipy", "ros-humble-ros2launch", "ros-humble-tf2-ros-py"}
    assert needed < set(asked)
    assert not {"ros-humble-cv-bridge", "ros-humble-rviz2"} & set(asked)


def test_a_wrong_start_is_named_and_changes_nothing(install, tmp_path):
    assert "install ROS 2 first" in install(tmp_path, ROS_DISTRO="none", AMENT_PREFIX_PATH="")
    assert "must be outside" in install(ROOT / "ws")
    assert not (ROOT / "ws").exists()
    (other := tmp_path / "src" / "line_tracker_ros").mkdir(parents=True)
    assert "is another copy" in install(tmp_path)
    assert list(other.iterdir()) == []
