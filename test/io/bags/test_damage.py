"""A damaged bag gives its other frames under their own numbers, and a count of the lost ones."""

import cv2
import numpy as np
import pytest
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from recordings import START, STEP, header, image, rgbd, transform, write_bag
from rosbags.rosbag1 import Writer as Writer1
from rosbags.typesys import Stores, get_typestore
from support import street

from line_tracker_ros.errors import FrameError, UserError
from line_tracker_ros.io.images.compressed import decode_picture
from line_tracker_ros.io.outputs.bag import make, typestore
from line_tracker_ros.io.sources import open_source
from line_tracker_ros.settings import Settings

COUNT, BLOCK, IMAGE = 40, 4096, "sensor_msgs/msg/Image"
PIXELS = np.random.default_rng(0).integers(1, 64, (COUNT, 60, 80, 3), np.uint8)
CHUNK = 3 * PIXELS[0].nbytes


def write_mcap(path, **options):
    with path.open("wb") as file:
        writer = McapWriter(file, chunk_size=CHUNK, **options)
        writer.start("ros2")
        channel = writer.register_channel("/image", "cdr", writer.register_schema(IMAGE, "", b""))
        for n, pixels in enumerate(PIXELS):
            data = bytes(typestore().serialize_cdr(image(pixels, n), IMAGE))
            writer.add_message(channel, START + n * STEP, data, 0)
        writer.finish()
    return path


def write_ros1(path, compression=None):
    store, writer = get_typestore(Stores.ROS1_NOETIC), Writer1(path)
    writer.chunk_threshold = CHUNK
    if compression:
        writer.set_compression(Writer1.CompressionFormat[compression])
    with writer:
        link = writer.add_connection("/image", IMAGE, typestore=store)
        for n, pixels in enumerate(PIXELS):
            head = store.types["std_msgs/msg/Header"](n, header(n).stamp, "optical")
            message = store.types[IMAGE](head, 60, 80, "bgr8", 0, 240, pixels.ravel())
            writer.write(link, START + n * STEP, store.serialize_ros1(message, IMAGE))
    return path


def write_folder(path, storage):
    return write_bag(path, [(n, "/image", image(p, n)) for n, p in enumerate(PIXELS)], storage)


PLAIN = {"compression": CompressionType.NONE, "enable_crcs": False}
WRITERS = {
    "zstd.mcap": write_mcap,
    "lz4.mcap": lambda path: write_mcap(path, compression=CompressionType.LZ4),
    "plain.mcap": lambda path: write_mcap(path, **PLAIN),
    "unchunked.mcap": lambda path: write_mcap(path, use_chunking=False),
    "mcap": lambda path: write_folder(path, "MCAP"),
    "sqlite": lambda path: write_folder(path, "SQLITE3"),
    "plain.bag": write_ros1,
    "bz2.bag": lambda path: write_ros1(path, "BZ2"),
}


def storage_file(path):
    return next(path.glob(f"{path.name}*")) if path.is_dir() else path


