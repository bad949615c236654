"""The folder `NAME.adapt` beside the output, which holds the frames, labels and checkpoint."""

import fcntl
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from line_tracker_ros.errors import UserError


def folder_of(out: Path) -> Path:
    """Return the folder that belongs to an output."""
    return out.with_suffix(".adapt")


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other runs out. A place that cannot be written fails at once."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for place in (folder, folder.parent):
            tempfile.TemporaryFile(dir=place).close()
        lock = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise UserError(f"cannot write {folder}: {error.strerror}") from None
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise UserError(f"another line-tracker adapt is using {folder}") from None
        yield
    finally:
        os.close(lock)
