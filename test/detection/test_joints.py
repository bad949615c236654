"""LineNet's joints: their decoding, their way back from a window, and the shipped model's."""

from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from scipy.special import logit
from skeletons import standing
from support import street

from line_tracker_ros.detection import create_detector
from line_tracker_ros.detection.linenet.anchors import anchors_of
from line_tracker_ros.detection.linenet.joint_decoding import JOINT_REACH, decode_joints
from line_tracker_ros.detection.linenet.passes import Pass, keypoints_of
from line_tracker_ros.detection.linenet.windows import Window
from line_tracker_ros.model_info import ModelInfo
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import skeleton
from line_tracker_ros.tracking.geometry import corners_of

SIZE = (320, 192)
INFO = ModelInfo("linenet", SIZE, head="pyramid", stem_inputs=("prior", "previous"))


def heads_for(boxes, joints, errors=0.0):
    """Exact heatmaps, and anchors near each box's centre whose joints are off by `errors`."""
    anchors = anchors_of(*SIZE)
    heads = {"scores": np.zeros((1, len(anchors))), "sides": np.ones((4, len(anchors)))}
    heads |= {"joints": np.zeros((4, 17, len(anchors))), "top": np.zeros((1, 24, 40))}
    heads["joint_heat"] = np.zeros((17, 24, 40))
    for box, own, guess in zip(corners_of(boxes), joints, joints[..., :2] + errors, strict=True):
        near = (np.abs(anchors[:, :2] - box.reshape(2, 2).mean(axis=0)) < 9).all(axis=1)
        places, strides = anchors[near, :2], anchors[near, 2:]
        heads["scores"][0, near] = 0.8
        heads["sides"][:, near] = ((box - np.tile(places, 2)) * [-1, -1, 1, 1] / strides).T
        heads["joints"][:2, :, near] = (
            (guess - places[:, None]) / strides[..., None]
        ).T / JOINT_REACH
        heads["joints"][2, :, near] = np.log(4 / strides)
        heads["joints"][3, :, near] = logit(np.clip(own[:, 2], 0.01, 0.99))
        across, down = (
            np.maximum(1 - np.abs(np.arange(0.5, cells) - own[:, axis, None] / 8), 0)
            for axis, cells in enumerate((40, 24))
        )
        heads["joint_heat"] += down[:, :, None] * across[:, None] / 2
    heads["joints"] = heads["joints"].reshape(68, -1)
    return {name: values.astype(np.float32) for name, values in heads.items()}


@pytest.mark.parametrize("seed", range(8))
def test_two_people_who_overlap_each_get_their_own_joints_more_exactly_than_regressed(seed):
    rng = np.random.default_rng(seed)
    boxes = np.array([[100.0, 15, 60, 150], [136, 20, 60, 150]]) + rng.uniform(0, 6, (2, 4))
    joints = np.array([standing(box) for box in boxes])
    joints[..., 2] = rng.random((2, 17)) > 0.3
    errors = rng.choice([-5.0, 5.0], (2, 17, 2))
    found = decode_joints(heads_for(boxes, joints, errors), corners_of(boxes[::-1]))[::-1]
    left = np.abs(found - joints)[..., :2]
    assert (left.max() < 3.5, left.mean() < 1.5) == (True, True)
    assert found[..., 2] == pytest.approx(joints[..., 2], abs=0.02)


def test_a_joint_outside_the_image_keeps_its_regressed_place_and_is_not_in_view():
    box = np.array([[100.0, 80, 60, 180]])
    found = decode_joints(heads_for(box, standing(box[0])[None]), corners_of(box))[0]
    assert found[:, :2] == pytest.approx(standing(box[0])[:, :2], abs=1.5)
    assert (found[:, 2] > 0.5).tolist() == [True] * 13 + [False] * 4


def test_an_image_of_nobody_gives_no_joints():
    heads = heads_for(np.zeros((0, 4)), np.zeros((0, 17, 3)))
    assert decode_joints(heads, np.zeros((0, 4))).shape == (0, 17, 3)
    assert not decode_joints(heads, np.array([[0.0, 0, 9, 9]]))[..., 2].any()


WINDOWS = [
    Window((0, 0, 50, 96), (0, 0, 100, 192)),
    Window((400, 100, 520, 260), (100, 0, 190, 120)),
]
PERSON, ON_CANVAS = np.array([[420.0, 110, 64, 180]]), np.array([[115.0, 7.5, 48, 135]])


