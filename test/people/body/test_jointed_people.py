"""Figures with 17 joints move in a room, and `Pipeline` tracks them. x is ahead and z is up."""

from dataclasses import astuple, dataclass, replace
from functools import cached_property

import cv2
import numpy as np
import pytest
from bodies import CAMERA, SIZE, camera_pose, extent, holds, speed
from scipy.spatial.transform import Rotation

from line_tracker_ros.frames import Frame, Mount
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.spatial.ranges import RangeSource
from line_tracker_ros.tracking import Detections

RATE = 10
UNKNOWN, STANDING, SITTING, CROUCHING, LYING = range(5)
UPRIGHT, SEATED, BENT, FLAT = np.array([(0, 0, 0), (0, 90, 0), (80, 20, -15), (-90, 90, 90)])
"""Degrees by which the trunk, the thighs and the shins lean forward, each seen from the hips."""
ON_ALL_FOURS, PRONE = (80, 0, -90), (90, -90, -90)
_TRUNK = [(0.055, 0, 0.41), (0.045, 0.02, 0.425), (0, 0.045, 0.415), (0, 0.11, 0.3)]
_TRUNK += [(0, 0.135, 0.13), (0.02, 0.135, -0.01), (0, 0.06, 0)]
"""Statures ahead, left and up from the hips: the nose, and the left joints down to the hip."""
_LIMBS = [(5, 7), (7, 9), (6, 8), (8, 10), (11, 13), (13, 15), (12, 14), (14, 16), (5, 6), (3, 4)]
_LIMBS += [(5, 11), (6, 12), (5, 12), (6, 11), (11, 12), (0, 5), (0, 6), (3, 17), (4, 17)]
_RADIUS = 0.035
"""Statures: half of a limb's thickness."""
_BALL = _RADIUS * np.vstack([np.eye(3), -np.eye(3)])


@dataclass(frozen=True)
class Figure:
    """The hips are above (`x`, `y`). At a `heading` of 0 degrees the chest faces along x."""

    x: float
    y: float = 0.0
    angles: tuple = tuple(UPRIGHT)
    heading: float = 180.0
    stature: float = 1.75
    lift: float = 0.0

    @cached_property
    def joints(self):
        """(18, 3): COCO's joints, and the top of the head."""
        trunk, thigh, shin = Rotation.from_euler(
            "y", np.multiply(self.angles, (1, -1, -1))[:, None], degrees=True
        ).as_matrix()
        *left, crown = np.array([*_TRUNK, (0, 0, 0.48 - _RADIUS)]) @ trunk.T
        knee = left[-1] - 0.235 * thigh[:, 2]
        left += [knee, knee - (0.285 - _RADIUS) * shin[:, 2]]
        points = [left[0], *(p * (1, side, 1) for p in left[1:] for side in (1, -1)), crown]
        points = self.stature * Rotation.from_euler("z", self.heading, degrees=True).apply(points)
        lowest = points[:, 2].min() - _RADIUS * self.stature
        return points + np.array([self.x, self.y, self.lift - lowest])

    @cached_property
    def surface(self):
        ends = self.joints[np.array(_LIMBS)]
        shares = np.linspace(0, 1, 8)[:, None, None]
        axes = ends[:, 0] + shares * (ends[:, 1] - ends[:, 0])
        return (axes.reshape(-1, 1, 3) + self.stature * _BALL).reshape(-1, 3)

    @property
    def center(self):
        return (self.surface.min(0) + self.surface.max(0)) / 2


def between(start, end, seconds):
    """A figure for each frame of an even change from `start` to `end`."""
    count, pairs = round(seconds * RATE), zip(astuple(start), astuple(end), strict=True)
    fields = [np.linspace(first, last, count + 1)[1:] for first, last in pairs]
    return [Figure(*values) for values in zip(*fields, strict=True)]


