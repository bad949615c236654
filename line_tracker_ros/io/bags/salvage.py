"""Reads on past the damage in a bag, and keeps the place of each message that is lost."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from enum import Enum, auto
from typing import IO, Any, NamedTuple, TypeVar

from line_tracker_ros.errors import FrameError

_T = TypeVar("_T")
MAX_RECORD = 2**30
_WINDOW, _OVERLAP = 2**18, 32
_BATCH_BYTES, _RECORD_BYTES = 2**24, 200
_MAX_LOST_IN_GAP = 100_000


class Record(NamedTuple):
    """A message that is still serialised."""

    topic: str
    kind: str
    """Such as `sensor_msgs/msg/Image`."""
    time: int
    """When it was recorded, in nanoseconds."""
    data: bytes
    encoding: str = "cdr"
    """`cdr` for ROS 2 and `ros1` for ROS 1."""
    decoded: Any = None
    """Its message, or the `FrameError` that says why it has none, once that is known."""
    gaps: int = 0
    """How many damaged stretches, of unknown content, the bag has before it."""


class Listed(NamedTuple):
    """What the index after a chunk says that it holds on one topic."""

    topic: str
    kind: str
    times: Iterable[int]


class Mark(Enum):
    """What a file's reader reports besides `Record` and `Listed`."""

    CHUNK = auto()
    GAP = auto()


Item = Record | Listed | Mark


def full_kind(name: str) -> str:
    """Return a message type as ROS 2 spells it. ROS 1's `tf` has an older name for transforms."""
    name = name.replace("/", "/msg/") if name.count("/") == 1 else name
    return "tf2_msgs/msg/TFMessage" if name == "tf/msg/tfMessage" else name


def lost(topic: str, kind: str, time: int) -> Record:
    """Return what stands for a message that cannot be read."""
    return Record(topic, kind, time, b"", decoded=FrameError("the bag is damaged there"))


def read_exactly(stream: IO[bytes], size: int) -> bytes:
    """Return the next bytes, or raise."""
    if size > MAX_RECORD or len(data := stream.read(size)) < size:
        raise EOFError("it ends inside a record")
    return data


def walk(
    stream: IO[bytes], end: int, parse: Callable[[IO[bytes]], _T], starts: re.Pattern[bytes]
) -> Iterator[_T | Mark]:
    """Yield what `parse` makes of each record, up to the offset `end`, and a `GAP` at damage.

    It then goes on at the next match of `starts` where two records in a row can be parsed.
    """

    def parses(at: int) -> bool:
        try:
            stream.seek(at)
            parse(stream)
            if stream.tell() < end:
                parse(stream)
        except Exception:  # Damage surfaces as any error of a parser, or of the disk.
            return False
        return stream.tell() <= end

    while (at := stream.tell()) < end:
        try:
            yield parse(stream)
        except Exception:  # As above.
            yield Mark.GAP
            stream.seek(next(filter(parses, _matches(stream, at + 1, end, starts)), end))


def _matches(stream: IO[bytes], start: int, end: int, pattern: re.Pattern[bytes]) -> Iterator[int]:
    for at in range(start, end, _WINDOW):
        try:
            stream.seek(at)
            window = stream.read(min(_WINDOW + _OVERLAP, end - at))
        except OSError:  # A bad sector.
            continue
        yield from (at + match.start() for match in pattern.finditer(window))


def batches(items: Iterable[Item], damaged: Callable[[], None]) -> Iterator[list[Record]]:
    """Yield the records of each chunk, with those that its index lists as `lost`."""
    records: list[Record] = []
    index: list[Listed] = []
    before = gaps = size = 0
    chunked = False

    def finish() -> list[Record]:
        nonlocal gaps
        if gaps == before or not index:
            return records
        listed = Counter((entry.topic, entry.kind, t) for entry in index for t in entry.times if t)
        found = Counter(record[:3] for record in records)
        if gaps == before + 1 and not found - listed:  # The index covers all of the damage.
            gaps = before
        missing = [lost(*key)._replace(gaps=gaps) for key in (listed - found).elements()]
        whole = [record._replace(gaps=min(record.gaps, gaps)) for record in records]
        return sorted(whole + missing, key=lambda record: record.time)

    for item in items:
        if isinstance(item, Record):
            records.append(item._replace(gaps=gaps) if gaps else item)
            size += len(item.data) + _RECORD_BYTES
        elif isinstance(item, Listed):
            index.append(item)
        elif item is Mark.GAP:
            gaps += 1
            damaged()
        chunked |= item is Mark.CHUNK
        if item is Mark.CHUNK or (size > _BATCH_BYTES and not chunked):
            yield finish()
            records, index, before, size = [], [], gaps, 0
    yield finish()


def with_lost_frames(
    records: Iterable[Record], topic: str, total: int, unread: int, period: float
) -> Iterator[Record]:
    """Yield `records`, and a lost one for each frame on `topic` that no index could name.

    So the later frames keep their numbers. A gap is filled at `period` nanoseconds, one at the
    start with the `unread` frames that the bag is known to lack, and the end up to `total`.
    """
    count, last = 0, None
    for record in records:
        if record.topic == topic:
            if record.gaps > (last.gaps if last else 0):
                steps = (record.time - last.time) / period if last and period else unread + 1
                missing = min(max(round(steps) - 1, 0), _MAX_LOST_IN_GAP)
                yield from [lost(topic, record.kind, record.time)] * missing
                count += missing
            count, last = count + 1, record
        yield record
    if last:
        yield from [lost(*last[:3])] * min(total - count, _MAX_LOST_IN_GAP)