@pytest.mark.parametrize("mirrored", [False, True])
def test_joints_come_back_from_a_window_and_end_at_its_edge(mirrored):
    box = ON_CANVAS.copy()
    box[:, 0] = SIZE[0] - box[:, 0] - box[:, 2] if mirrored else box[:, 0]
    heads = {name: value[None] for name, value in heads_for(box, standing(box[0])[None]).items()}
    runner, pixels = SimpleNamespace(run=lambda _: heads), np.zeros((192, 320, 3), np.uint8)
    first = Pass(runner, INFO, pixels, WINDOWS[:1])
    look = Pass(runner, INFO, pixels, WINDOWS, mirrored=mirrored)
    found = keypoints_of([first, look], corners_of(PERSON), np.array([2]))[0]
    assert found[:, :2] == pytest.approx(standing(PERSON[0])[:, :2], abs=2)
    assert (found[:, 2] > 0.5).tolist() == [True] * 15 + [False] * 2


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_window_gets_the_same_part_of_the_frame_before(mirrored):
    fed, previous = {}, np.zeros((480, 640, 3), np.uint8)
    previous[110:260, 420:484] = 255
    heads = {
        name: value[None] for name, value in heads_for(PERSON[:0], np.zeros((0, 17, 3))).items()
    }
    runner = SimpleNamespace(run=lambda inputs: fed.update(inputs) or heads)
    Pass(runner, INFO, np.zeros((192, 320, 3), np.uint8), WINDOWS, previous, mirrored=mirrored)
    middle = (63.75, SIZE[0] - 139 if mirrored else 139)
    assert not fed["prior"].any()
    assert np.argwhere(fed["previous"][0, ..., 0] > 200).mean(axis=0) == pytest.approx(
        middle, abs=1.5
    )


def people_in(image, **values):
    settings = Settings().with_values({f"detector.{name}": v for name, v in values.items()})
    found = create_detector(settings, ()).detect(image)
    return found.take(found.scores > 0.6)


@pytest.mark.parametrize(
    "values", [{}, {"thorough": True}, {"closer_look": False, "input_scale": 2.5}], ids=str
)
def test_the_shipped_model_gives_walkers_a_skeleton_from_head_to_foot(values):
    found = people_in(street(0), **values).take(np.arange(2))
    shares = (found.keypoints[..., :2] - found.boxes[:, None, :2]) / found.boxes[:, None, 2:]
    parts = (skeleton.HEAD, skeleton.SHOULDERS, skeleton.HIPS, skeleton.KNEES, skeleton.ANKLES)
    heights = np.array([shares[:, part, 1].mean(axis=1) for part in parts]).T
    assert heights == pytest.approx(np.tile([0.08, 0.2, 0.5, 0.71, 0.9], (len(found), 1)), abs=0.12)
    assert np.abs(shares[..., 0] - 0.5).max() < 0.65
    assert np.median(found.keypoints[:, 5:, 2]) > 0.5


@pytest.mark.parametrize("turn", [cv2.ROTATE_90_CLOCKWISE, cv2.ROTATE_90_COUNTERCLOCKWISE])
def test_the_key_line_of_someone_who_lies_points_at_their_head(turn):
    x, y, width, height = people_in(street(0)).boxes[0].astype(int)
    part = street(0)[max(y - 20, 0) : y + height + 20, max(x - width, 0) : x + 2 * width]
    found = create_detector(None, ()).detect(cv2.resize(cv2.rotate(part, turn), (320, 240)))
    assert found.axes()[0, 0] == pytest.approx(1 if turn == cv2.ROTATE_90_CLOCKWISE else -1)


def test_joints_can_be_turned_off_and_change_no_box():
    plain, posed = people_in(street(0), joints=False), people_in(street(0))
    assert plain.keypoints is None
    assert plain.boxes == pytest.approx(posed.boxes, abs=1)


def test_a_panorama_keeps_the_rows_of_a_usual_image():
    detector = create_detector(None, ())
    sizes = [detector.input_size(np.empty((576, 576 * n, 3), np.uint8)) for n in (2, 3, 4)]
    assert sizes == [(320, 160), (480, 160), (640, 160)]