class Robot:
    """A camera on a base. Without `floor`, TF has no base; without `metres`, no calibration."""

    def __init__(self, height=1.0, pitch=0.0, *, floor=True, metres=True, camera=CAMERA, **values):
        self.pose, self.camera, self.metres = (
            camera_pose(height=height, pitch=pitch),
            camera,
            metres,
        )
        self.base = Mount("base_footprint", self.pose) if floor and metres else None
        self.odometry = np.eye(4) if metres else None
        """The base's pose in the fixed frame."""
        values = {name.replace("__", "."): value for name, value in values.items()}
        settings = Settings().with_values({"spatial.fixed_frame": "odom" * metres} | values)
        self.pipeline = Pipeline(settings, load_model=False)
        self.rng, self.frames = np.random.default_rng(0), 0

    def optical(self, points):
        return (points - self.pose[:3, 3]) @ self.pose[:3, :3]

    def pixels(self, points):
        x, y, z = self.optical(points).T
        off_axis = np.hypot(x, y) + 1e-9
        scale = np.arctan2(off_axis, z) / off_axis if self.camera.fisheye else 1 / z.clip(1e-3)
        return np.column_stack([x * scale, y * scale, np.ones_like(x)]) @ self.camera.matrix[:2].T

    def detect(self, figure, hidden_below=-1.0):
        """What is in the picture, and above `hidden_below` metres, with a pixel of noise."""

        def shown(points):
            pixels = self.pixels(points)
            inside = ((pixels >= 0) & (pixels < self.camera.size)).all(axis=1)
            return pixels, inside, points[:, 2] > hidden_below

        nobody = Detections.from_boxes([], [])
        if figure is None:
            return nobody
        pixels, inside, free = shown(figure.surface)
        if (inside & free).mean() < 0.1:
            return nobody
        pixels = pixels[free & (np.abs(pixels[:, 1] - 240) < 300)] + self.rng.normal(0, 0.3, 2)
        low, high = np.clip([pixels.min(0), pixels.max(0)], 0, self.camera.size)
        pixels, inside, free = shown(figure.joints)
        pixels = np.clip(pixels + self.rng.normal(0, 1, pixels.shape), low, high)
        joints = np.column_stack([pixels, np.where(inside & free, 0.95, 0.05)])
        box = np.r_[low, high - low][None]
        return Detections(box, np.array([0.9]), tops=pixels[17:], keypoints=joints[None, :17])

    def depth(self, figure, wall):
        """The limbs before a wall, at a quarter of the picture's size."""
        image, joints = np.full((120, 160), wall, np.float32), figure.joints
        pixels, depths = (self.pixels(joints) / 4).round().astype(int), self.optical(joints)[:, 2]
        for a, b in _LIMBS:
            metres = float(depths[a] + depths[b]) / 2
            thickness = round(200 * _RADIUS * figure.stature / metres)
            cv2.line(image, pixels[a].tolist(), pixels[b].tolist(), metres, max(thickness, 1))
        return image * self.rng.normal(1, 0.003, image.shape).astype(np.float32)

    def see(self, figure, depth=None, *, joints=True, found=None, hidden_below=-1.0):
        found = self.detect(figure, hidden_below) if found is None else found
        found = found if joints else Detections(found.boxes, found.scores)
        frame = Frame(None, self.frames / RATE, 0, found, self.camera.size, base=self.base)
        if self.metres:
            frame.camera, frame.depth, frame.pose = self.camera, depth, self.odometry @ self.pose
        self.frames += 1
        return self.pipeline.run(frame)

    def watch(self, figure, seconds=1.0, **options):
        return [self.see(figure, **options) for _ in range(round(seconds * RATE))]

    def move(self, start, end, seconds, **options):
        return [self.see(figure, **options) for figure in between(start, end, seconds)]


def underside(result):
    return result.located.positions[0, 2] - result.located.sizes[0, 2] / 2


def postures(results):
    """The postures in order, each repeat left out."""
    names = [int(result.bodies.postures[0]) for result in results]
    return [name for n, name in enumerate(names) if n == 0 or name != names[n - 1]]


def events(results, kind):
    return [event.id for result in results for event in result.events if event.kind == kind]


each_detector = pytest.mark.parametrize("joints", [True, False], ids=["joints", "boxes"])
each_view = pytest.mark.parametrize(
    "view",
    [{}, {"floor": False}, {"metres": False}],
    ids=["floor", "calibration alone", "no calibration"],
)


@each_detector
@pytest.mark.parametrize("wall", [2.5, np.inf, 65.535, 0.0])
def test_what_shows_between_the_legs_is_not_the_range(wall, joints):
    robot, figure = Robot(0.3, 10), Figure(1.0)
    for _ in range(5):
        located = robot.see(figure, robot.depth(figure, wall), joints=joints).located
    assert located.sources.tolist() == [RangeSource.DEPTH]
    assert located.positions[0, 0] == pytest.approx(1, abs=0.1)


