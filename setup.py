"""The same Python code for pip, with no ROS needed. colcon uses CMakeLists.txt instead."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

HERE = Path(__file__).parent
MANIFEST = ElementTree.parse(HERE / "package.xml")

setup(
    name="line_tracker_ros",
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    long_description=(HERE / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=[
        *find_packages(include=["line_tracker_ros*"]),
        "line_tracker_ros.interfaces",
        "line_tracker_ros.models",
    ],
    package_dir={"line_tracker_ros.interfaces": "msg"},
    package_data={
        "line_tracker_ros": ["py.typed"],
        "line_tracker_ros.interfaces": ["*.msg"],
        "line_tracker_ros.models": ["*.onnx", "*.npz"],
    },
    # Ubuntu 22.04 meets every lower bound, and .ci/oldest tests exactly these versions.
    install_requires=[
        "lz4>=3.1.3",
        "mcap>=1.2.1",
        "numpy>=1.21.5",
        "onnx>=1.14",
        "opencv-python-headless>=4.5.4.58",
        "openvino>=2024.0",
        "pillow>=9",
        "pyyaml>=5.4.1",
        "rosbags>=0.11",
        "scipy>=1.8",
        "threadpoolctl>=3.5",
        "tqdm>=4.57",
        "zstandard>=0.17",
    ],
    extras_require={
        "onnxruntime": ["onnxruntime>=1.17"],
        "cuda": ["onnxruntime-gpu[cuda,cudnn]>=1.21"],
        "tensorrt": ["tensorrt>=8.6,<12"],
        "video": ["av>=16"],
        "eval": ["trackeval", "optuna", "cmaes"],
        "hub": ["torch>=2.5", "transformers>=5", "timm"],
        "peers": ["trackers==2.6.1"],
        "train": ["torch>=2.5", "safetensors", "huggingface_hub", "matplotlib", "nncf"],
    },
    entry_points={"console_scripts": ["line-tracker = line_tracker_ros.cli:main"]},
)
