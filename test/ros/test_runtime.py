"""A node starts on a machine that is locked down, and its log cannot be forged."""

import os
import subprocess
import sys

import pytest

NODE = """
import logging, rclpy
from line_tracker_ros.ros.runtime import log_through, ros_session
with ros_session(["node", "--ros-args", "-r", "__node:=locked"]):
    log_through(rclpy.create_node("node"))
    logging.getLogger("line_tracker_ros.any").warning("frame %s", "a\\nb\\x1b[2K")
"""


@pytest.mark.parametrize("home", ["a file", "not set", "a folder"])
def test_a_node_runs_without_a_home_and_names_the_cure(ros, tmp_path, home):
    names = ("HOME", "ROS_HOME", "ROS_LOG_DIR")
    environment = {name: value for name, value in os.environ.items() if name not in names}
    (tmp_path / "a file").touch()
    environment |= {} if home == "not set" else {"HOME": str(tmp_path / home)}
    done = subprocess.run(
        [sys.executable, "-c", NODE], env=environment, capture_output=True, text=True, check=True
    )
    assert "[locked]: frame a\\nb\\x1b[2K" in done.stderr
    assert ("set ROS_LOG_DIR" in done.stderr) == (home != "a folder")