@pytest.mark.parametrize("name", WRITERS)
def test_a_block_anywhere_costs_only_the_frames_near_it(tmp_path, caplog, name):
    path, rng, hits = WRITERS[name](tmp_path / name), np.random.default_rng(1), 0
    whole = storage_file(path).read_bytes()
    for turn, at in enumerate(rng.integers(len(whole) // 8, len(whole) * 7 // 8, 12) & -BLOCK):
        block = rng.bytes(BLOCK) if turn % 2 else bytes(BLOCK)
        storage_file(path).write_bytes(whole[:at] + block + whole[at + BLOCK :])
        caplog.clear()
        frames = list(source := open_source(path))
        assert [f.stamp_ns for f in frames] == [START + (f.number - 1) * STEP for f in frames]
        assert sum((f.image == PIXELS[f.number - 1]).all() for f in frames) >= COUNT - 8
        assert len(frames) + source.skipped == COUNT
        assert "WARNING" in caplog.text or not source.skipped
        hits += source.skipped > 0
    assert hits


@pytest.mark.parametrize("name", ["zstd.mcap", "plain.mcap", "mcap", "plain.bag", "bz2.bag"])
@pytest.mark.parametrize("block", [0, 1, -1])
def test_the_files_first_and_last_blocks(tmp_path, name, block):
    file = storage_file(path := WRITERS[name](tmp_path / name))
    data = bytearray(file.read_bytes())
    np.frombuffer(data, np.uint8)[block * BLOCK :][:BLOCK] = 0
    file.write_bytes(data)
    stamps = [frame.stamp_ns for frame in open_source(path)]
    assert len(stamps) >= COUNT - 4
    assert stamps == sorted({*stamps} & {START + n * STEP for n in range(COUNT)})


@pytest.mark.parametrize("name", ["mcap", "sqlite"])
def test_a_cut_bags_lost_frames_are_counted_from_its_metadata(tmp_path, name):
    file = storage_file(path := WRITERS[name](tmp_path / name))
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    frames = list(source := open_source(path))
    assert (len(frames) > 12, len(frames) + source.skipped) == (True, COUNT)


def test_with_no_frame_left_the_older_output_stays(tmp_path, cli, blob_model):
    path, out = (
        write_mcap(tmp_path / "a.mcap", compression=CompressionType.NONE),
        tmp_path / "a.txt",
    )
    data = path.read_bytes()
    for pixels in PIXELS:
        data = data.replace(pixels.tobytes()[:9], bytes(9))
    path.write_bytes(data)
    out.write_text("old")
    status, _, log = cli("track", path, "--model", blob_model, "--out", out)
    assert (status, "none of the 40 frames" in log, out.read_text()) == (2, True, "old")


def test_random_damage_raises_only_a_plain_error(tmp_path):
    rng, read = np.random.default_rng(2), 0
    for name, write in WRITERS.items():
        file = storage_file(path := write(tmp_path / name))
        whole = np.frombuffer(file.read_bytes(), np.uint8)
        for reach in (300, 300, -3000, -3000):
            data = whole.copy()
            data[rng.integers(*sorted((0, reach)), 6)] = rng.integers(0, 256, 6)
            file.write_bytes(data)
            try:
                read += len(list(open_source(path))) > 0
            except UserError:
                continue
    assert read > len(WRITERS)


@pytest.mark.parametrize("noise", [False, True])
def test_a_jpeg_with_a_block_overwritten_is_skipped(tmp_path, noise):
    jpegs = [cv2.imencode(".jpg", street(n))[1].ravel() for n in range(3)]
    jpegs[1][9000:][:BLOCK] = np.random.default_rng(0).integers(0, 256, BLOCK) * noise
    messages = [
        (n, "/image", make("sensor_msgs/CompressedImage", header=header(n), format="jpeg", data=d))
        for n, d in enumerate(jpegs)
    ]
    source = open_source(write_bag(tmp_path / "bag", messages))
    assert ([frame.number for frame in source], source.skipped) == ([1, 3], 1)


@pytest.mark.parametrize(
    "flag", [cv2.IMWRITE_JPEG_OPTIMIZE, cv2.IMWRITE_JPEG_PROGRESSIVE, cv2.IMWRITE_JPEG_RST_INTERVAL]
)
@pytest.mark.parametrize("padding", [b"", bytes(BLOCK)], ids=len)
def test_a_sound_jpeg_is_never_called_damaged(flag, padding):
    half_flat = np.vstack([np.zeros((2000, 640, 3), np.uint8), street(0)])
    data = cv2.imencode(".jpg", half_flat, [flag, 1])[1].tobytes()
    decoded = decode_picture(data[:-2] + padding + data[-2:] + padding, cv2.IMREAD_COLOR)
    assert cv2.PSNR(decoded, half_flat) > 35
    with pytest.raises(FrameError, match="truncated"):
        decode_picture(data[:-BLOCK], cv2.IMREAD_COLOR)


def test_an_overwritten_transform_is_left_out(tmp_path, caplog):
    wrong = transform(2, "odom", "base", [3e150, 0, 0], [0, 0, 0, 1])
    messages = [(n, t, wrong if (n, t) == (2, "/tf") else m) for n, t, m in rgbd(5)]
    settings = Settings().with_values({"spatial.fixed_frame": "odom"})
    frames = list(open_source(write_bag(tmp_path / "bag", messages), settings))
    assert [frame.pose[0, 3] for frame in frames] == pytest.approx([0, 0.1, 0.2, 0.3, 0.4])
    assert "is no pose" in caplog.text
