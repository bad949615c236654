"""Reads text in any common encoding, writes files atomically, and locks folders."""

import codecs
import fcntl
import glob
import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from line_tracker_ros.errors import UserError

_BAG_SUFFIXES = (".bag", ".mcap", ".db3", ".zstd", ".zst", ".active")
_MAX_NAME = 55
"""Characters of a name that fit into a hidden one of 255 bytes, at four bytes each."""
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int) -> str:
    """Return a file's text, from UTF-8, -16 or -32 or a one-byte code page, with Unix newlines."""
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            data = b"" if too_large else file.read(max_bytes + 1)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    if too_large or len(data) > max_bytes:
        raise UserError(f"{path} is larger than the limit of {max_bytes // 2**20} MB")
    encoding = next(
        (name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8-sig"
    )
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Names and numbers are ASCII in every format read here, so a legacy code page only
    # touches titles and comments.
    text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise UserError(f"{path} is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class PartialFile:
    """A hidden file that takes the place of `target` only once it is whole.

    It is locked while its process lives, so the next writer of `target` can tell what a killed
    one left behind, and removes that. `suffix` is for a library that needs a certain ending.
    """

    def __init__(self, target: Path, suffix: str = "") -> None:
        self._target = target
        name = target.name[-_MAX_NAME:]
        ending = f".partial.{name}{'' if name.endswith(suffix) else suffix}"
        target.parent.mkdir(parents=True, exist_ok=True)
        for other in target.parent.glob(f".[0-9]*{glob.escape(ending)}"):
            with suppress(OSError), other.open("r+b") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                _remove_partial(other)
        # Processes in different containers may have the same ID.
        self.path = target.with_name(f".{secrets.randbelow(10**9):09d}{ending}")
        self.folder = _folder_of(self.path)
        """For a library that writes a folder. It is not made here, but is removed with the file."""
        self._lock = self.path.open("xb")
        with suppress(OSError):  # Some file systems have no locks.
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def commit(self, target: Path | None = None) -> None:
        """Give the file its name, or another. Its data reaches the disk before the name does."""
        _sync(self.path)
        self.path.replace(target or self._target)
        with suppress(OSError):  # Some file systems cannot sync a folder.
            _sync(self.path.parent)

    def close(self) -> None:
        """Remove the file, unless it was committed."""
        with self._lock, suppress(OSError):
            _remove_partial(self.path)


def _folder_of(partial: Path) -> Path:
    return partial.with_name(f"{partial.name}.dir")


def _remove_partial(partial: Path) -> None:
    shutil.rmtree(_folder_of(partial), ignore_errors=True)
    partial.unlink(missing_ok=True)


def write_error(path: Path, error: OSError) -> UserError:
    """Return the error for a file or a folder that cannot be written."""
    cached = path.is_relative_to(cache_folder())
    fix = "; set XDG_CACHE_HOME to a folder that can be written" if cached else ""
    return UserError(f"cannot write {path}: {error.strerror or error}{fix}")


def cache_folder() -> Path:
    """Return where converted models and engines are kept."""
    # Unlike `Path.home`, this does not raise for a container's user who has no home.
    home = os.path.expanduser("~")  # noqa: PTH111
    cache = os.environ.get("XDG_CACHE_HOME") or f"{'' if home == '~' else home}/.cache"
    return Path(cache, "line_tracker_ros")


def write_atomically(path: Path, data: bytes) -> None:
    """Replace `path` in one step, so that a kill or a power cut leaves the old file or the new."""
    try:
        with closing(PartialFile(path)) as partial:
            partial.path.write_bytes(data)
            partial.commit()
    except OSError as error:
        raise write_error(path, error) from None


def find_child(folder: Path, *names: str) -> Path | None:
    """Return the path that `names` lead to below `folder`, in any letter case, if it exists."""
    for name in names:
        if not (folder / name).exists():
            children = sorted(folder.iterdir()) if folder.is_dir() else []
            name = next((c.name for c in children if c.name.lower() == name.lower()), name)
        folder /= name
    return folder if folder.exists() else None


def natural_order(path: Path) -> list[tuple[float, str]]:
    """A sort key under which 2.jpg comes before 10.jpg, and 5.25.png before 5.5.png."""
    if re.fullmatch(r"[0-9]+\.[0-9]+", path.stem):
        return [(-1, ""), (float(path.stem), path.name)]
    parts = re.split(r"([0-9]+)", path.stem.lower())
    return [(int(part), "") if i % 2 else (-1, part) for i, part in enumerate(parts)]


def bag_files(path: Path) -> list[Path]:
    """Return the files of the bag at `path`; none if it is no bag."""
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return [f for f in files if f.suffix.lower() in _BAG_SUFFIXES and not f.name.startswith(".")]


@contextmanager
def locked(folder: Path, when_busy: Callable[[], None]) -> Iterator[None]:
    """Make the folder and hold its lock. If it is taken, call `when_busy`, and then wait."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise write_error(folder, error) from None
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            when_busy()
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield
    finally:
        os.close(lock)
