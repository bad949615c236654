"""The settings and versions that made a result, which its file carries."""

import hashlib
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from line_tracker_ros.errors import UserError
from line_tracker_ros.install_hints import version
from line_tracker_ros.model_info import ModelInfo
from line_tracker_ros.settings import SPECS, Settings

RESULT_FORMAT = 2
_LIBRARIES = ("numpy", "scipy", "openvino", "onnxruntime", "tensorrt")


def setting_values(settings: Settings) -> dict[str, Any]:
    """Return every setting that has an effect, by name."""
    return {name: value for name, value in settings.values().items() if not SPECS[name].retired}


def made_by(settings: Settings, model: ModelInfo | None) -> dict[str, Any]:
    """Return the `made_by` of a result file. `model` is that of the network, if one ran."""
    versions = {"line_tracker_ros": version(), "model": model.fingerprint() if model else None}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    values = setting_values(settings)
    if name := settings.reid.file:
        with suppress(OSError, UserError):  # A replay does not need the file.
            values["reid.file"] = _digest(Path(name).expanduser())
    return {"format_version": RESULT_FORMAT, "versions": versions, "settings": values}


def _digest(path: Path) -> str:
    """An appearance network has no version, and its name does not tell its weights."""
    from line_tracker_ros.io.formats.onnx_files import read_onnx

    is_onnx = path.suffix.lower() == ".onnx"
    data = read_onnx(path).SerializeToString() if is_onnx else path.read_bytes()
    return f"sha256:{hashlib.sha256(data).hexdigest()[:16]}"
