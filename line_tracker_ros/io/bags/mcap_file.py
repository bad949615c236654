"""MCAP's records. The `mcap` library stops at damage, or skips it without a sign."""

import heapq
import io
import itertools
import re
import struct
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import lz4.frame
import zstandard
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.records import Channel, Chunk, Schema
from mcap.summary import Summary

from line_tracker_ros.io.bags.salvage import (
    MAX_RECORD,
    Item,
    Listed,
    Mark,
    Record,
    batches,
    full_kind,
    read_exactly,
    walk,
)

_MAGIC = b"\x89MCAP0\r\n"
_STARTS = re.compile(rb"[\x03-\x07](?=...[\0-\x3f]\0{4})", re.DOTALL)
"""The opcode and the length of a schema, a channel, a message, a chunk or its index."""
_FIRST_PRIVATE = 0x80
_HEAD, _MESSAGE, _ENTRY = struct.Struct("<BQ"), struct.Struct("<H4xQ8x"), struct.Struct("<Q8x")


def read_summary(path: Path) -> Summary | None:
    """Return the index at the file's end, if it has one that can be read."""
    with suppress(Exception), path.open("rb") as stream:
        stream.seek(-len(_MAGIC), io.SEEK_END)  # The reader checks it, and the first may be lost.
        return SeekingReader(stream).get_summary()
    return None


def scan_mcap(path: Path) -> Iterator[Item]:
    """Yield everything in the order written."""
    parser, size = _Parser(read_summary(path)), path.stat().st_size
    with path.open("rb") as stream:
        stream.seek(max(size - len(_MAGIC), 0))
        closed = stream.read() == _MAGIC
        stream.seek(len(_MAGIC))
        yield from parser.items(stream, size - len(_MAGIC) * closed)
    if not closed:
        yield Mark.GAP


def read_mcap(path: Path, topics: Collection[str], damaged: Callable[[], None]) -> Iterator[Record]:
    """Yield these topics' messages in the order of time, from the chunks that hold them."""
    summary = read_summary(path) or Summary()
    wanted = {number for number, channel in summary.channels.items() if channel.topic in topics}

    def items() -> Iterator[Item]:
        parser = _Parser(summary)
        with path.open("rb") as stream:
            for chunk in sorted(summary.chunk_indexes, key=lambda c: c.message_start_time):
                if wanted.intersection(chunk.message_index_offsets):
                    end = stream.seek(chunk.chunk_start_offset) + chunk.chunk_length
                    yield Mark.CHUNK
                    yield from parser.items(stream, end + chunk.message_index_length)

    # Chunks may overlap in time.
    waiting: list[tuple[int, int, Record]] = []
    order = itertools.count()
    for batch in filter(None, batches(items(), damaged)):
        start = min(record.time for record in batch)
        while waiting and waiting[0][0] <= start:
            yield heapq.heappop(waiting)[2]
        for record in batch:
            if record.topic in topics:
                heapq.heappush(waiting, (record.time, next(order), record))
    yield from (entry[2] for entry in sorted(waiting))


class _Parser:
    def __init__(self, summary: Summary | None) -> None:
        self._kinds: dict[int, str] = {}
        self._channels: dict[int, tuple[str, str, str]] = {}
        for entry in (*summary.schemas.values(), *summary.channels.values()) if summary else ():
            self._note(entry)

    def items(self, stream: IO[bytes], end: int, *, nested: bool = False) -> Iterator[Item]:
        for entry in walk(stream, end, self._parse, _STARTS):
            if isinstance(entry, Chunk) and not nested:
                data, sound = _unpacked(entry)
                # A checksum does not say which messages are wrong, but the topics are needed.
                inside = list(self.items(io.BytesIO(data), len(data), nested=True))
                yield from [Mark.CHUNK, *inside] if sound else [Mark.CHUNK, Mark.GAP]
            elif isinstance(entry, Item):
                yield entry
            else:
                self._note(entry)

    def _note(self, entry: Any) -> None:
        if isinstance(entry, Schema):
            self._kinds.setdefault(entry.id, full_kind(entry.name))
        elif isinstance(entry, Channel):
            kind = self._kinds.get(entry.schema_id, "")
            self._channels.setdefault(entry.id, (entry.topic, kind, entry.message_encoding))

    def _parse(self, stream: IO[bytes]) -> Record | Listed | Schema | Channel | Chunk | None:
        code, size = _HEAD.unpack(stream.read(_HEAD.size))
        if code == Opcode.MESSAGE and size >= _MESSAGE.size:
            number, time = _MESSAGE.unpack(stream.read(_MESSAGE.size))
            topic, kind, encoding = self._channels[number]
            return Record(topic, kind, time, read_exactly(stream, size - _MESSAGE.size), encoding)
        if code == Opcode.MESSAGE or not (0 < code <= Opcode.DATA_END or code >= _FIRST_PRIVATE):
            raise ValueError(code)
        data = read_exactly(stream, size)
        if code == Opcode.MESSAGE_INDEX:
            number, length = struct.unpack_from("<HI", data)
            topic, kind, _ = self._channels[number]
            return Listed(topic, kind, (t for (t,) in _ENTRY.iter_unpack(data[6 : 6 + length])))
        kinds: dict[int, Any] = {
            Opcode.SCHEMA: Schema,
            Opcode.CHANNEL: Channel,
            Opcode.CHUNK: Chunk,
        }
        entry = kinds[code].read(ReadDataStream(io.BytesIO(data))) if code in kinds else None
        if isinstance(entry, Channel) and not (entry.topic and entry.topic.isprintable()):
            raise ValueError(entry.topic)
        return entry


def _unpacked(chunk: Chunk) -> tuple[bytes, bool]:
    """Return as much of the chunk's records as unpacks, and whether they are sound."""
    data, size = bytearray(), min(chunk.uncompressed_size, MAX_RECORD)
    with suppress(zstandard.ZstdError, RuntimeError, EOFError):
        reader: Any = io.BytesIO(chunk.data)
        if chunk.compression == "zstd":
            reader = zstandard.ZstdDecompressor().stream_reader(reader, read_across_frames=True)
        elif chunk.compression == "lz4":
            reader = lz4.frame.open(reader)
        while len(data) <= size and (piece := reader.read(2**16)):
            data += piece
        crc = chunk.uncompressed_crc
        return bytes(data), len(data) == size and (not crc or crc == zlib.crc32(data))
    return bytes(data), False
