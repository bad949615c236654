"""Cameras that are not upright, frames that are not optical, and inputs that cannot be used."""

import threading

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import SIZE, paint, street

from line_tracker_ros.errors import UserError
from line_tracker_ros.frames import Frame, Mount
from line_tracker_ros.messages import poses_in_image_frame
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.spatial.ranges import RangeSource
from line_tracker_ros.spatial.upright import QuarterTurn, roll_matrix
from line_tracker_ros.tracking import Detections

CAMERA = Camera(SIZE, np.array([[300.0, 0, 160], [0, 300, 120], [0, 0, 1]]))
BOX = [205, 70, 30, 100]
"""A person of 1.75 m, whose toes and forehead are 5.25 m ahead."""
AHEAD, RIGHT = 5.31, 1.06
"""The body's centre, which is 6 cm behind them."""
PLACE = [AHEAD, -RIGHT, 1]
OPTICAL = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])


def posed(rotation):
    pose = np.eye(4)
    pose[:3, :3], pose[2, 3] = rotation, 1
    return pose


def run(values=(), frames=6, box=BOX, camera=CAMERA, size=SIZE, **fields):
    pipeline = Pipeline(Settings().with_values(dict(values)), load_model=False)
    for n in range(frames):
        given = Detections.from_boxes([box], [0.9])
        result = pipeline.run(Frame(None, n / 10, 0, given, size, camera, **fields))
    return result


@pytest.mark.parametrize("degrees", [90, 180, 270])
@pytest.mark.parametrize("told_by", ["pose", "mount", "setting"])
def test_a_turned_camera_gives_the_right_metres_and_its_own_pixels(degrees, told_by):
    back = QuarterTurn(degrees, SIZE[::-1] if degrees % 180 else SIZE).inverse()
    pose, box = posed(OPTICAL @ roll_matrix(degrees)), back.boxes(np.array([BOX], float))[0]
    values, fields = {
        "pose": ({"spatial.fixed_frame": "odom"}, {"pose": pose}),
        "mount": ({}, {"mount": Mount("base_link", pose)}),
        "setting": ({"image.rotation": degrees}, {}),
    }[told_by]
    result = run(values, box=box, camera=back.camera(CAMERA), size=back.size, **fields)
    assert (result.rotation, result.faults, result.frame.size) == (degrees, {}, back.size)
    assert result.tracks.boxes[0] == pytest.approx(box, abs=0.01)
    assert result.tracks.tops == pytest.approx(back.points(np.array([[220.0, 70]])), abs=0.01)
    assert not result.tracks.top_detected[0]
    world = np.eye(4) if told_by == "pose" else pose
    assert (world @ [*result.located.positions[0], 1])[:3] == pytest.approx(PLACE, abs=0.05)
    assert world[:3, :3] @ result.located.up == pytest.approx([0, 0, 1])
    positions, _, covariances = poses_in_image_frame(result)
    assert (pose @ [*positions[0], 1])[:3] == pytest.approx(PLACE, abs=0.05)
    assert covariances.reshape(6, 6).diagonal().min() > 0


def test_someone_unseen_stays_in_place_when_the_image_turns():
    pipeline = Pipeline(Settings().with_values({"spatial.fixed_frame": "odom"}), load_model=False)
    depth = np.full(SIZE[::-1], 9.0)
    depth[70:170, 205:235] = 4
    for n, degrees in enumerate([0] * 10 + [30, 50, 70, 80]):
        given = Detections.from_boxes([BOX] * (not degrees), [0.9] * (not degrees))
        pose = posed(OPTICAL @ Rotation.from_euler("z", degrees, degrees=True).as_matrix())
        result = pipeline.run(Frame(None, n / 10, 0, given, SIZE, CAMERA, depth + n / 1e4, pose))
    assert result.rotation
    assert result.located.positions[0, :2] == pytest.approx([4, -0.8], abs=0.1)


def test_linenet_finds_the_same_people_in_an_image_on_its_side():
    upright, turned = Pipeline(), Pipeline(Settings().with_values({"image.rotation": "90"}))
    for n in range(4):
        expected = upright.process(street(n), n / 10)
        found = turned.process(np.ascontiguousarray(np.rot90(street(n))), n / 10)
    x, y, w, h = expected.tracks.boxes.T
    assert len(x) > 1
    assert found.tracks.ids.tolist() == expected.tracks.ids.tolist()
    assert found.tracks.boxes == pytest.approx(np.column_stack([y, 640 - x - w, h, w]), abs=0.01)
    vx, vy, grows = expected.tracks.velocities.T
    assert found.tracks.velocities == pytest.approx(np.column_stack([vy, -vx, grows]), abs=0.1)


def test_depth_turns_with_the_image(blob_model):
    depth = np.full(SIZE[::-1], 9.0)
    depth[70:170, 205:235] = 4
    pipeline = Pipeline(Settings(model=blob_model).with_values({"image.rotation": 180}))
    for n in range(4):
        image = paint([BOX])[::-1, ::-1].copy()
        result = pipeline.process(image, n / 10, CAMERA, depth[::-1, ::-1])
    assert result.located.positions[0] == pytest.approx([-0.8, 0, 4], abs=0.2)


