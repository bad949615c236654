"""Reads text in any common encoding, writes files atomically, and locks folders."""

import codecs
import fcntl
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from line_tracker_ros.errors import UserError

_BAG_SUFFIXES = (".bag", ".mcap", ".db3", ".zstd", ".zst", ".active")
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


def replace_durably(partial: Path, path: Path) -> None:
    """Rename a finished file to `path`. Its data reaches the disk before its new name does."""
    _sync(partial)
    partial.replace(path)
    with suppress(OSError):  # Some file systems cannot sync a folder.
        _sync(path.parent)


def write_atomically(path: Path, data: bytes) -> None:
    """Replace `path` in one step, so that a kill or a power cut leaves the old file or the new."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(data)
        replace_durably(partial, path)
    except OSError as error:
        if partial.exists():
            partial.unlink()
        raise UserError(f"cannot write {path}: {error.strerror}") from None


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
        raise UserError(f"cannot write {folder}: {error.strerror}") from None
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            when_busy()
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield
    finally:
        os.close(lock)
