"""Report what works on this machine, and how to mend the rest.

Every back end that can run here runs the model. Its outputs are compared with the CPU's in
float, which is how to check a GPU on your own device. Exits with 1 if one differs or none runs.

example:
  line-tracker doctor --backend tensorrt
"""

import logging
import os
import platform
import re
from argparse import ArgumentParser, Namespace
from importlib import metadata
from importlib.util import find_spec

from line_tracker_ros.cli import version

_NEEDED = {
    "numpy": "numpy",
    "scipy": "scipy",
    "cv2": "opencv-python-headless",
    "PIL": "pillow",
    "yaml": "pyyaml",
    "tqdm": "tqdm",
    "onnx": "onnx",
}
_OPTIONAL = {
    "rosbags": ("bags", "pip install rosbags"),
    "mcap": ("bags", "pip install mcap"),
    "trackeval": ("eval", "pip install 'line_tracker_ros[eval]'"),
    "optuna": ("tune", "pip install 'line_tracker_ros[eval]'"),
    "torch": ("train and export", "pip install 'line_tracker_ros[train]'"),
}
_ROS = {
    "line_tracker_ros.msg": ("the messages", "colcon build, then source install/setup.bash"),
    "launch_ros": ("ros2 launch", "sudo apt install ros-$ROS_DISTRO-launch-ros"),
    "tf2_ros": ("a fixed frame", "sudo apt install ros-$ROS_DISTRO-tf2-ros-py"),
    "vision_msgs": ("detections in and out", "sudo apt install ros-$ROS_DISTRO-vision-msgs"),
    "cv_bridge": ("image.decoder: cv_bridge", "sudo apt install ros-$ROS_DISTRO-cv-bridge"),
}
_DISTRIBUTIONS = {"3": "humble", "7": "jazzy", "9": "kilted"}


def _missing() -> list[str]:
    return [package for module, package in _NEEDED.items() if not find_spec(module)]


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments, if what reads them is installed."""
    if not _missing():
        from line_tracker_ros.cli.options import add_settings

        add_settings(parser)


def _say(good: bool, text: str, bad: str = "missing") -> None:
    print(f"{'ok' if good else bad:9}{text}", flush=True)


def _distribution() -> str:
    try:
        major = re.split(r"\D", metadata.version("rclpy"))[0]
    except metadata.PackageNotFoundError:
        major = ""
    return os.environ.get("ROS_DISTRO") or _DISTRIBUTIONS.get(major, "of an unknown distribution")


def run(arguments: Namespace) -> int:
    """Print the report."""
    machine = f"{platform.machine()}, {os.cpu_count()} cores"
    _say(True, f"line-tracker {version()}, Python {platform.python_version()}, {machine}")
    if missing := _missing():
        _say(False, f"what every run needs: pip install {' '.join(missing)}")
        return 1
    ros = find_spec("rclpy") is not None
    cure = "ROS 2, for the nodes: source /opt/ros/DISTRO/setup.bash, or use scripts/run"
    _say(ros, f"ROS 2 {_distribution()}" if ros else cure)
    for module, (purpose, cure) in ((_ROS if ros else {}) | _OPTIONAL).items():
        found = find_spec(module) is not None
        _say(found, f"{module}, for {purpose}" + ("" if found else f": {cure}"))
    return int(not _check_backends(arguments))


def _check_backends(arguments: Namespace) -> bool:
    from line_tracker_ros.cli.options import settings_of
    from line_tracker_ros.detection.backends import FASTEST_FIRST
    from line_tracker_ros.detection.models import find_model
    from line_tracker_ros.errors import UserError
    from line_tracker_ros.evaluation.self_check import TOLERANCES, relative_error, try_backend

    logging.getLogger("line_tracker_ros").setLevel(logging.WARNING)
    settings = settings_of(arguments)
    find_model(settings.model)
    plain = {"backend": "auto", "detector.device": "cpu", "detector.precision": "float"}
    try:
        reference = try_backend(settings.with_values(plain))
    except UserError as error:
        _say(False, f"a CPU back end to compare with: {error}")
        reference = None
    verdicts = []
    for name, device in FASTEST_FIRST:
        if settings.backend not in ("auto", name):
            continue
        try:
            trial = try_backend(settings.with_values({"backend": name, "detector.device": device}))
        except UserError as error:
            _say(False, f"{name} ({device}): {str(error).partition(': ')[2] or error}")
            continue
        text = f"{trial.plan}: {settings.model} takes {trial.milliseconds:.0f} ms"
        difference = relative_error(trial.outputs, reference.outputs) if reference else 0
        verdicts.append(difference <= TOLERANCES[trial.precision])
        text += f", and differs from the CPU's float by {difference:.2%}" if reference else ""
        _say(
            verdicts[-1],
            text + ("" if verdicts[-1] else "; try detector.precision: float"),
            "WRONG",
        )
    return bool(verdicts) and all(verdicts)
