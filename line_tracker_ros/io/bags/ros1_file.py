"""A ROS 1 bag's records, read without its index."""

import bz2
import io
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

import lz4.frame

from line_tracker_ros.io.bags.salvage import (
    MAX_RECORD,
    Item,
    Listed,
    Mark,
    Record,
    full_kind,
    read_exactly,
    walk,
)

_MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _INDEX, _CHUNK, _CONNECTION = b"\x02", b"\x04", b"\x05", b"\x07"
_USUAL_INDEX = 2**22
_STARTS = re.compile(rb".\0\0\0.\0\0\0(op|conn|time|topic|compression|size|ver|count)=", re.DOTALL)
"""The length of a record's header, and its first field."""


class _Packed(NamedTuple):
    compression: bytes
    data: bytes


def scan_ros1(path: Path) -> Iterator[Item]:
    """Yield everything in the order written."""
    parser, size = _Parser(), path.stat().st_size
    with path.open("rb") as stream:
        # A closed bag repeats its topics at the end, which replaces any that damage has taken.
        stream.seek(_index_start(stream, size))
        list(walk(stream, size, parser.parse, _STARTS))
        stream.seek(len(_MAGIC))
        yield from parser.items(stream, size)
    yield Mark.GAP  # The format requires an index, so this file is damaged or was never closed.


def _index_start(stream: IO[bytes], size: int) -> int:
    try:
        stream.seek(len(_MAGIC))
        return min(int.from_bytes(_fields(_block(stream))["index_pos"], "little") or size, size)
    except (EOFError, KeyError, OSError, ValueError):
        return max(size - _USUAL_INDEX, 0)


class _Parser:
    def __init__(self) -> None:
        self._topics: dict[bytes, tuple[str, str]] = {}

    def items(self, stream: IO[bytes], end: int, *, nested: bool = False) -> Iterator[Item]:
        for entry in walk(stream, end, self.parse, _STARTS):
            if isinstance(entry, _Packed) and not nested:
                yield Mark.CHUNK
                data = _unpacked(entry)
                inside = self.items(io.BytesIO(data), len(data), nested=True)
                yield from inside if data else [Mark.GAP]
            elif isinstance(entry, Item):
                yield entry

    def parse(self, stream: IO[bytes]) -> Item | _Packed | None:
        header = _fields(_block(stream))
        if (code := header["op"]) == _CHUNK and header["compression"] == b"none":
            stream.read(4)  # Its records follow as they are, and an open chunk has no length yet.
            return Mark.CHUNK
        data = _block(stream)
        if code == _MESSAGE:
            sec, nanosec = struct.unpack("<II", header["time"])
            return Record(*self._topics[header["conn"]], sec * 10**9 + nanosec, data, "ros1")
        if code == _INDEX:
            times = (sec * 10**9 + nanosec for sec, nanosec in struct.iter_unpack("<II4x", data))
            return Listed(*self._topics[header["conn"]], times)
        if code == _CONNECTION:
            kind = full_kind(_fields(data)["type"].decode())
            self._topics.setdefault(header["conn"], (header["topic"].decode(), kind))
        return _Packed(header["compression"], data) if code == _CHUNK else None


def _unpacked(chunk: _Packed) -> bytes:
    lz = chunk.compression == b"lz4"
    unpacker = lz4.frame.LZ4FrameDecompressor() if lz else bz2.BZ2Decompressor()
    with suppress(OSError, RuntimeError):
        return bytes(unpacker.decompress(chunk.data, MAX_RECORD))
    return b""


def _block(stream: IO[bytes]) -> bytes:
    return read_exactly(stream, int.from_bytes(stream.read(4), "little"))


def _fields(header: bytes) -> dict[str, bytes]:
    stream, fields = io.BytesIO(header), {}
    while field := _block(stream):
        name, _, value = field.partition(b"=")
        fields[name.decode()] = value
    return fields
