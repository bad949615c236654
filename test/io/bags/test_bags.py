import cv2
import numpy as np
import pytest
from recordings import START, STEP, image, rgbd, transform, write_bag
from rosbags.highlevel import AnyReader
from support import paint, read_jsonl

from line_tracker_ros.errors import UserError
from line_tracker_ros.io.bags.reader import Bag
from line_tracker_ros.io.bags.transforms import TransformTree
from line_tracker_ros.io.images.depth import decode_depth
from line_tracker_ros.io.images.encodings import decode_image
from line_tracker_ros.io.sources import open_source
from line_tracker_ros.settings import Settings

storages = pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])


@storages
def test_a_bags_topics_are_found_and_paired(tmp_path, storage):
    bag = write_bag(tmp_path / "bag", rgbd(8), storage)
    frames = list(open_source(bag, Settings().with_values({"spatial.fixed_frame": "odom"})))
    assert [frame.stamp_ns for frame in frames] == [START + n * STEP for n in range(8)]
    for n, frame in enumerate(frames):
        assert frame.camera.matrix[0, 0] == 300
        assert frame.depth[0, 0] == pytest.approx(5 - 0.01 * n)
        assert frame.pose @ [0, 0, 2, 1] == pytest.approx([2 + 0.1 * n, 0, 1, 1])


@storages
@pytest.mark.parametrize("cut", [False, True])
def test_a_bag_without_metadata_or_cut_short_gives_what_it_has(tmp_path, caplog, storage, cut):
    bag = write_bag(tmp_path / "bag", rgbd(30), storage)
    (bag / "metadata.yaml").unlink()
    (file,) = bag.iterdir()
    file.write_bytes(file.read_bytes()[: file.stat().st_size * (2 if cut else 3) // 3])
    numbers = [frame.number for frame in open_source(bag)]
    assert numbers == list(range(1, len(numbers) + 1))
    assert 12 <= len(numbers) < 30 if cut else len(numbers) == 30
    assert ("cut short" if cut else "metadata.yaml") in caplog.text


def test_several_cameras_are_listed_and_one_can_be_chosen(tmp_path):
    topics = {"/left/image": paint([]), "/right/image": paint([])[:100]}
    bag = write_bag(tmp_path / "bag", [(0, t, image(pixels, 0)) for t, pixels in topics.items()])
    with pytest.raises(UserError, match=r"--topic: /left/image \(Image\), /right/image"):
        open_source(bag)
    with pytest.raises(UserError, match=r"no images on /rear.*/left/image"):
        open_source(bag, topic="/rear")
    assert next(iter(open_source(bag, topic="right/image"))).size == (320, 100)


def test_a_file_that_is_no_bag(tmp_path):
    for name in ("a.mcap", "a.db3", "a.bag"):
        (tmp_path / name).write_bytes(b"junk" * 99)
        with pytest.raises(UserError, match="no message that can be read"):
            open_source(tmp_path / name)


def test_transforms_are_interpolated_and_expire():
    tree, half = TransformTree(), 0.5**0.5
    tree.add(transform(0, "odom", "base", [0, 0, 0], [0, 0, 0, 1]), static=False)
    tree.add(transform(3, "odom", "base", [3, 0, 0], [0, 0, -half, -half]), static=False)
    tree.add(transform(0, "/odom", "dock", [1, 0, 0], [0, 0, 0, 1]), static=True)
    assert tree.lookup("dock", "base", START + STEP) @ [2, 0, 0, 1] == pytest.approx(
        [3**0.5, 1, 0, 1]
    )
    assert tree.lookup("odom", "base", START + 7 * STEP) is None
    assert tree.lookup("map", "base", START) is None


def test_the_written_bag_holds_the_same_tracks_and_opens_by_its_own_schemas(
    tmp_path, cli, blob_model
):
    bag, out = write_bag(tmp_path / "bag", rgbd(10)), tmp_path / "out.mcap"
    assert (
        cli("track", bag, "--model", blob_model, "--out", out, "--out", tmp_path / "out.jsonl")[0]
        == 0
    )
    with AnyReader([out]) as reader:
        messages = [
            (c.topic, reader.deserialize(data, c.msgtype)) for c, _, data in reader.messages()
        ]
    arrays = [message for topic, message in messages if topic == "/tracks"]
    assert (len(arrays), len(messages)) == (10, 30)
    assert (arrays[0].header.stamp.nanosec, arrays[0].header.frame_id) == (123_456_789, "optical")
    for array, line in zip(arrays, read_jsonl(tmp_path / "out.jsonl"), strict=True):
        found = [(t.id, t.box_x, t.pose.pose.position.z, t.range_source) for t in array.tracks]
        expected = [(t["id"], t["box"][0], t["position"][2], 1) for t in line["tracks"]]
        assert len(found) == 2
        assert np.array(found) == pytest.approx(np.array(expected), abs=0.006)


def test_a_real_bag_without_images_lists_its_topics(shared):
    with pytest.raises(UserError, match=r"no camera image topic.*/topic \(String\)"):
        open_source(shared / "data/bags/talker_mcap_noimages")


def test_a_real_sqlite_bag(shared):
    assert len(list(open_source(shared / "data/bags/images_db3"))) == 3


def test_real_ros1_bags_agree_raw_and_compressed(shared, tmp_path, caplog):

    def messages(path):
        bag = Bag(path, [path])
        return {record.topic: bag.message(record) for record in bag.records(bag.kinds)}

    folder = shared / "data/bags"
    plain = messages(folder / "raw.bag")
    packed = messages(folder / "compressed.bag") | messages(folder / "compressedDepth.bag")
    pairs = [(plain[t.rpartition("/")[0]], m) for t, m in packed.items() if hasattr(m, "format")]
    assert len(pairs) >= 3
    for original, compressed in pairs:
        if "16UC1" in compressed.format:
            assert (decode_depth(original) == decode_depth(compressed)).all()
        else:
            first, second = (cv2.blur(decode_image(m), (9, 9)) for m in (original, compressed))
            assert cv2.absdiff(first, second).mean() < 2
    data = (folder / "raw.bag").read_bytes()
    (tmp_path / "cut.bag").write_bytes(data[: len(data) * 9 // 10])
    assert set() < set(messages(tmp_path / "cut.bag")) <= set(plain)
    assert "cut short" in caplog.text
