"""Bags as the cameras' drivers write them: which depth, calibration and TF each frame gets."""

import struct

import cv2
import numpy as np
import pytest
from recordings import START, STEP, header, image, panning_robot, transform, write_bag
from rosbags.rosbag1 import Writer
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation
from support import paint

from line_tracker_ros.io.bags.transforms import TransformTree
from line_tracker_ros.io.outputs.bag import make
from line_tracker_ros.io.sources import open_source
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings

FRAMES = 8


def info(frame_id, focal=300.0, **fields):
    k = np.array([focal, 0, 160, 0, focal, 120, 0, 0, 1], float)
    return lambda n: make(
        "sensor_msgs/CameraInfo", header=header(n, frame_id), width=320, height=240, k=k, **fields
    )


def colour(frame_id):
    return lambda n: image(paint([]), n, frame_id=frame_id)


def depth(frame_id, metres=4, late=0):
    pixels = np.full((60, 80), 1000 * metres, np.uint16)
    return lambda n: image(pixels, n - late, "16UC1", frame_id)


def packed(form, data):
    data = np.frombuffer(data, np.uint8)
    return lambda n: make(
        "sensor_msgs/CompressedImage", header=header(n, "c"), format=form, data=data
    )


PNG = (
    struct.pack("<iff", 0, 0, 0)
    + cv2.imencode(".png", depth("")(0).data.view("u2").reshape(60, 80))[1].tobytes()
)
LOSSY = packed(
    "16UC1; jpeg compressed ", cv2.imencode(".jpg", np.ones((60, 80), np.uint8))[1].tobytes()
)
CAMERA = {"/cam/color/image_raw": colour("c"), "/cam/color/camera_info": info("c")}
UNNAMED = {"/cam/color/image_raw": colour(""), "/cam/color/camera_info": info("")}


def read(tmp_path, topics, values=(), topic="/cam/color/image_raw"):
    rows = [(n, name, build(n)) for n in range(FRAMES) for name, build in topics.items()]
    settings = Settings().with_values(dict(values))
    return list(open_source(write_bag(tmp_path / "bag", rows), settings, topic=topic))


@pytest.mark.parametrize(
    "others",
    [
        {
            "/cam/depth/image_rect_raw": depth("d", 1),
            "/cam/aligned_depth_to_color/image": depth("c"),
        },
        {"/cam/aligned_depth_to_color/image_raw": depth("aligned_depth_to_color_frame")},
        {"/cam/depth/image_raw": depth("c"), "/cam/ir/image_raw": depth("c", 1)},
        {
            "/cam/depth/depth_registered": depth("c"),
            "/cam/confidence/confidence_map": depth("c", 1),
        },
        {
            "/cam/depth/compressed": LOSSY,
            "/cam/depth/compressedDepth": packed("16UC1; compressedDepth", PNG),
        },
    ],
    ids=["realsense", "older realsense", "orbbec", "zed", "lossy twin"],
)
def test_the_images_own_depth_is_chosen(tmp_path, others):
    frames = read(tmp_path, CAMERA | others)
    assert [(f.depth[0, 0], f.faults) for f in frames] == [(pytest.approx(4), {})] * FRAMES


@pytest.mark.parametrize(
    ("others", "cause"),
    [
        ({"/front/aligned_depth_to_color/image_raw": depth("front")}, "its frame is 'front'"),
        ({"/cam/aligned_depth_to_infra1/image_raw": depth("infra1")}, "its frame is 'infra1'"),
        ({"/cam/depth/image_rect_raw": depth("d")}, "its frame is 'd'"),
        ({"/front/image": colour("c"), "/front/depth": depth("c")}, "another camera"),
        (
            {"/cam/depth/image": depth("c"), "/cam/depth/camera_info": info("c", 190)},
            "another view",
        ),
        ({"/cam/depth/compressed": LOSSY}, "8 bits"),
        ({"/cam/depth/image": depth("c", late=30)}, "differ from the images' by "),
    ],
)
def test_depth_that_cannot_be_used_is_left_out_with_one_warning(
    tmp_path, caplog, others, cause, blob_model
):
    frames, pipeline = read(tmp_path, CAMERA | others), Pipeline(Settings(model=blob_model))
    results = [pipeline.run(frame) for frame in frames]
    assert all(frame.depth is None and frame.camera for frame in frames)
    assert cause in results[-1].faults["depth"]
    assert caplog.text.count("ignoring the depth") == 1


def test_depth_in_another_frame_is_used_on_the_users_word(tmp_path):
    frames = read(tmp_path, CAMERA | {"/cam/depth": depth("d")}, {"spatial.depth_aligned": True})
    assert (frames[-1].depth[0, 0], frames[-1].faults) == (pytest.approx(4), {})


def test_depth_without_frame_names_is_used_with_a_doubt(tmp_path):
    frame = read(tmp_path, UNNAMED | {"/cam/depth/image": depth("")})[-1]
    assert frame.depth is not None
    assert "no frame_id shows" in frame.faults["depth"]


def test_slow_depth_is_no_fault(tmp_path):
    rows = [(n, name, build(n)) for n in range(20) for name, build in CAMERA.items()]
    rows += [(n, "/cam/depth", depth("c")(n)) for n in (0, 9, 18)]
    frames = list(open_source(write_bag(tmp_path / "bag", sorted(rows, key=lambda row: row[0]))))
    assert [n for n, frame in enumerate(frames) if frame.depth is not None] == [0, 9, 18]
    assert not any(frame.faults for frame in frames)