@each_detector
def test_a_desk_in_front_is_not_the_range(joints):
    robot, figure = Robot(1.2), Figure(3.0, angles=SEATED)
    for _ in range(8):
        depth = robot.depth(figure, 4.5)
        depth[round(robot.pixels(np.array([[3, 0, 0.8]]))[0, 1] / 4) :] = 2.2
        result = robot.see(figure, depth, joints=joints, hidden_below=0.7)
    assert result.located.sources.tolist() == [RangeSource.DEPTH]
    # Only the joints show which way the thighs point.
    truth = figure.center[0] if joints else figure.x
    assert result.located.positions[0, 0] == pytest.approx(truth, abs=0.1)
    assert result.located.sizes[0, 2] == pytest.approx(np.ptp(figure.surface[:, 2]), abs=0.15)
    assert underside(result) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("limit", [6.0, 10.0, 65.535])
def test_the_value_that_a_sensor_writes_beyond_its_range_is_no_range(limit):
    robot, depth = Robot(), np.full((120, 160), limit, np.float32)
    depth[100:] = 100 / np.arange(40, 60)[:, None]  # The floor.
    result = robot.watch(Figure(5.0), 0.6, depth=depth)[-1]
    assert result.located.positions[0, 0] == pytest.approx(5, abs=0.15)
    assert not result.faults


@pytest.mark.parametrize("floor", [True, False])
def test_someone_whose_head_an_overlay_hides_keeps_their_range_and_stature(floor):
    robot = Robot(0.4, floor=floor)
    for figure in between(Figure(5.0), Figure(1.2), 3.8):
        found = robot.detect(figure)
        hidden = max(80 - found.boxes[0, 1], 0)
        found.boxes += 0, hidden, 0, -hidden
        found.tops[:, 1] += hidden
        found.keypoints[found.keypoints[..., 1] < 80, 1:] = 80, 0.05
        located = robot.see(None, found=found).located
    assert located.positions[0, 0] == pytest.approx(1.2, abs=0.3)
    assert located.sizes[0, 2] == pytest.approx(1.75, abs=0.15)


def test_someone_who_comes_out_from_behind_another_stands_and_walks_on():
    robot, figures = Robot(), between(Figure(2.5), Figure(4.0), 3)
    for n, figure in enumerate(figures):
        found = robot.detect(figure)
        found.boxes[:, 2] *= min(0.1 + n / 5, 1)
        located = robot.see(None, found=found, joints=False).located
    assert located.positions[-1, 0] == pytest.approx(4, abs=0.2)
    assert located.sizes[-1, 2] == pytest.approx(1.75, abs=0.1)


def test_odometry_that_tilts_changes_no_range():
    robot = Robot()
    for degrees in np.linspace(0, 5, 20):
        robot.odometry[:3, :3] = Rotation.from_euler("y", degrees, degrees=True).as_matrix()
        located = robot.see(Figure(4.0)).located
    assert located.positions[0, 0] == pytest.approx(4, abs=0.2)
    assert located.sizes[0, 2] == pytest.approx(1.75, abs=0.1)


def test_depth_that_recovers_is_used_again_within_five_seconds():
    robot, figure = Robot(1.5, floor=False), Figure(2.0)
    for scale, seconds in ((1, 1), (5, 3), (1, 5)):
        for _ in range(seconds * RATE):
            result = robot.see(figure, scale * robot.depth(figure, 4))
        assert ("depth" in result.faults) == (scale == 5)
        assert (result.located.sources[0] == RangeSource.DEPTH) == (scale == 1)
        assert result.located.positions[0, 0] == pytest.approx(2, abs=0.1)


@each_detector
@pytest.mark.parametrize("degrees", [30, 80, 88, 93])
def test_someone_at_the_edge_of_a_fisheye_is_placed_where_they_stand(degrees, joints):
    lens = Camera(SIZE, np.array([[193.0, 0, 320], [0, 193, 240], [0, 0, 1]]), np.zeros(4), True)
    x, y = 3 * np.cos(np.radians(degrees)), 3 * np.sin(np.radians(degrees))
    robot, figure = Robot(floor=False, camera=lens), Figure(x, y, heading=180 + degrees)
    located = robot.watch(figure, 0.5, joints=joints)[-1].located
    assert located.positions[0] == pytest.approx(figure.center, abs=0.75)
    assert 1.2 < located.sizes[0].max() < 2.1


