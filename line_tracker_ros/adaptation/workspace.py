"""The folder `NAME.adapt` beside the output, which holds the frames, labels and checkpoint."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from line_tracker_ros.errors import UserError
from line_tracker_ros.io.files import locked


def folder_of(out: Path) -> Path:
    """Return the folder that belongs to an output."""
    return out.with_suffix(".adapt")


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other runs out. A place that cannot be written fails at once."""

    def refuse() -> None:
        raise UserError(f"another line-tracker adapt is using {folder}") from None

    with locked(folder, refuse):
        try:
            for place in (folder, folder.parent):
                tempfile.TemporaryFile(dir=place).close()
        except OSError as error:
            raise UserError(f"cannot write {folder}: {error.strerror}") from None
        yield
