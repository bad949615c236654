"""Bags as other tools leave them. A sound one is read whole, and never called damaged."""

import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
import zstandard
from mcap.writer import IndexType
from mcap.writer import Writer as McapWriter
from recordings import START, STEP, header, image
from rosbags.rosbag1 import Writer as Writer1
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support import paint, walkers
from videos import encode, shows_frame

from line_tracker_ros.io.outputs.bag import make, typestore
from line_tracker_ros.io.sources import open_source

IMAGE, COUNT = "sensor_msgs/msg/Image", 4
storages = pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])


def serialised(n):
    return bytes(typestore().serialize_cdr(image(paint(walkers(n)), n), IMAGE))


def serialised_by_ros1(n):
    store, new = get_typestore(Stores.ROS1_NOETIC), image(paint(walkers(n)), n)
    head = store.types["std_msgs/msg/Header"](n, new.header.stamp, "optical")
    old = store.types[IMAGE](head, 240, 320, "bgr8", 0, 960, new.data)
    return bytes(store.serialize_ros1(old, IMAGE))


def record(folder, storage, mode=None):
    writer = Writer(folder, version=8, storage_plugin=StoragePlugin[storage])
    if mode:
        writer.set_compression(CompressionMode[mode], CompressionFormat.ZSTD)
    with writer:
        connection = writer.add_connection("/image", IMAGE, typestore=typestore())
        for n in range(COUNT):
            writer.write(connection, START + n * STEP, serialised(n))
    return next(file for file in folder.iterdir() if file.name != "metadata.yaml")


def write_mcap(path, profile="ros2", **options):
    ros1 = profile == "ros1"
    with path.open("wb") as file:
        writer = McapWriter(file, **options)
        writer.start(profile)
        name = "sensor_msgs/Image" if ros1 else IMAGE
        schema = writer.register_schema(name, "ros1msg" if ros1 else "ros2msg", b"")
        channel = writer.register_channel("/image", "ros1" if ros1 else "cdr", schema)
        notes = writer.register_channel("/notes", "json", 0)
        for n in range(COUNT):
            data = (serialised_by_ros1 if ros1 else serialised)(n)
            writer.add_message(channel, START + n * STEP, data, 0)
            writer.add_message(notes, START, b"{}", 0)
        writer.finish()
    return path


@pytest.fixture
def is_sound(caplog):
    def check(path):
        frames = list(open_source(path))
        assert [frame.stamp_ns for frame in frames] == [START + n * STEP for n in range(COUNT)]
        assert all((frame.image == paint(walkers(n))).all() for n, frame in enumerate(frames))
        return "damaged" not in caplog.text

    return check


@storages
@pytest.mark.parametrize("mode", ["MESSAGE", "FILE"])
def test_zstd_as_a_folder_a_file_and_without_metadata(tmp_path, is_sound, storage, mode):
    file = record(tmp_path / "bag", storage, mode)
    assert is_sound(file.parent)
    assert is_sound(file)
    (file.parent / "metadata.yaml").unlink()
    assert is_sound(file.parent)


@storages
def test_a_bag_unpacked_by_hand(tmp_path, caplog, is_sound, storage):
    file = record(tmp_path / "bag", storage, "FILE")
    with zstandard.open(file) as packed:
        file.with_suffix("").write_bytes(packed.read())
    assert is_sound(file.parent)
    file.unlink()
    assert is_sound(file.parent)
    assert "WARNING" not in caplog.text


def test_a_converted_copy_beside_the_original_is_not_read_twice(tmp_path, is_sound):
    file = record(tmp_path / "bag", "SQLITE3")
    write_mcap(file.with_suffix(".mcap"))
    assert is_sound(file.parent)
    (file.parent / "metadata.yaml").unlink()
    assert is_sound(file.parent)


@pytest.mark.parametrize("profile", ["ros2", "ros1", ""])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"use_chunking": False},
        {"index_types": IndexType.NONE},
        {"index_types": IndexType.CHUNK},
        {"use_statistics": False},
        {"repeat_channels": False, "repeat_schemas": False},
    ],
    ids=str,
)
def test_mcap_of_any_profile_and_with_any_part_of_its_index(tmp_path, is_sound, profile, options):
    assert is_sound(write_mcap(tmp_path / "a.mcap", profile, **options))