@pytest.mark.parametrize("place", [(0, 0), (0, 1), (-0.7, -0.7)], ids=str)
def test_someone_below_a_ceiling_camera_is_placed_there_with_no_posture(place):
    result = Robot(3.5, 90).watch(figure := Figure(*place), 0.5)[-1]
    assert result.located.positions[0] == pytest.approx(figure.center, abs=0.3)
    assert result.bodies.postures.tolist() == [UNKNOWN]


@each_detector
def test_someone_who_walks_up_to_a_low_camera_keeps_their_stature_and_stays_on_the_floor(joints):
    results = Robot(0.4).move(Figure(4.0), Figure(0.7), 3.3, joints=joints)
    assert results[-1].tracks.boxes[0, 1] < 2  # The head is out of the picture.
    for result, x in zip(results, np.linspace(3.9, 0.7, 33), strict=True):
        assert result.located.positions[0, 0] == pytest.approx(x, abs=0.25)
        assert result.located.sizes[0, 2] == pytest.approx(1.75, abs=0.1)
        assert underside(result) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("floor", [True, False])
def test_someone_who_falls_is_low_and_long_at_the_same_range(floor):
    robot, up = Robot(1.2, floor=floor), Figure(3.5, heading=90)
    robot.watch(up)
    robot.move(up, down := replace(up, angles=FLAT), 0.8)
    result = robot.watch(down)[-1]
    assert result.located.positions[0] == pytest.approx(down.center, abs=0.3)
    assert extent(result.located) == pytest.approx([0.55, 1.75, 0.3], abs=0.2)


def test_a_box_that_is_at_times_too_tall_makes_nobody_run():
    robot = Robot(floor=False)
    for n in range(30):
        found = robot.detect(Figure(5.0))
        found.boxes[:, 3] *= 1.2 if n % 10 in (7, 8) else 1
        located = robot.see(None, found=found).located
        assert n < RATE or speed(located) < 1.2
        assert holds(located, Figure(5.0).center)


@pytest.mark.parametrize("change", ["focal length", "depth scale", "width"])
def test_a_change_of_the_calibration_gives_no_velocity(change):
    robot, figure = Robot(floor=False), Figure(5.0, 1.0)
    for n in range(20):
        if n == 10 and change == "width":
            robot.camera = Camera((848, 480), np.array([[400.0, 0, 424], [0, 400, 240], [0, 0, 1]]))
        if n == 10 and change == "depth scale":
            pipeline = robot.pipeline
            pipeline.settings = pipeline.settings.with_values({"spatial.depth_scale": 0.9})
        if change == "focal length":
            robot.camera = CAMERA
        found, depth = robot.detect(figure), robot.depth(figure, 8)
        if n >= 10 and change == "focal length":
            robot.camera = Camera(SIZE, np.array([[360.0, 0, 320], [0, 360, 240], [0, 0, 1]]))
        result = robot.see(None, depth if change == "depth scale" else None, found=found)
        assert result.tracks.ids.tolist() == [1]
        assert n < 10 or speed(result.located) < 0.3
    assert result.located.positions[0, 0] == pytest.approx(5 if change == "width" else 4.5, abs=0.2)


@pytest.mark.parametrize("from_tf", [False, True])
def test_the_floor_stays_below_the_robot_when_its_odometry_has_sunk(from_tf):
    robot = Robot(spatial__floor_from_tf=from_tf)
    robot.odometry[2, 3] = -0.4
    result = robot.watch(Figure(4.0), 0.5)[-1]
    assert result.located.floor_level == pytest.approx(-0.4)
    assert result.located.positions[0] == pytest.approx([4, 0, 0.875 - 0.4], abs=0.1)


@pytest.mark.parametrize("base", ["base_footprint", "base_link", None])
def test_the_robots_base_gives_the_floor_and_so_a_childs_range_with_no_setting(base):
    robot, child = Robot(1.8, 20), Figure(3.0, stature=1.15)
    robot.base = base and Mount(base, robot.pose)
    located = robot.watch(child)[-1].located
    if base is None:
        assert np.isnan(located.floor_level)
        assert located.sources.tolist() == [RangeSource.HEIGHT_PRIOR]
        assert located.positions[0, 0] > 4
    else:
        assert located.floor_level == pytest.approx(0)
        assert located.sources.tolist() == [RangeSource.GROUND_PLANE]
        assert located.positions[0] == pytest.approx(child.center, abs=0.2)
        assert located.sizes[0, 2] == pytest.approx(1.15, abs=0.1)


