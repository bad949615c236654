"""The command that installs a missing package for the Python that is running."""

import os
import shlex
import sys
import sysconfig
from contextlib import suppress
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

REQUIREMENTS = {
    "cv2": "opencv-python-headless>=4.5.4.58",
    "lz4": "lz4>=3.1.3",
    "mcap": "mcap>=1.2.1",
    "numpy": "numpy>=1.21.5",
    "onnx": "onnx>=1.14",
    "openvino": "openvino>=2024.0",
    "PIL": "pillow>=9",
    "rosbags": "rosbags>=0.11",
    "scipy": "scipy>=1.8",
    "threadpoolctl": "threadpoolctl>=3.5",
    "tqdm": "tqdm>=4.57",
    "yaml": "pyyaml>=5.4.1",
    "zstandard": "zstandard>=0.17",
}
"""By module. These and `EXTRAS` repeat `setup.py`, which a workspace does not install."""
EXTRAS = {
    "onnxruntime": ["onnxruntime>=1.17"],
    "cuda": ["onnxruntime-gpu[cuda,cudnn]>=1.21"],
    "tensorrt": ["tensorrt>=8.6,<12"],
    "video": ["av>=16"],
    "eval": ["trackeval", "optuna", "cmaes"],
    "hub": ["torch>=2.5", "transformers>=5", "timm"],
    "peers": ["trackers==2.6.1"],
    "train": ["torch>=2.5", "safetensors", "huggingface_hub", "matplotlib", "nncf"],
}
_WITHOUT_DEPENDENCIES = {
    "trackeval": ["pycocotools", "tabulate"],
    "trackers==2.6.1": ["supervision>=0.34", "rich", "requests", "pydeprecate"],
}
"""These ask for a second OpenCV and a NumPy that ROS cannot use. The lists are what they need."""


def _pip(*words: str) -> str:
    return shlex.join([sys.executable, "-m", "pip", *words])


def _is_managed() -> bool:
    """Whether pip refuses to install for this Python, as for Ubuntu 24.04's own (PEP 668)."""
    marker = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED")
    return sys.prefix == sys.base_prefix and marker.is_file()


def _install(*words: str) -> str:
    return _pip("install", *(("--user", "--break-system-packages") * _is_managed()), *words)


def pip_command(*requirements: str) -> str:
    """Return the command that installs these, and keeps the NumPy that ROS was built against."""
    commands, words = [], []
    if find_spec("pip") is None:
        bundled = shlex.join([sys.executable, "-m", "ensurepip"])
        commands.append("sudo apt install python3-pip" if sys.prefix == "/usr" else bundled)
    for requirement in requirements:
        words += _WITHOUT_DEPENDENCIES.get(requirement, [requirement])
    with suppress(metadata.PackageNotFoundError):
        major, minor, *_ = metadata.version("numpy").split(".")
        words.append(f"numpy=={major}.{minor}.*")
    commands.append(_install(*words))
    if alone := [name for name in requirements if name in _WITHOUT_DEPENDENCIES]:
        commands.append(_install("--no-deps", *alone))
    return " && ".join(commands)


def extra_command(extra: str) -> str:
    """Return the command that installs one of `EXTRAS`."""
    command = pip_command(*EXTRAS[extra])
    if extra == "cuda" and find_spec("onnxruntime"):
        # The two builds share one folder, so both go, but only once the new one has come.
        remove = _pip("uninstall", "-y", *("--break-system-packages",) * _is_managed())
        return f"{command} && {remove} onnxruntime onnxruntime-gpu && {command}"
    return command


def ros_command(package: str) -> str:
    """Return how to install a ROS package such as `vision_msgs`."""
    if distribution := os.environ.get("ROS_DISTRO"):
        return f"sudo apt install ros-{distribution}-{package.replace('_', '-')}"
    return f"ROS's wheels lack {package}, so install ROS 2 from apt and follow docs/robot.md"


def hint_for_module(module: str) -> str:
    """Return how to get a module that a node could not import."""
    if (package := module.partition(".")[0]) in REQUIREMENTS:
        missing = [text for name, text in REQUIREMENTS.items() if find_spec(name) is None]
        return pip_command(*missing or [REQUIREMENTS[package]])
    if package != "line_tracker_ros" and find_spec("rclpy") and os.environ.get("ROS_DISTRO"):
        return ros_command(package)
    return "source the workspace's install/setup.bash, or use scripts/run"


def version() -> str:
    """Return the version in `package.xml`, from a checkout, a workspace or a wheel."""
    package = Path(__file__).parent
    for manifest in (package.parent / "package.xml", package / "interfaces" / "package.xml"):
        if manifest.is_file():
            return ElementTree.parse(manifest).findtext("version", "")
    return metadata.version("line_tracker_ros")
