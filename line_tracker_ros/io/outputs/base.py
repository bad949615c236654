"""The base class of result files. Each has a temporary name until it is complete."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from line_tracker_ros.frames import Result
from line_tracker_ros.io.files import PartialFile, write_error


class Output(ABC):
    """A result file. Call `write` for each frame, then `close`, which replaces any older file.

    After a write has failed, it replaces nothing.
    """

    _SUFFIX = ""
    """The ending that the partial file needs."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.made_by: dict[str, Any] | None = None
        """The settings and versions. The file holds those that are assigned before a frame."""
        self._written = self._failed = False
        with self._writing():
            self._partial = PartialFile(self.path, self._SUFFIX)

    def write(self, result: Result) -> None:
        """Add a frame."""
        with self._writing():
            self._write(result)
        self._written = True

    def close(self, *, complete: bool = True) -> None:
        """Finish the file. A run that is not `complete` and wrote no frame leaves nothing."""
        if self._failed:
            self.abandon()
            return
        with closing(self._partial), self._writing():
            if self._finish() and (self._written or complete):
                self._partial.commit()

    def abandon(self, *, keep: bool = False) -> Path | None:
        """End a run that failed, and leave any older file as it is.

        With `keep`, the frames so far go to `NAME.incomplete.SUFFIX` if they can be read.
        That path is then returned.
        """
        kept = self.path.with_suffix(f".incomplete{self.path.suffix}")
        with closing(self._partial), suppress(OSError):
            if self._finish() and self._written and keep:
                self._partial.commit(kept)
                return kept
        return None

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failed = True
            raise write_error(self.path, error) from None

    @abstractmethod
    def _write(self, result: Result) -> None:
        """Add a frame to the partial file."""

    @abstractmethod
    def _finish(self) -> bool:
        """Close the partial file, and return whether it is readable."""