@pytest.mark.parametrize(("version", "units"), [("0", b""), ("1", struct.pack("<f", 0.001))])
def test_a_recording_of_the_realsense_sdk(tmp_path, version, units):
    store = get_typestore(Stores.ROS1_NOETIC)
    new = store.types

    def head(n, frame_id):
        return new["std_msgs/msg/Header"](
            n, new["builtin_interfaces/msg/Time"](9, n * STEP), frame_id
        )

    streams = {
        "sensor_0/Depth_0": (np.full((240, 320), 900, np.uint16), "mono16", 297.0),
        "sensor_1/Color_0": (paint([]), "rgb8", 300.0),
    }
    with Writer(tmp_path / "sdk.bag") as writer:
        for name, (pixels, encoding, focal) in streams.items():
            kind, k = "sensor_msgs/msg/CameraInfo", info("", focal)(0).k
            roi = new["sensor_msgs/msg/RegionOfInterest"](0, 0, 0, 0, False)
            numbers = (np.full(5, 0.01), k, np.zeros(9), np.zeros(12))
            message = new[kind](head(0, ""), 240, 320, "Inverse Brown Conrady", *numbers, 0, 0, roi)
            link = writer.add_connection(
                f"/device_0/{name}/info/camera_info", kind, typestore=store
            )
            writer.write(link, 1, store.serialize_ros1(message, kind))
            kind, data = "sensor_msgs/msg/Image", pixels.view(np.uint8).ravel()
            link = writer.add_connection(f"/device_0/{name}/image/data", kind, typestore=store)
            for n in range(3):
                message = new[kind](head(n, version), 240, 320, encoding, 0, len(data) // 240, data)
                writer.write(link, 2 + n * STEP, bytes(store.serialize_ros1(message, kind)) + units)
    frames = list(open_source(tmp_path / "sdk.bag"))
    assert [(f.camera.matrix[0, 0], f.depth, list(f.faults)) for f in frames] == [
        (300, None, ["depth"])
    ] * 3


@pytest.mark.parametrize("frame_id", ["c", "front"])
def test_another_cameras_calibration_is_not_taken(tmp_path, frame_id):
    front = {"/front/image": colour(frame_id), "/front/camera_info": info(frame_id)}
    frame = read(tmp_path, {"/cam/color/image_raw": colour("c")} | front)[-1]
    assert frame.camera is None
    assert "/front/camera_info" in frame.faults["calibration"]


@pytest.mark.parametrize(("name", "focal"), [("image_raw", 300), ("image_rect_color", 250)])
def test_a_rectified_topic_gets_p(tmp_path, name, focal):
    p = np.array([250.0, 0, 160, 0, 0, 250, 120, 0, 0, 0, 1, 0])
    topics = {f"/cam/{name}": colour("c"), "/cam/camera_info": info("c", p=p, d=np.full(5, -0.1))}
    camera = read(tmp_path, topics, topic=None)[0].camera
    assert (camera.matrix[0, 0], camera.distortion is None) == (focal, focal == 250)


@pytest.mark.parametrize(("frame_id", "shift"), [("left_optical", 0.12), ("right_optical", 0)])
def test_a_stereo_baseline_counts_once(tmp_path, frame_id, shift):
    p = np.array([300.0, 0, 160, -36, 0, 300, 120, 0, 0, 0, 1, 0])
    topics = {"/right/image_rect": colour(frame_id), "/right/camera_info": info(frame_id, p=p)}
    frame = read(tmp_path, topics, topic=None)[0]
    assert frame.camera.origin[:3, 3] == pytest.approx([shift, 0, 0])
    assert bool(frame.faults) == (not shift)


def test_static_transforms_tell_the_way_up_without_a_fixed_frame(tmp_path, blob_model):
    def upside_down(n):
        return transform(n, "robot1/base_link", "c", [0, 0, 1], [0.5, 0.5, 0.5, 0.5])

    frame = read(tmp_path, CAMERA | {"/tf_static": upside_down})[0]
    assert Pipeline(Settings(model=blob_model)).run(frame).rotation == 180


def test_slow_odometry_is_extrapolated_for_a_short_time_only():
    tree = TransformTree()
    tree.add(transform(0, "base", "c", [0, 0, 1], [0, 0, 0, 1]), static=True)
    for n in range(3):
        turn = Rotation.from_euler("z", 0.1 * n).as_quat().tolist()
        tree.add(transform(n, "odom", "base", [0.1 * n, 0, 0], turn), static=False)
    for steps in (-0.5, 1.5, 2.33, 2.67, 4):
        pose = tree.lookup("odom", "c", START + round(steps * STEP))
        assert pose[:3, 3] == pytest.approx([0.1 * steps, 0, 1])
        assert np.arctan2(pose[1, 0], pose[0, 0]) == pytest.approx(0.1 * steps)
    assert tree.lookup("odom", "c", START + 6 * STEP) is None
    assert tree.lookup("map", "c", START) is None


@pytest.mark.parametrize("fixed", ["", "odom"])
def test_for_the_player_each_frame_holds_the_whole_tree_at_its_stamp(tmp_path, fixed):
    settings = Settings().with_values({"spatial.fixed_frame": fixed})
    source = open_source(write_bag(tmp_path / "bag", panning_robot(9)), settings)
    source.with_links = True
    frames = list(source)
    assert len(frames) == 9
    for n, frame in enumerate(frames):
        links = {link.child: link for link in frame.links}
        assert {(link.parent, child, link.static) for child, link in links.items()} == {
            ("odom", "base_footprint", False),
            ("base_footprint", "base_link", True),
            ("base_link", "laser", True),
            ("base_link", "head", False),
            ("head", "optical", True),
        }
        assert links["base_footprint"].pose[0, 3] == pytest.approx(0.02 * max(n, 1))
        assert links["head"].pose[1, 0] == pytest.approx(np.sin(0.01 * n))
