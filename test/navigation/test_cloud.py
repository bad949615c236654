import bodies
import numpy as np
import pytest
import yaml
from support import ROOT

from line_tracker_ros.frames import Frame
from line_tracker_ros.navigation.cloud import PeopleCloud, clearing_ring
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections

MODES = {
    "no TF": {},
    "no TF, height": {"spatial.camera_height": 1.0},
    "odom": {"spatial.fixed_frame": "odom"},
    "odom, floor": {"spatial.fixed_frame": "odom", "spatial.floor_from_tf": True},
}
BODIES = {
    "standing": bodies.standing(),
    "child": bodies.standing(1.2),
    "seated": bodies.seated(),
    "bent": bodies.bent(),
    **{f"lying {heading}": bodies.lying(heading) for heading in (0, 45, 90, 180)},
}


class Scene:
    """Gives the cloud in the room's frame, whichever frame it is published in."""

    def __init__(self, values, pose=None):
        self.settings = Settings().with_values(values)
        self.pipeline, self.cloud = Pipeline(self.settings, load_model=False), PeopleCloud()
        self.pose, self.number = bodies.camera_pose() if pose is None else pose, 0

    def see(self, *people, tf=True):
        self.number += 1
        boxes = np.reshape([body.box(self.pose) for body in people], (-1, 4))
        tops = np.reshape([body.pixels(body.head[None], self.pose) for body in people], (-1, 2))
        found = Detections(boxes, np.full(len(people), 0.9), tops=tops)
        pose = self.pose if tf and self.settings.spatial.fixed_frame else None
        frame = Frame(None, self.number / 10, 0, found, bodies.SIZE, bodies.CAMERA, pose=pose)
        self.result = self.pipeline.run(frame)
        points = self.cloud.update(self.result, self.settings)
        assert points.dtype == np.float32
        return points if pose is not None else points @ self.pose[:3, :3].T + self.pose[:3, 3]

    def watch(self, body, frames=15):
        return [self.see(body) for _ in range(frames)][-1]


def low(points):
    return points[(points[:, 2] >= 0.05) & (points[:, 2] <= 0.5)]


def near(points, x, y, radius=0.15):
    """How many points of the collision monitor's band are at a place."""
    return np.count_nonzero(np.hypot(*(low(points)[:, :2] - [x, y]).T) < radius)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("body", BODIES)
def test_everyone_has_points_in_the_collision_monitors_band(mode, body):
    rng = np.random.default_rng(len(mode) + len(body))
    for _ in range(3):
        person = BODIES[body].at(rng.uniform(3, 6), rng.uniform(-1, 1))
        scene = Scene(MODES[mode])
        assert all(len(low(scene.see(person))) >= 4 for _ in range(3)), person.center
        if body == "standing" or "," in mode:
            assert near(scene.watch(person, 5), person.x, person.y, 0.3) >= 4


@pytest.mark.parametrize("pitch", [0.0, 20.0])
@pytest.mark.parametrize("body", ["standing", "seated", "lying 90"])
def test_the_points_run_from_the_floor_to_the_top_and_along_the_body(body, pitch):
    values = {"spatial.camera_height": 1.0, "spatial.camera_pitch": pitch}
    person = BODIES[body].at(5, 0.5)
    points = Scene(values, bodies.camera_pose(pitch=pitch)).watch(person)
    assert 0 < points[:, 2].min() < 0.1
    assert points[:, 2].max() == pytest.approx(person.extent[2], abs=0.15)
    assert np.ptp(points[:, 1]) == pytest.approx(person.extent[1], abs=0.3)
    assert abs(points[:, 0] - 5).max() < 1


@pytest.mark.parametrize("horizon", [0.0, 1.0, 2.0])
@pytest.mark.parametrize("mode", ["no TF", "odom, floor"])
def test_the_path_is_covered_as_far_as_the_horizon_and_no_farther(mode, horizon):
    scene = Scene(MODES[mode] | {"cloud.horizon": horizon})
    for y in np.linspace(-2, 0, 21):
        points = scene.see(bodies.standing().at(4, y))
    assert all(near(points, 4, y) >= 4 for y in np.linspace(0, horizon, 12))
    assert -0.5 < points[:, 1].min() < points[:, 1].max() < horizon + 0.5