@pytest.mark.parametrize("degrees", [90, 180, 270])
@pytest.mark.parametrize("fisheye", [False, True])
def test_a_turned_camera_sees_the_same_rays(degrees, fisheye):
    rng = np.random.default_rng(degrees)
    matrix = np.array([[310.0, 2, 150], [0, 290, 125], [0, 0, 1]])
    camera = Camera(SIZE, matrix, rng.normal(0, 0.02, 4 if fisheye else 12), fisheye)
    turn, pixels = QuarterTurn(degrees, SIZE), rng.uniform(0, SIZE, (50, 2))
    rays = turn.camera(camera).rays(turn.points(pixels))
    assert rays @ roll_matrix(degrees) == pytest.approx(camera.rays(pixels), abs=1e-5)
    assert turn.inverse().points(turn.points(pixels)) == pytest.approx(pixels)


def test_an_image_that_its_driver_has_already_flipped():
    values = {"spatial.fixed_frame": "odom", "image.rotation": 0}
    result = run(values, pose=posed(OPTICAL @ roll_matrix(180)))
    assert result.located.positions[0] == pytest.approx(PLACE, abs=0.05)
    assert "needs 180" in result.faults["rotation"]


@pytest.mark.parametrize("name", ["camera_link", "robot/base_link/rgbd", "camera", "cam_optical"])
def test_a_body_frame_gives_the_right_place_and_one_warning(name, caplog):
    fixed = run({"spatial.fixed_frame": "odom"}, pose=posed(np.eye(3)), frame_id=name)
    assert fixed.located.positions[0] == pytest.approx(PLACE, abs=0.05)
    assert caplog.text.count("is not an optical frame") == 1
    for result in (
        run(mount=Mount("base_link", posed(np.eye(3))), frame_id=name),
        quiet := run({"spatial.camera_axes": "body"}, frame_id=name),
    ):
        assert result.pose_frame_id == name
        assert result.located.positions[0] == pytest.approx([AHEAD, -RIGHT, 0], abs=0.05)
    assert quiet.faults == {}


@pytest.mark.parametrize(
    ("name", "body", "pitch"),
    [
        *(("camera_link", True, pitch) for pitch in (-30, 30, 70)),
        *((name, False, pitch) for name in ("camera_link", "camera") for pitch in (-50, 0, 60)),
        ("camera", False, 90),
    ],
)
def test_a_pitched_camera_is_neither_turned_nor_given_the_wrong_axes(name, body, pitch):
    tilt = Rotation.from_euler("y", pitch, degrees=True).as_matrix()
    pose = posed(tilt if body else tilt @ OPTICAL)
    result = run({"spatial.fixed_frame": "odom"}, 1, pose=pose, frame_id=name)
    assert (result.rotation, "axes" in result.faults) == (0, body)
    assert result.optical_pose[:3, :3] == pytest.approx(tilt @ OPTICAL)


def test_an_optical_frame_cannot_be_the_fixed_one():
    result = run({"spatial.fixed_frame": "cam_optical"}, pose=np.eye(4), frame_id="cam_optical")
    assert result.located.positions[0] == pytest.approx([RIGHT, 0, AHEAD], abs=0.05)
    assert "must have z up" in result.faults["transform"]


@pytest.mark.parametrize(
    ("size", "focal", "center", "cause"),
    [
        ((640, 360), 450, (320, 180), "another shape"),
        (SIZE, 1800, (960, 720), "principal point"),
        (SIZE, 138, (80, 60), "principal point"),
        ((0, 0), 600, (320, 240), "principal point"),
        (SIZE, 3.6, (160, 120), "not in pixels"),
    ],
)
def test_a_calibration_that_cannot_fit_gives_no_metres(size, focal, center, cause, caplog):
    matrix = np.array([[focal, 0, center[0]], [0, focal, center[1]], [0, 0, 1]], float)
    result = run(camera=Camera(size, matrix))
    assert (len(result.tracks), result.located) == (1, None)
    assert cause in result.faults["calibration"]
    assert caplog.text.count("ignoring the calibration") == 1


@pytest.mark.parametrize("factor", [1000, 10, 4, 2, 0.1, 0.001])
def test_depth_in_other_units_is_left_out_until_its_scale_is_given(factor, caplog):
    depth = np.full((60, 80), 4.0 * factor)
    result = run(depth=depth)
    assert result.located.sources[0] == RangeSource.HEIGHT_PRIOR
    assert result.located.positions[0, 2] == pytest.approx(AHEAD, abs=0.05)
    assert caplog.text.count("spatial.depth_scale") == 1
    scaled = run({"spatial.depth_scale": 1 / factor}, depth=depth)
    assert (scaled.faults, scaled.located.sources[0]) == ({}, RangeSource.DEPTH)
    assert scaled.located.positions[0, 2] == pytest.approx(4, abs=0.2)


def floor_and_person(distance):
    """The depth that a level camera 1 m above the floor sees, with BOX at this distance."""
    depth = np.tile(300 / np.maximum(np.arange(240.0) - 119.5, 25)[:, None], 320)
    depth[:, 205:235] = np.minimum(depth[:, 205:235], distance)
    return depth


