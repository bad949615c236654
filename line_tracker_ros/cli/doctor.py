"""Report what works on this machine, and how to fix the rest.

It starts the pipeline exactly as the node does, with the settings given here, and tracks a few
frames. Then every other back end runs the model too. The outputs are compared with the CPU's in
float, which is how to check a GPU on your own device. Exits with 1 if the node would fail or a
back end differs, and with 2 if a setting or the model's file is wrong.

example:
  line-tracker doctor --params config/jetson.yaml --report report.txt
"""

import importlib
import logging
import os
import platform
import re
from argparse import ArgumentParser, Namespace
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from line_tracker_ros.errors import UserError, first_line
from line_tracker_ros.evaluation.versions import versions
from line_tracker_ros.install_hints import (
    REQUIREMENTS,
    extra_command,
    hint_for_module,
    pip_command,
    ros_command,
    version,
)
from line_tracker_ros.io.files import write_atomically
from line_tracker_ros.user_text import clean

# All else is imported late, so that a missing package is reported with its install command.
if TYPE_CHECKING:
    from line_tracker_ros.evaluation.self_check import Trial
    from line_tracker_ros.settings import Settings

_NEEDED = ("numpy", "scipy", "cv2", "PIL", "yaml", "tqdm", "onnx", "threadpoolctl", "zstandard")
_OPTIONAL = {
    **{name: ("bags", pip_command(REQUIREMENTS[name])) for name in ("rosbags", "mcap", "lz4")},
    "av": ("video in messages, and network cameras", extra_command("video")),
    "trackeval": ("eval", extra_command("eval")),
    "optuna": ("tune", extra_command("eval")),
    "torch": ("train and export", extra_command("train")),
    "transformers": ("adapt, and detectors from the hub", extra_command("hub")),
}
_ROS = {
    "line_tracker_ros.msg": ("the messages", "colcon build && source install/setup.bash"),
    "launch_ros": ("ros2 launch", ros_command("ros2launch")),
    "tf2_ros": ("a fixed frame", ros_command("tf2_ros_py")),
    "vision_msgs": ("detections in and out", ros_command("vision_msgs")),
    "cv_bridge": ("image.decoder: cv_bridge", ros_command("cv_bridge")),
}
_DISTRIBUTIONS = {"3": "humble", "7": "jazzy", "9": "kilted"}


class _Report:
    """The findings. The file is rewritten with each, so it survives a crash in a library."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._lines: list[str] = []

    def finding(self, good: bool, text: str, bad: str = "missing") -> bool:
        """Print and record a finding, and return `good`."""
        line = f"{'ok' if good else bad:9}{clean(text)}"
        self.note(line)
        print(line, flush=True)
        return good

    def note(self, *lines: str) -> None:
        """Record lines for the file alone."""
        self._lines += lines
        if self._path:
            write_atomically(self._path, "\n".join([*self._lines, ""]).encode(errors="replace"))


def _missing() -> list[str]:
    return [module for module in _NEEDED if not find_spec(module)]


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments; the settings only if what reads them is installed."""
    parser.add_argument(
        "--report",
        type=Path,
        metavar="FILE",
        help="also write the versions, settings, findings and timings here, for a bug report",
    )
    if not _missing():
        from line_tracker_ros.cli.options import add_settings

        add_settings(parser)


def _distribution() -> str:
    try:
        major = re.split(r"\D", metadata.version("rclpy"))[0]
    except metadata.PackageNotFoundError:
        major = ""
    return os.environ.get("ROS_DISTRO") or _DISTRIBUTIONS.get(major, "of an unknown distribution")