def test_a_ros1_bag_and_what_rosbags_convert_makes_of_it(tmp_path, is_sound):
    with Writer1(tmp_path / "a.bag") as writer:
        link = writer.add_connection("/image", IMAGE, typestore=get_typestore(Stores.ROS1_NOETIC))
        for n in range(COUNT):
            writer.write(link, START + n * STEP, serialised_by_ros1(n))
    command = [sys.executable, "-m", "rosbags.convert", "--src", "a.bag", "--dst", "new"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert is_sound(tmp_path / "a.bag")
    assert is_sound(tmp_path / "new")


def test_sqlite_with_an_unknown_definition_or_rows_in_its_log(tmp_path, is_sound):
    file = record(tmp_path / "bag", "SQLITE3")
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        database.execute("DELETE FROM messages WHERE id = ?", (COUNT,))
        database.execute("PRAGMA journal_mode = WAL")
        last = COUNT, 1, START + (COUNT - 1) * STEP, serialised(COUNT - 1)
        database.execute("INSERT INTO messages VALUES (?, ?, ?, ?)", last)
        assert is_sound(file)
        database.execute("UPDATE message_definitions SET encoding = 'unknown'")
    assert is_sound(file)


def test_a_missing_part_is_named(tmp_path, caplog, is_sound):
    metadata = record(tmp_path / "bag", "MCAP").parent / "metadata.yaml"
    text = metadata.read_text().replace("relative_file_paths:", "relative_file_paths:\n  - b.mcap")
    metadata.write_text(text)
    assert is_sound(metadata.parent)
    assert "lacks 1 of its files, such as b.mcap" in caplog.text


def write_video_bag(folder, kind, packets, codec):
    store = get_typestore(Stores.ROS2_JAZZY)
    ffmpeg, foxglove = "ffmpeg_image_transport_msgs/msg/FFMPEGPacket", "foxglove_msgs/msg/" + kind
    fields = "int32 width\nint32 height\nstring encoding\nuint64 pts\nuint8 flags\n"
    fields = f"std_msgs/Header header\n{fields}bool is_bigendian\nuint8[] data"
    store.register(get_types_from_msg(fields, ffmpeg))
    fields = "builtin_interfaces/Time timestamp\nstring frame_id\nuint8[] data\nstring format"
    store.register(get_types_from_msg(fields, foxglove))
    with Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        link = None
        for count, (n, packet) in enumerate(packets):
            data = np.frombuffer(packet, np.uint8)
            message = {
                "FFMPEGPacket": store.types[ffmpeg](header(n), 320, 240, codec, n, 0, False, data),
                "CompressedVideo": store.types[foxglove](header(n).stamp, "optical", data, codec),
            }.get(kind) or make(f"sensor_msgs/{kind}", header=header(n), format=codec, data=data)
            link = link or writer.add_connection(
                "/cam/ffmpeg", message.__msgtype__, typestore=store
            )
            writer.write(link, START + count * STEP, store.serialize_cdr(message, link.msgtype))
    return folder


@pytest.mark.parametrize("kind", ["FFMPEGPacket", "CompressedVideo", "CompressedImage"])
@pytest.mark.parametrize(("encoder", "codec"), [("libx264", "h264"), ("libx265", "h265")])
def test_video_in_a_bag_that_begins_mid_stream(tmp_path, caplog, kind, encoder, codec):
    packets = encode(encoder, 16, 2 if codec == "h264" else 0)[3:]
    source = open_source(write_video_bag(tmp_path / "bag", kind, packets, codec), topic="/cam")
    frames = list(source)
    expected = [(n - 2, START + n * STEP, "optical") for n in range(8, 16)]
    assert [(f.number, f.stamp_ns, f.frame_id) for f in frames] == expected
    assert all(shows_frame(frame.image, n) for n, frame in enumerate(frames, 8))
    assert (source.skipped, caplog.text.count("key frame")) == (5, 1)


def test_video_without_pyav_names_the_extra(tmp_path, monkeypatch, cli, blob_model):
    bag = write_video_bag(tmp_path / "bag", "FFMPEGPacket", [(0, b"\0\0\1")], "h264")
    monkeypatch.setitem(sys.modules, "av", None)
    status, _, log = cli("track", bag, "--model", blob_model, "--out", tmp_path / "a.txt")
    assert (status, "pip install 'av>=16'" in log) == (2, True)
