"""Reads a bag's topics and messages: by its files' indexes, else by a scan."""

import logging
import shutil
import tempfile
import weakref
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import zstandard
from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from line_tracker_ros.errors import FrameError, UserError, first_line
from line_tracker_ros.io.bags import storage
from line_tracker_ros.io.bags.mcap_file import read_mcap, scan_mcap
from line_tracker_ros.io.bags.ros1_file import scan_ros1
from line_tracker_ros.io.bags.salvage import MAX_RECORD, Record, batches
from line_tracker_ros.io.bags.sqlite_file import scan_sqlite
from line_tracker_ros.io.formats import vision
from line_tracker_ros.io.formats.interfaces import package_types
from line_tracker_ros.io.images.video_packets import VIDEO_TRANSPORTS, header_of

_log = logging.getLogger(__name__)
TRANSFORMS = "tf2_msgs/msg/TFMessage"
_SCANNERS = {".mcap": scan_mcap, ".db3": scan_sqlite, ".bag": scan_ros1, ".active": scan_ros1}
_STORES = {"cdr": Stores.ROS2_JAZZY, "ros1": Stores.ROS1_NOETIC}
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_DEFINITIONS = {
    TRANSFORMS: "geometry_msgs/TransformStamped[] transforms",
    VIDEO_TRANSPORTS["ffmpeg"]: "std_msgs/Header header\nint32 width\nint32 height\n"
    "string encoding\nuint64 pts\nuint8 flags\nbool is_bigendian\nuint8[] data",
    VIDEO_TRANSPORTS["foxglove"]: "builtin_interfaces/Time timestamp\nstring frame_id\n"
    "uint8[] data\nstring format",
} | {f"vision_msgs/msg/{n}": text.replace(", ", "\n") for n, text in vision.DEFINITIONS.items()}
"""For the types that `rosbags` may lack, where a bag does not define them itself."""


class Bag:
    """An open bag. `path` is a file, or a folder that holds `files`.

    `kinds` and `counts` give each topic's message type and number of messages. `unread` counts
    the further messages that the recorder noted, which damage has taken without a trace.
    """

    def __init__(self, path: Path, files: list[Path]) -> None:
        self.path = path
        self.kinds: dict[str, str] = {}
        self.counts: Counter[str] = Counter()
        self._definitions: dict[str, str] = {}
        self._stores: dict[str, Typestore] = {}
        self._warned: set[Path] = set()
        self._given = {self._unpacked(file): file for file in storage.choose_files(path, files)}
        self._indexes = {file: storage.read_index(file) for file in self._given}
        for file, index in self._indexes.items():
            scanned = (storage.Topic(r.topic, r.kind, 1, "") for r in self._scan(file))
            for topic in scanned if index is None else index:
                self.kinds[topic.name] = topic.kind
                self.counts[topic.name] += topic.messages
                if topic.definition:
                    self._definitions[topic.kind] = topic.definition
        noted = storage.listed_counts(path) if self._warned and path.is_dir() else {}
        self.unread = Counter(noted) - self.counts

    def _unpacked(self, file: Path) -> Path:
        if file.suffix.lower() not in storage.PACKED:
            return file
        folder = tempfile.mkdtemp(prefix="line-tracker-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return storage.unpack(file, Path(folder))

    def _scan(self, file: Path) -> Iterator[Record]:
        if (scan := _SCANNERS.get(file.suffix.lower())) is None:
            raise UserError(f"{self._given[file]} is no packed .mcap, .db3 or .bag file")
        count, faults = 0, []
        try:
            for batch in batches(scan(file), lambda: faults.append("it is cut short or damaged")):
                count += len(batch)
                if count and faults:
                    self._warn(file)
                yield from batch
        except Exception as error:  # Damage surfaces as any error of SQLite or of the disk.
            faults.append(first_line(error))
        if faults and not count and len(self._given) == 1:
            cause = faults[-1]
            raise UserError(f"the bag {self._given[file]} has no message that can be read: {cause}")
        if faults:
            self._warn(file)

    def _warn(self, file: Path) -> None:
        if file not in self._warned:
            self._warned.add(file)
            _log.warning("the bag %s is cut short or damaged; reading the rest", self._given[file])

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield the messages of these topics in recorded order, and those known to be lost."""
        before = 0
        for file, index in self._indexes.items():
            if index is None or any(topic.name in topics for topic in index):
                gaps = 0
                for record in self._scan(file) if index is None else self._indexed(file, topics):
                    if record.topic in topics:
                        gaps = record.gaps
                        yield record._replace(gaps=before + gaps) if before else record
                before += gaps + (file in self._warned)

    def _indexed(self, file: Path, topics: Collection[str]) -> Iterator[Record]:
        """Where the index leads to damage, a scan gives the messages that are still to come."""
        done: Counter[str] = Counter()
        read: Any = storage.read_indexed
        if file.suffix.lower() == ".mcap":
            read = partial(read_mcap, damaged=partial(self._warn, file))
        try:
            for record in read(file, topics):
                done[record.topic] += 1
                yield record
        except Exception:  # As above, or any of rosbags or a codec.
            self._warn(file)
            for record in self._scan(file):
                done[record.topic] -= 1
                if done[record.topic] < 0:
                    yield record

    def _store(self, encoding: str) -> Typestore:
        if encoding not in self._stores:
            store = self._stores[encoding] = get_typestore(_STORES[encoding])
            own = [
                (kind, self._definitions[kind]) for kind in _DEFINITIONS.keys() & self._definitions
            ]
            for kind, text in (*own, *_DEFINITIONS.items()):
                with suppress(TypesysError):
                    found = get_types_from_msg(text, kind).items()
                    store.register(
                        {name: spec for name, spec in found if name not in store.fielddefs}
                    )
            if any(kind.startswith("line_tracker_ros/") for kind in self.kinds.values()):
                store.register(package_types())
        return self._stores[encoding]

    def message(self, record: Record) -> Any:
        """Return the record's message. A CompressedVideo gets a `header`, as other images have."""
        if isinstance(record.decoded, FrameError):
            raise record.decoded
        if record.decoded is not None:
            return record.decoded
        if record.encoding not in _STORES:
            raise FrameError(f"{record.topic} is serialised as {record.encoding}, not as by ROS")
        store, data = self._store(record.encoding), record.data
        try:
            if record.encoding == "ros1":
                message: Any = _from_ros1(store, data, record.kind)
            else:
                message = store.deserialize_cdr(_without_zstd(data), record.kind)
        except Exception as error:  # As above.
            raise FrameError(
                f"a message on {record.topic} is corrupt: {first_line(error)}"
            ) from None
        if record.kind == VIDEO_TRANSPORTS["foxglove"]:
            return SimpleNamespace(header=header_of(message), **vars(message))
        return message


def _from_ros1(store: Typestore, data: bytes, kind: str) -> Any:
    """The RealSense SDK adds four bytes to each Image, for the depth's units."""
    try:
        return store.deserialize_ros1(data, kind)
    except Exception:  # Its type depends on the version of `rosbags`.
        if kind != "sensor_msgs/msg/Image":
            raise
        return store.deserialize_ros1(data[:-4], kind)


def _without_zstd(data: bytes) -> bytes:
    """Undo rosbag2's compression of single messages. CDR itself starts with a zero."""
    if data[:4] != _ZSTD_MAGIC:
        return data
    if zstandard.frame_content_size(data) > MAX_RECORD:
        raise ValueError(f"it unpacks to more than {MAX_RECORD // 2**20} MB")
    return zstandard.ZstdDecompressor().decompress(data, MAX_RECORD)