def test_depth_that_halves_people_is_doubted_and_with_a_floor_left_out():
    box, floor = [205, 77, 30, 100], {"spatial.camera_height": 1.0}
    halved = floor_and_person(5.25) / 2
    assert (
        "doubting the depth: it makes people 0.88 m" in run(box=box, depth=halved).faults["depth"]
    )
    result = run(floor, box=box, depth=halved)
    assert "spatial.depth_scale" in result.faults["depth"]
    assert result.located.positions[0, 2] == pytest.approx(5.25, abs=0.1)
    child = run(floor, box=[205, 127, 20, 50], depth=floor_and_person(5.25))
    assert (child.faults, child.located.sources[0]) == ({}, RangeSource.DEPTH)


@pytest.mark.parametrize("step", [1, 0.001, 1 / 255, 0.257])
def test_depth_that_was_stretched_to_8_bits_is_left_out(step):
    depth = floor_and_person(5.25)
    levels = (255 * (depth - depth.min()) / np.ptp(depth)).round().astype(np.float32)
    result = run(depth=levels * step)
    assert "256 grey levels" in result.faults["depth"]
    assert result.located.positions[0, 2] == pytest.approx(AHEAD, abs=0.05)
    fixed_steps = run({"spatial.depth_scale": 0.05}, depth=(depth / 0.05).round())
    assert (fixed_steps.faults, fixed_steps.located.sources[0]) == ({}, RangeSource.DEPTH)


@pytest.mark.parametrize(
    ("depth", "cause"), [(np.zeros((60, 80)), "no valid"), (np.ones((45, 80)), "another shape")]
)
def test_depth_that_is_empty_or_of_another_shape(depth, cause):
    result = run(depth=depth)
    assert result.located.sources[0] == RangeSource.HEIGHT_PRIOR
    assert cause in result.faults["depth"]


def test_without_a_calibration_a_detections_pose_is_marked_unknown():
    _, orientations, covariances = poses_in_image_frame(run(camera=None))
    assert orientations.tolist() == [[0, 0, 0, 1]]
    assert covariances[0, 0] >= 1e6


@pytest.mark.parametrize(
    ("classes", "setting", "tracked", "warns"),
    [
        (["cup", "Person", "car"], None, [(1, "person")], False),
        (["cup", "person", "car"], "person,car", [(1, "person"), (2, "car")], False),
        (["41", "0", "2"], None, [(1, "person")], True),
        (["47", "1", "0"], "person,1", [(1, "person")], False),
        (["47", "1", "3"], None, [], True),
        (["cup", "human", "car"], None, [], True),
        (["cup", "0", "car"], "", [(0, "cup"), (1, "0"), (2, "car")], False),
    ],
)
def test_detector_labels_chooses_among_a_detectors_classes(classes, setting, tracked, warns):
    values = {} if setting is None else {"detector.labels": setting}
    pipeline = Pipeline(Settings().with_values(values), load_model=False)
    for n in range(5):
        given = Detections.from_boxes([[100 * i, 9, 30, 90] for i in range(3)], [0.9] * 3, classes)
        result = pipeline.run(Frame(None, n / 10, detections=given, all_classes=True))
    places = np.rint(result.tracks.boxes[:, 0] / 100).tolist()
    assert sorted(zip(places, result.tracks.labels, strict=True)) == tracked
    assert ("labels" in result.faults) == warns


@pytest.mark.parametrize("labels", ["persn", "dog", "preson,pedestrian"])
def test_misspelt_labels_are_refused_while_running(labels, blob_model):
    pipeline = Pipeline(Settings(model=blob_model))
    with pytest.raises(UserError, match=r"detector\.labels names"):
        pipeline.settings = pipeline.settings.with_values({"detector.labels": labels})
    assert len(pipeline.detect(Frame(paint([BOX]), 0))) == 1


class ThreadCount:
    """One setting for the whole process, as a BLAS library has."""

    def __init__(self):
        self.count = 4

    def get_num_threads(self):
        return self.count

    def set_num_threads(self, count):
        self.count = count


def test_overlapping_pipelines_leave_blas_as_it_was():
    """The first to enter is the first to leave, which nested saving and restoring gets wrong."""
    blas, events = ThreadCount(), [(threading.Event(), threading.Event()) for _ in range(2)]

    def work(inside, go):
        pipeline = Pipeline(load_model=False)
        step = pipeline.tracker.associate
        pipeline._blas = [blas]  # The real count depends on the cores, and on threadpoolctl.
        pipeline.tracker.associate = lambda *given: (inside.set(), go.wait(30), step(*given))[2]
        pipeline.run(Frame(None, 0, detections=Detections.from_boxes([BOX], [0.9])))

    threads = [threading.Thread(target=work, args=pair) for pair in events]
    for thread, (inside, _) in zip(threads, events, strict=True):
        thread.start()
        assert inside.wait(30)
    assert blas.count == 1
    for thread, (_, go) in zip(threads, events, strict=True):
        go.set()
        thread.join()
    assert blas.count == 4