def test_an_uncertain_range_covers_the_real_place_but_never_the_robot():
    person = bodies.seated().at(3)
    assert near(Scene({"cloud.range_sigmas": 0}).watch(person), 3, 0, 0.3) == 0
    assert near(Scene({}).watch(person), 3, 0, 0.3) >= 4
    assert Scene({"cloud.range_sigmas": 5}).watch(person)[:, 0].min() > 1


@pytest.mark.parametrize("tf", [True, False])
def test_someone_hidden_stays_for_a_second_even_if_the_transform_goes(tf):
    scene = Scene(MODES["odom"] | {"cascade.coasting": "none"}, bodies.camera_pose(10, 90))
    scene.watch(bodies.standing().at(10.5, 4))
    clouds = [scene.see(tf=tf) for _ in range(12)]
    assert not len(scene.result.tracks)
    assert all(near(points, 10.5, 4) >= 4 for points in clouds[:9])
    assert clouds[-1].shape == (0, 3)


def test_a_brief_detection_is_not_kept_and_nor_is_anyone_after_the_clock_goes_back():
    scene = Scene({"cascade.coasting": "none"})
    assert len(scene.watch(bodies.standing().at(4), 2))
    assert not len([scene.see() for _ in range(2)][-1])
    scene.watch(bodies.standing().at(4))
    scene.number = 0
    assert not len(scene.see())


@pytest.mark.parametrize("fault", ["calibration", "camera_info", "box", "position"])
def test_there_is_no_cloud_while_blind(fault):
    found = Detections.from_boxes([[300, 100, np.nan if fault == "box" else 50, 170]], [0.9])
    frame = Frame(None, 0, 0, found, bodies.SIZE, None if fault == "calibration" else bodies.CAMERA)
    frame.faults = {fault: "it is another camera's"} if fault == "camera_info" else {}
    result = Pipeline(load_model=False).run(frame)
    if fault == "position":
        result.located.positions[0] = np.nan
    assert PeopleCloud().update(result, Settings().cloud) is None
    assert clearing_ring(result) is None


@pytest.mark.parametrize("mode", ["no TF", "odom"])
def test_the_rays_to_the_ring_cross_every_cell_that_the_snippet_can_mark(mode):
    text = (ROOT / "config/nav2/costmap.yaml").read_text()
    layer = yaml.safe_load(text)["local_costmap"]["local_costmap"]["ros__parameters"][
        "people_layer"
    ]
    scene = Scene(MODES[mode], bodies.camera_pose(30, 25))
    scene.see()
    ring = clearing_ring(scene.result)
    ring = ring @ scene.pose[:3, :3].T + scene.pose[:3, 3] if mode == "no TF" else ring
    assert ring[:, 2] == pytest.approx(1, abs=1e-4)
    rays = ring[:, :2] - [29.7, 0.1]  # The base is not at the camera.
    reach = layer["people"]["obstacle_max_range"] + 1
    assert reach < layer["wipe"]["raytrace_max_range"] < np.hypot(*rays.T).min()
    steps = np.arange(cells := round(reach / 0.05) + 1)
    # As in Bresenham's lines, a ray visits one cell for each step along its longer axis.
    visited = np.rint(steps[:, None, None] * rays / np.abs(rays).max(1, keepdims=True)).astype(int)
    crossed = np.zeros((2 * cells - 1, 2 * cells - 1), bool)
    crossed[visited[..., 0] + cells - 1, visited[..., 1] + cells - 1] = True
    assert crossed[np.hypot(*np.indices(crossed.shape) - cells + 1) < cells].all()


def test_the_target_can_be_left_out():
    scene = Scene({"cloud.exclude_target": True})
    people = bodies.standing().at(3, 1), bodies.standing().at(4, -1)
    assert near([scene.see(*people) for _ in range(5)][-1], 3, 1, 0.3)
    scene.pipeline.target.choose(
        int(scene.result.tracks.ids[scene.result.tracks.boxes[:, 3].argmax()])
    )
    points = scene.see(*people)
    assert (near(points, 3, 1, 0.8), near(points, 4, -1, 0.3) > 0) == (0, True)