def run(arguments: Namespace) -> int:
    """Print the report."""
    missing = _missing()
    settings = None if missing else _settings(arguments)
    report = _Report(arguments.report)
    report.note("Versions", *(f"  {name}: {value}" for name, value in versions().items()), "")
    if settings:
        report.note("Settings that differ from the defaults", *_changes(settings), "")
    machine = f"{platform.machine()}, {os.cpu_count()} cores"
    report.finding(True, f"line-tracker {version()}, Python {platform.python_version()}, {machine}")
    if settings is None:
        report.finding(False, f"what every run needs: {hint_for_module(missing[0])}")
        return 1
    ros = find_spec("rclpy") is not None
    fix = "ROS 2, for the nodes: source /opt/ros/DISTRO/setup.bash, or use scripts/run"
    report.finding(ros, f"ROS 2 {_distribution()}" if ros else fix)
    for module, (purpose, fix) in ((_ROS if ros else {}) | _OPTIONAL).items():
        found = find_spec(module) is not None
        report.finding(found, f"{module}, for {purpose}" + ("" if found else f": {fix}"))
    imports = not ros or _check_node_imports(report)
    logging.getLogger("line_tracker_ros").setLevel(logging.WARNING)
    own = _check_pipeline(report, settings)
    agree = (own is not None and own.plan is None) or _check_backends(report, settings, own)
    return int(not (imports and own and agree))


def _settings(arguments: Namespace) -> "Settings":
    from line_tracker_ros.cli.options import files_read, settings_of
    from line_tracker_ros.io.outputs import check_outputs

    settings = settings_of(arguments)
    check_outputs(filter(None, [arguments.report]), files_read(arguments, settings, []))
    return settings


def _changes(settings: "Settings") -> list[str]:
    defaults = type(settings)().values()
    changed = [f"  {n}: {value}" for n, value in settings.values().items() if value != defaults[n]]
    return changed or ["  none"]


def _describe(error: Exception) -> str:
    kind = "" if isinstance(error, UserError) else f"{type(error).__name__}: "
    return kind + first_line(error)


def _check_node_imports(report: _Report) -> bool:
    try:
        for module in ("line_tracker_ros.ros.tracker.node", "line_tracker_ros.msg"):
            importlib.import_module(module)
    except Exception as error:  # A module built for another NumPy raises all kinds.
        return report.finding(False, f"the node cannot be imported: {_describe(error)}", "FAILED")
    return True


def _check_pipeline(report: _Report, settings: "Settings") -> "Trial | None":
    from line_tracker_ros.evaluation.self_check import try_settings

    name = f"the node's pipeline, with the tracker {settings.tracker}"
    try:
        trial = try_settings(settings)
    except Exception as error:  # The node would fail with the same error.
        report.finding(False, f"{name}: {_describe(error)}", "FAILED")
        return None
    source = f"{settings.model} on {trial.plan}" if trial.plan else "given detections"
    report.finding(True, f"{name} and {source}")
    report.note(*(f"{'':11}{stage}: {ms:.2f} ms" for stage, ms in trial.milliseconds.items()))
    return trial


def _check_backends(report: _Report, settings: "Settings", own: "Trial | None") -> bool:
    """Return whether each back end that runs agrees with the CPU's float."""
    from line_tracker_ros.detection.backends import FASTEST_FIRST
    from line_tracker_ros.detection.models import find_model
    from line_tracker_ros.evaluation.self_check import TOLERANCES, try_settings

    if settings.node.input != "detections":
        find_model(settings.model)  # A wrong file is the user's mistake, and exits with 2.
    plain = {"backend": "auto", "detector.device": "cpu", "detector.precision": "float"}
    try:
        reference = try_settings(settings.with_values(plain))
    except Exception as error:
        report.finding(False, f"a CPU back end to compare with: {_describe(error)}")
        reference = None
    verdicts = []
    for name, device in FASTEST_FIRST:
        if settings.backend not in ("auto", name):
            continue
        try:
            if own and own.plan and (own.plan.backend, own.plan.device) == (name, device):
                trial = own
            else:
                chosen = {"backend": name, "detector.device": device}
                trial = try_settings(settings.with_values(chosen))
        except Exception as error:
            reason = _describe(error).removeprefix(f"the back end {name} cannot be used: ")
            report.finding(False, f"{name} ({device}): {reason}")
            continue
        assert trial.plan
        text = f"{trial.plan}: {settings.model} takes {trial.milliseconds['detect']:.0f} ms"
        difference = trial.difference(reference) if reference else 0
        good = difference <= TOLERANCES[trial.plan.precision]
        text += f", and differs from the CPU's float by {difference:.2%}" if reference else ""
        text += "" if good else "; try detector.precision: float"
        verdicts.append(report.finding(good, text, "WRONG"))
    return all(verdicts)
