"""`hf:OWNER/NAME`: a detector from the Hugging Face hub, which is converted once and cached."""

import logging
import os
import re
import subprocess
import sys
from pathlib import Path

from line_tracker_ros.errors import UserError, require
from line_tracker_ros.io.files import cache_folder, locked
from line_tracker_ros.user_text import clean

PREFIX = "hf:"
_NAME = re.compile(r"\w[\w.-]{0,95}/\w[\w.-]{0,95}", re.ASCII)
_CONVERTER = "line_tracker_ros.detection.external.hub_download"
_NEEDED = ("transformers", "torch", "timm")
_FORMAT_VERSION = 1
"""Part of the cache's path. Raise it when the same model would be converted differently."""
_log = logging.getLogger(__name__)


def say(text: str) -> None:
    """Show the progress of the converting process, whose log is turned off."""
    print(f"line_tracker_ros: {clean(text)}", file=sys.stderr, flush=True)


def cached_path(repository: str) -> Path:
    """Return where the ONNX file of `OWNER/NAME` is kept."""
    return cache_folder() / f"hub-{_FORMAT_VERSION}" / f"{repository}.onnx"


def hub_model(name: str) -> Path:
    """Return the ONNX file of `hf:OWNER/NAME`. Only the first call needs a network and torch."""
    repository = name.removeprefix(PREFIX)
    if not _NAME.fullmatch(repository):
        raise UserError(f"{name!r} is not hf:OWNER/NAME, such as hf:facebook/detr-resnet-50")
    if (path := cached_path(repository)).is_file():
        return path
    for module in _NEEDED:
        require(module, "hub", f"converting {name}")
    waiting = "waiting for another process to finish converting a model"
    with locked(path.parent, lambda: _log.warning(waiting)):
        if not path.is_file():
            _convert(repository, path)
    return path


def _convert(repository: str, path: Path) -> None:
    """Convert in another process, so that this one never holds torch and its memory."""
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        "HF_HUB_DISABLE_TELEMETRY": "1",
        # Otherwise transformers may fetch compiled operators from the hub, which is remote code.
        "USE_HUB_KERNELS": "0",
    }
    command = [sys.executable, "-m", _CONVERTER, repository, str(path)]
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode:
        ended = f"the conversion ended with the status {done.returncode}"
        reason = (done.stdout.strip().splitlines() or [ended])[-1]
        raise UserError(f"cannot use {PREFIX}{repository}: {reason}")
