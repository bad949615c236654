"""A bag's storage files: which of a folder's files to read, and the index of each."""

import logging
import shutil
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import yaml
import zstandard
from rosbags.rosbag1 import Reader as Reader1
from rosbags.rosbag2 import Reader as Reader2

from line_tracker_ros.errors import UserError
from line_tracker_ros.io.bags.mcap_file import read_summary
from line_tracker_ros.io.bags.salvage import Record, full_kind
from line_tracker_ros.io.files import natural_order, read_text

_log = logging.getLogger(__name__)
PACKED = (".zstd", ".zst")
ROS1 = (".bag", ".active")
_ENDINGS = (*PACKED, *ROS1, ".mcap", ".db3", ".orig")
_MAX_METADATA_BYTES = 2**26
_UNUSABLE = (ValueError, yaml.YAMLError, LookupError, TypeError, RecursionError, OverflowError)


class Topic(NamedTuple):
    """One entry of a file's index."""

    name: str
    kind: str
    messages: int
    definition: str
    """The text of its `.msg` file, or empty."""


def _recording(name: str) -> str:
    """Return the name that a file shares with its packed, converted and reindexed copies."""
    path = Path(name)
    while path.suffix.lower() in _ENDINGS:
        path = path.with_suffix("")
    return path.name


def _metadata(folder: Path) -> Any:
    content = yaml.safe_load(read_text(folder / "metadata.yaml", _MAX_METADATA_BYTES))
    return content["rosbag2_bagfile_information"]


def _listed_files(folder: Path) -> list[str]:
    with suppress(*_UNUSABLE):
        return [PureWindowsPath(name).name for name in _metadata(folder)["relative_file_paths"]]
    return []


def listed_counts(folder: Path) -> dict[str, int]:
    """Return the number of messages that the recorder noted for each topic, if it did."""
    with suppress(*_UNUSABLE):
        entries = _metadata(folder)["topics_with_message_count"]
        return {entry["topic_metadata"]["name"]: int(entry["message_count"]) for entry in entries}
    return {}


def choose_files(path: Path, files: list[Path]) -> list[Path]:
    """Return the files to read, in order: one copy of each, and those that the metadata lists."""
    if not path.is_dir():
        return files
    listed = _listed_files(path)

    def preference(file: Path) -> tuple[bool, bool, int]:
        return file.name in listed, file.suffix.lower() not in PACKED, -len(file.name)

    copies = {_recording(file.name): file for file in sorted(files, key=preference)}
    if found := [copies[name] for name in map(_recording, listed) if name in copies]:
        if missing := [name for name in listed if _recording(name) not in copies]:
            _log.warning("%s lacks %d of its files, such as %s", path, len(missing), missing[0])
        return list(dict.fromkeys(found))
    if not listed and files[0].suffix.lower() not in ROS1:
        _log.warning("%s has no usable metadata.yaml; reading its files", path)
    return sorted(copies.values(), key=natural_order)


def unpack(file: Path, folder: Path) -> Path:
    """Unpack a file that zstd compressed as a whole into `folder`, as far as it can be read."""
    target = folder / file.stem
    try:
        with file.open("rb") as packed, target.open("wb") as plain, suppress(zstandard.ZstdError):
            reader = zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True)
            shutil.copyfileobj(reader, plain)
    except OSError as error:
        fix = "set TMPDIR to a folder with room, or unpack it with zstd -d"
        raise UserError(f"cannot unpack {file}: {error.strerror}; {fix}") from None
    return target


def _open(file: Path) -> Any:
    reader = Reader1(file) if file.suffix.lower() in ROS1 else Reader2(file)
    reader.open()
    return closing(reader)


def read_index(file: Path) -> list[Topic] | None:
    """Return the file's topics, or None if only a scan can find all of its messages."""
    log = file.with_name(f"{file.name}-wal")
    if log.exists() and log.stat().st_size:  # SQLite's newest rows, which rosbags would not read.
        return None
    try:
        if file.suffix.lower() == ".mcap":
            return _mcap_index(file)
        with _open(file) as reader:
            return [
                Topic(c.topic, full_kind(c.msgtype), c.msgcount, c.msgdef.data)
                for c in reader.connections
            ]
    except Exception:  # Damage surfaces as any error of rosbags, mcap, SQLite or a codec.
        return None


def _mcap_index(file: Path) -> list[Topic] | None:
    """Every part of an MCAP file's summary is optional."""
    summary = read_summary(file)
    if not summary or not summary.statistics or not summary.chunk_indexes:
        return None
    if len(summary.chunk_indexes) < summary.statistics.chunk_count:
        return None
    counts = summary.statistics.channel_message_counts
    if not counts or not all(chunk.message_index_offsets for chunk in summary.chunk_indexes):
        return None
    topics = []
    for number, count in counts.items():
        channel = summary.channels[number]
        schema = summary.schemas[channel.schema_id] if channel.schema_id else None
        text = schema.data.decode() if schema and schema.encoding.endswith("msg") else ""
        topics.append(Topic(channel.topic, full_kind(schema.name if schema else ""), count, text))
    return topics


def read_indexed(file: Path, topics: Collection[str]) -> Iterator[Record]:
    """Yield an SQLite or ROS 1 bag's messages in the order of time; raises at damage."""
    encoding = "ros1" if file.suffix.lower() in ROS1 else "cdr"
    with _open(file) as reader:
        if wanted := [c for c in reader.connections if c.topic in topics]:
            for connection, time, data in reader.messages(wanted):
                yield Record(connection.topic, full_kind(connection.msgtype), time, data, encoding)
