"""TensorRT engines on disk. One takes minutes to build, and fits one GPU and one version."""

import hashlib
import logging
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from line_tracker_ros.errors import UserError
from line_tracker_ros.io.files import write_atomically

_log = logging.getLogger(__name__)
_E = TypeVar("_E")
_DIGEST_BYTES = hashlib.sha256().digest_size


def engine_path(model: Path, circumstances: Sequence[object]) -> Path:
    """Return where the engine of this model's content, built in these circumstances, is kept."""
    key = hashlib.sha256(model.read_bytes() + repr(list(circumstances)).encode()).hexdigest()[:24]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "line_tracker_ros" / f"{model.stem}-{key}.engine"


def cached_engine(path: Path, build: Callable[[], bytes], load: Callable[[bytes], _E | None]) -> _E:
    """Return the engine at `path`, built anew if it is absent, damaged, or refused by `load`."""
    try:
        stored = path.read_bytes()
    except OSError:
        stored = b""
    digest, data = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    if digest == hashlib.sha256(data).digest() and (engine := load(data)) is not None:
        return engine
    _log.warning("building the TensorRT engine %s; this takes minutes, once", path)
    data = build()
    if (engine := load(data)) is None:
        raise UserError("TensorRT cannot load the engine that it has just built")
    try:
        write_atomically(path, hashlib.sha256(data).digest() + data)
    except UserError as error:
        _log.warning("%s; the engine will be built again at the next start", error)
    return engine