@each_detector
def test_someone_on_a_step_is_no_giant(joints):
    located = Robot().watch(Figure(4.0, lift=0.3), joints=joints)[-1].located
    assert located.positions[0, 0] == pytest.approx(4, abs=0.3)
    assert located.sizes[0, 2] == pytest.approx(1.75, abs=0.12)


def test_a_plain_box_on_a_platform_may_also_be_a_trunk_behind_a_desk():
    """Someone in profile, at half the range, has nearly the same box."""
    located = Robot().watch(figure := Figure(4.0, lift=0.7), joints=False)[-1].located
    for x in (figure.x, figure.x / 2):
        assert abs(located.positions[0, 0] - x) < 2 * located.position_covariances[0, 0, 0] ** 0.5


def test_the_head_gives_the_range_of_someone_who_passes_below_a_high_camera():
    results = Robot(2.4, 25).move(Figure(4.0), Figure(0.9), 3.1)
    for result, x in zip(results[10:], np.linspace(2.9, 0.9, 21), strict=True):
        assert result.located.sources.tolist() == [RangeSource.GROUND_PLANE]
        assert result.located.positions[0, 0] == pytest.approx(x, abs=0.2)


@pytest.mark.parametrize("heading", [0, 180])
def test_the_centre_of_someone_seated_is_over_their_thighs(heading):
    robot, figure = Robot(), Figure(3.0, angles=SEATED, heading=heading)
    for _ in range(10):
        located = robot.see(figure, robot.depth(figure, 6)).located
    assert located.positions[0, 0] == pytest.approx(figure.center[0], abs=0.1)


def test_a_weak_box_that_depth_shows_to_be_too_small_is_nobody_lying():
    robot, toy = Robot(1.3, 25), Figure(0.8, 0, BENT, heading=90, stature=0.5, lift=0.72)
    for score in [0.9] * 2 + [0.5] * 8:
        found = robot.detect(toy).replace(scores=np.array([score]))
        result = robot.see(None, robot.depth(toy, 3), found=found)
    assert result.bodies.postures.tolist() == [UNKNOWN]
    assert result.located.sizes[0, 2] > 0.6


def test_someone_who_stands_on_a_platform_is_not_pulled_down_to_the_floor():
    located = Robot().watch(figure := Figure(4.0, lift=0.7))[-1].located
    assert located.sources.tolist() == [RangeSource.HEIGHT_PRIOR]
    assert located.positions[0] == pytest.approx(figure.center, abs=0.15)


@each_detector
@pytest.mark.parametrize("heading", [90, 135, 180])
def test_someone_first_seen_seated_is_not_at_a_confident_wrong_range_without_a_floor(
    heading, joints
):
    figure = Figure(3.0, angles=SEATED, heading=heading)
    located = Robot(floor=False).watch(figure, 3, joints=joints)[-1].located
    miss = abs(located.positions[0, 0] - figure.center[0])
    assert miss < (0.2 if joints else 2.2 * located.position_covariances[0, 0, 0] ** 0.5)


