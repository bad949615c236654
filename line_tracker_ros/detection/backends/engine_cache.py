"""TensorRT engines on disk. One takes minutes to build, and fits one GPU and one version."""

import fcntl
import hashlib
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from line_tracker_ros.errors import UserError
from line_tracker_ros.io.files import cache_folder, write_atomically

_log = logging.getLogger(__name__)
_E = TypeVar("_E")
_DIGEST_BYTES = hashlib.sha256().digest_size
_PROGRESS_SECONDS = 20.0
_LAST_BUILD = "last-build.seconds"


def cache_path(name: str, suffix: str, key_parts: Sequence[object]) -> Path:
    """Return the path of a cached file. Its name holds a hash of `key_parts`."""
    key = hashlib.sha256(repr(list(key_parts)).encode()).hexdigest()[:24]
    return cache_folder() / f"{name}-{key}{suffix}"


def read_cached(path: Path) -> bytes:
    """Return what `write_cached` stored, or no bytes if it is absent or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return b""
    digest, data = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return data if digest == hashlib.sha256(data).digest() else b""


def write_cached(path: Path, data: bytes) -> None:
    """Store `data` behind its checksum."""
    write_atomically(path, hashlib.sha256(data).digest() + data)


def cached_engine(path: Path, build: Callable[[], bytes], load: Callable[[bytes], _E | None]) -> _E:
    """Return the engine at `path`, built anew if it is absent, damaged, or refused by `load`."""
    if (found := read_cached(path)) and (engine := load(found)) is not None:
        return engine
    with _build_lock(path.parent):
        # Another camera's node may have built it while this one waited.
        if (data := read_cached(path)) and data != found and (engine := load(data)) is not None:
            return engine
        with _logged_build(path):
            data = build()
        if (engine := load(data)) is None:
            raise UserError("TensorRT cannot load the engine that it has just built")
        try:
            write_cached(path, data)
        except UserError as error:
            _log.warning("%s; the engine will be built again at the next start", error)
        return engine


@contextmanager
def _build_lock(folder: Path) -> Iterator[None]:
    """One build at a time: TensorRT chooses kernels by timing them, which a second disturbs."""
    with ExitStack() as stack:
        with suppress(OSError):  # A cache that cannot be written is reported after the build.
            folder.mkdir(parents=True, exist_ok=True)
            handle = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, handle)
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                _log.warning("waiting for another process to finish building a TensorRT engine")
                fcntl.flock(handle, fcntl.LOCK_EX)
        yield


@contextmanager
def _logged_build(path: Path) -> Iterator[None]:
    """Log the expected wait, then the progress. TensorRT lets other threads run as it builds."""
    record, start, done = path.with_name(_LAST_BUILD), time.monotonic(), threading.Event()
    last = read_cached(record).decode()
    expected = f"the last build here took {last} s" if last else "expect several minutes"

    def report() -> None:
        while not done.wait(_PROGRESS_SECONDS):
            _log.warning("still building after %.0f s; %s", time.monotonic() - start, expected)

    _log.warning("building the TensorRT engine %s, which is kept; %s", path, expected)
    reporter = threading.Thread(target=report, name="engine progress", daemon=True)
    reporter.start()
    try:
        yield
    finally:
        done.set()
        reporter.join()
    seconds = f"{time.monotonic() - start:.0f}"
    _log.info("built the TensorRT engine in %s s", seconds)
    with suppress(UserError):
        write_cached(record, seconds.encode())