def test_the_base_gives_the_floor_and_the_pitch_without_a_fixed_frame():
    robot, figure = Robot(1.5, 15, spatial__fixed_frame=""), Figure(4.0, 0.5)
    frame = Frame(None, 0, 0, robot.detect(figure), SIZE, CAMERA, base=robot.base)
    located = robot.pipeline.run(frame).located
    assert located.up == pytest.approx(robot.pose[2, :3], abs=1e-5)
    assert located.floor_points[0] == pytest.approx(robot.optical(np.array([4, 0.5, 0])), abs=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_any_box_with_any_joints_and_depth_has_a_human_size(seed):
    rng, sizes = np.random.default_rng(seed), []
    robot = Robot(rng.uniform(0.3, 2.5), rng.uniform(-10, 40), floor=seed < 2)
    for _ in range(12):
        box = np.r_[rng.uniform(-50, 450, 2), np.exp(rng.uniform(2.5, 6.5, 2))]
        joints = np.column_stack([box[:2] + box[2:] * rng.random((17, 2)), rng.random(17)])
        found = Detections(box[None], np.array([0.9]), keypoints=joints[None])
        metres = np.exp(rng.uniform(-1, 3))
        for _ in range(3):
            depth = rng.normal(metres, 0.01, (24, 32)) if seed % 2 else None
            sizes += robot.see(None, depth, found=found).located.sizes.tolist()
    assert len(sizes) > 24
    assert np.max(sizes) <= 2.3
    assert np.max(sizes, axis=1).min() >= 0.5


def test_someone_who_leaves_the_picture_nearby_coasts_for_four_seconds_and_then_ends():
    robot = Robot()
    robot.move(Figure(3.0), last := Figure(0.9, 0.55), 2.1)
    robot.watch(last, 1.5)
    results = robot.watch(None, 6)
    held = [result for result in results if len(result.tracks)]
    assert held == results[: len(held)]
    assert len(held) / RATE == pytest.approx(4, abs=0.15)
    assert [r.tracks.ids.tolist() for r in held] == [[1]] * len(held)
    assert [r.tracks.unseen[0] for r in held] == pytest.approx(np.arange(1, len(held) + 1) / RATE)
    sigmas = np.sqrt([r.located.position_covariances[0, 1, 1] for r in held])
    assert (np.diff(sigmas) > 0).all()
    assert sigmas[0] < 0.3
    assert sigmas[-1] > 2
    assert all(holds(r.located, last.center) for r in held)
    assert events(results, "ended") == [1]


@pytest.mark.parametrize(
    ("x", "tracked", "memory", "held"), [(5, 3, 1, 1), (5, 3, 2.5, 2.5), (1.5, 0.4, 1, 0.7)]
)
def test_the_hold_is_shorter_for_someone_far_away_or_only_briefly_seen(x, tracked, memory, held):
    robot = Robot(cloud__memory=memory)
    robot.watch(Figure(x, 0.7 * x), tracked)
    frames = sum(len(result.tracks) for result in robot.watch(None, 3))
    assert frames / RATE == pytest.approx(held, abs=0.15)


@each_view
@pytest.mark.parametrize(
    ("angles", "posture"),
    [(UPRIGHT, STANDING), (SEATED, SITTING), (BENT, CROUCHING), (FLAT, LYING)],
    ids=["standing", "sitting", "crouching", "lying"],
)
def test_a_posture_is_named_within_a_second_and_does_not_flicker(angles, posture, view):
    results = Robot(**view).watch(Figure(3.5, angles=angles, heading=90), 2)
    assert postures(results) in ([posture], [UNKNOWN, posture])
    assert results[RATE].bodies.postures.tolist() == [posture]
    assert not any(result.bodies.fallen[0] for result in results)


def test_someone_who_rolls_past_in_a_wheelchair_sits():
    start = Figure(3.5, -1.2, SEATED, heading=90, lift=0.1)
    results = Robot().move(start, replace(start, y=1.2), 2.4)
    assert postures(results[5:]) == [SITTING]
    assert results[-1].located.velocities[0] == pytest.approx([0, 1, 0], abs=0.2)


def test_one_frame_with_wrong_joints_changes_no_posture():
    robot, up = Robot(), Figure(3.5, heading=90)
    results, found = robot.watch(up), robot.detect(up)
    found.keypoints = robot.detect(replace(up, angles=SEATED)).keypoints
    results += [robot.see(None, found=found), *robot.watch(up, 0.5)]
    assert postures(results[5:]) == [STANDING]


def test_a_box_without_joints_has_no_posture_and_no_facing():
    bodies = Robot().watch(Figure(3.5), joints=False)[-1].bodies
    assert bodies.postures.tolist() == [UNKNOWN]
    assert np.isnan(bodies.facing).all()


@pytest.mark.parametrize(
    ("floor", "angles", "posture"),
    [(True, UPRIGHT, STANDING), (True, SEATED, SITTING), (False, SEATED, UNKNOWN)],
)
def test_behind_a_desk_only_the_floor_tells_standing_from_sitting(floor, angles, posture):
    results = Robot(floor=floor).watch(Figure(3.0, angles=angles), 1.5, hidden_below=0.75)
    assert postures(results[RATE:]) == [posture]


@pytest.mark.parametrize("heading", range(0, 360, 45))
def test_the_facing_is_the_chests_direction_in_the_fixed_frame(heading):
    robot = Robot()
    robot.odometry[:3, :3] = Rotation.from_euler("z", 90, degrees=True).as_matrix()
    facing = robot.watch(Figure(3.0, 1.0, heading=heading), 0.5)[-1].bodies.facing[0]
    truth = np.radians(heading + 90)
    assert np.linalg.norm(facing) == pytest.approx(1)
    assert facing[2] == pytest.approx(0)
    assert facing[:2] @ [np.cos(truth), np.sin(truth)] > np.cos(np.radians(25))


def test_without_a_calibration_the_facing_is_in_the_optical_frame():
    facing = Robot(metres=False).watch(Figure(3.0), 0.5)[-1].bodies.facing
    assert facing[0] == pytest.approx([0, 0, -1], abs=0.2)


def test_someone_who_lies_or_is_not_detected_has_no_facing():
    lies = Robot().watch(Figure(3.5, angles=FLAT, heading=90))[-1]
    assert np.isnan(lies.bodies.facing[0]).all()
    (robot := Robot()).watch(Figure(3.5))
    assert np.isnan(robot.see(None).bodies.facing[0]).all()


@each_view
@each_detector
def test_someone_is_fallen_from_their_fall_until_they_are_up_again(view, joints):
    robot, up = Robot(**view), Figure(3.5, heading=90)
    down = replace(up, angles=FLAT)
    before = robot.watch(up, joints=joints)
    fall = robot.move(up, down, 0.8, joints=joints) + robot.watch(down, 1.2, joints=joints)
    after = robot.move(down, up, 1, joints=joints) + robot.watch(up, joints=joints)
    assert not any(result.bodies.fallen[0] for result in before)
    assert fall[-1].bodies.fallen.tolist() == after[2].bodies.fallen.tolist() == [True]
    assert after[-1].bodies.fallen.tolist() == [False]
    assert events(before + fall + after, "fell") == [1]


@each_view
@pytest.mark.parametrize(
    ("steps", "posture"),
    [
        ([(SEATED, 1)], SITTING),
        ([(BENT, 0.8)], CROUCHING),
        ([(BENT, 1), (ON_ALL_FOURS, 1.5), (ON_ALL_FOURS, 1), (PRONE, 1.5)], LYING),
    ],
    ids=["sitting down", "bending", "lying down after a pause on all fours"],
)
def test_everyday_movements_are_no_falls(steps, posture, view):
    robot, figure = Robot(**view), Figure(3.5, heading=90)
    results = robot.watch(figure)
    for angles, seconds in steps:
        results += robot.move(figure, figure := replace(figure, angles=angles), seconds)
    results += robot.watch(figure)
    assert results[-1].bodies.postures.tolist() == [posture]
    assert not any(result.bodies.fallen.any() for result in results)


def test_with_depth_someone_who_goes_to_bed_lies_on_it_and_has_not_fallen():
    robot, up = Robot(), Figure(3.5, heading=90)
    seated, in_bed = replace(up, angles=SEATED), replace(up, angles=FLAT, lift=0.5)
    figures = [up] * 5 + between(up, seated, 1) + [seated] * 10 + between(seated, in_bed, 1.5)
    results = [robot.see(figure, robot.depth(figure, 6)) for figure in figures + [in_bed] * 10]
    assert results[-1].bodies.postures.tolist() == [LYING]
    assert results[-1].located.positions[0] == pytest.approx(in_bed.center, abs=0.2)
    assert not any(result.bodies.fallen.any() for result in results)


@each_view
@pytest.mark.parametrize("heading", [0, 45, 90, 180])
def test_without_depth_someone_who_goes_to_bed_stays_there_and_has_not_fallen(heading, view):
    robot, up = Robot(**view), Figure(3.5, heading=heading)
    seated, in_bed = replace(up, angles=SEATED), replace(up, angles=FLAT, lift=0.5)
    results = robot.watch(up) + robot.move(up, seated, 1) + robot.watch(seated)
    results += robot.move(seated, in_bed, 1.5) + robot.watch(in_bed)
    assert not any(result.bodies.fallen.any() for result in results)
    if located := results[-1].located:
        assert holds(located, in_bed.center)
        assert located.positions[0, 0] == pytest.approx(3.5, abs=0.3 if heading == 90 else 1.3)


@each_view
@pytest.mark.parametrize(("seconds", "falls"), [(0.6, True), (1.5, True), (4, False), (6, False)])
def test_only_a_quick_way_to_the_floor_is_a_fall(seconds, falls, view):
    robot, up = Robot(**view), Figure(3.5, heading=90)
    results = robot.watch(up) + robot.move(up, down := replace(up, angles=FLAT), seconds)
    results += robot.watch(down)
    assert results[-1].bodies.postures.tolist() == [LYING]
    assert events(results, "fell") == [1] * falls


@each_view
@pytest.mark.parametrize(
    ("start", "end"),
    [
        ({"angles": SEATED}, {}),
        ({}, {"lift": 0.5}),
        ({"heading": 0}, {"heading": 0}),
        ({"heading": 180}, {"heading": 180}),
    ],
    ids=["off a chair", "onto a bed", "towards the camera", "away from it"],
)
def test_other_kinds_of_fall_are_found_within_a_second(start, end, view):
    robot, up = Robot(**view), replace(Figure(3.5, heading=90), **start)
    down = replace(Figure(3.5, angles=FLAT, heading=90), **end)
    results = robot.watch(up) + robot.move(up, down, 0.7) + robot.watch(down)
    assert results[-1].bodies.fallen.any()


@pytest.mark.parametrize(("sank", "y", "falls"), [(4, -1, True), (4, 1.7, False), (0, -1, False)])
def test_a_fall_is_found_although_the_detector_loses_the_body_on_its_way(sank, y, falls):
    robot, up = Robot(metres=False, tracker="cbox"), Figure(3.5, heading=90)
    robot.watch(up)
    for figure in between(up, replace(up, angles=FLAT), 0.7)[:sank]:
        robot.see(figure)
    robot.watch(None, 0.8)
    result = robot.watch(Figure(3.5, y, FLAT, heading=90))[-1]
    seen = result.tracks.unseen == 0
    assert result.tracks.ids[seen].tolist() == [2]
    assert result.bodies.fallen[seen].tolist() == [falls]


@pytest.mark.parametrize(("lost", "falls"), [(0.4, True), (0.8, True), (2.0, False)])
def test_someone_who_is_lost_on_their_way_onto_a_bed_may_have_landed_early(lost, falls):
    robot, up = Robot(), Figure(3.5, heading=90)
    robot.watch(up)
    for figure in between(up, down := replace(up, angles=FLAT, lift=0.5), 0.7)[:3]:
        robot.see(figure)
    robot.watch(None, lost)
    assert robot.watch(down)[-1].bodies.fallen.any() == falls


def test_someone_who_walks_out_below_a_tilted_camera_has_not_fallen():
    robot = Robot(4.0, 30, metres=False)
    results = robot.move(Figure(5.0), Figure(0.5), 2.5, joints=False)
    assert results[-1].tracks.unseen.all()
    assert not events(results, "fell")


def test_boxes_round_a_part_of_a_fallen_body_leave_it_where_it_fell():
    robot, up = Robot(floor=False), Figure(2.2, heading=90)
    robot.watch(up)
    robot.move(up, down := replace(up, angles=FLAT), 0.8)
    for n in range(30):
        found = robot.detect(down)
        found.boxes[:, 2] *= 0.6 if n % 6 > 3 else 1
        result = robot.see(None, found=found)
        assert result.located.positions[0, 0] == pytest.approx(2.2, abs=0.4)
    assert result.bodies.fallen.tolist() == [True]


def test_one_box_that_is_too_tall_makes_no_fall_of_someone_who_lies():
    robot, down = Robot(), Figure(3.5, angles=FLAT, heading=90)
    results, found = robot.watch(down), robot.detect(down)
    found.boxes += 0, -90, 0, 90
    results += [robot.see(None, found=found), *robot.watch(down)]
    assert not any(result.bodies.fallen.any() for result in results)


def test_a_fallen_person_whom_the_detector_loses_stays_published_as_fallen():
    robot, up = Robot(metres=False, reid__max_hidden=5), Figure(3.5, heading=90)
    robot.watch(up)
    robot.move(up, down := replace(up, angles=FLAT), 0.8)
    robot.watch(down)
    fallen = [result.bodies.fallen.tolist() for result in robot.watch(None, 5.5)]
    assert fallen[:49] == [[True]] * 49
    assert fallen[51:] == [[]] * 4
