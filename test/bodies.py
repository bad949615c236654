"""Solid bodies in a room, projected to boxes, key lines and depth. x is ahead and z is up."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from line_tracker_ros.people.body.locator import Locator
from line_tracker_ros.people.person import Tracklet
from line_tracker_ros.settings import SpatialSettings
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.spatial.floor import floor_of
from line_tracker_ros.spatial.sensors import Sensors
from line_tracker_ros.tracking import Detections, Tracks

SIZE = (640, 480)
CAMERA = Camera(SIZE, np.array([[400.0, 0, 320], [0, 400, 240], [0, 0, 1]]))
INSIDE_95 = 7.815
"""The squared Mahalanobis distance that holds 95% in three dimensions."""
_OPTICAL = np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])
_EDGES = np.array(list(itertools.product([-0.5, 0.5], [-0.5, 0.5], np.linspace(-0.5, 0.5, 41))))


def camera_pose(x=0.0, yaw=0.0, height=1.0, pitch=0.0):
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_euler("ZY", [yaw, pitch], degrees=True).as_matrix() @ _OPTICAL
    pose[:3, 3] = x, 0, height
    return pose


@dataclass
class Body:
    """`points` and `head` are relative to the place (`x`, `y`) on the floor."""

    x: float
    y: float
    points: np.ndarray
    head: np.ndarray

    @property
    def center(self):
        return (self.points.min(0) + self.points.max(0)) / 2 + [self.x, self.y, 0]

    @property
    def extent(self):
        return np.ptp(self.points, axis=0)

    def at(self, x, y=0.0):
        return replace(self, x=x, y=y)

    def pixels(self, points, pose):
        optical = (np.add(points, [self.x, self.y, 0]) - pose[:3, 3]) @ pose[:3, :3]
        return optical[:, :2] / optical[:, 2:] * 400 + [320, 240]

    def box(self, pose):
        """The box of the part that is in view."""
        pixels = self.pixels(self.points, pose)
        pixels = np.clip(pixels[np.abs(pixels[:, 1] - 240) < 280], 0, SIZE)
        return np.concatenate([pixels.min(0), np.ptp(pixels, axis=0)])

    def range(self, pose):
        return (self.center - pose[:3, 3]) @ pose[:3, 2]


def block(depth, width, height, head=None):
    points = _EDGES * [depth, width, height] + [0, 0, height / 2]
    return Body(0, 0, points, np.array(head or [0, 0, height], float))


def standing(height=1.75):
    return block(0.07 * height, height * 0.3, height)


def seated():
    return block(0.4, 0.6, 1.25)


def bent():
    return block(0.4, 1.0, 1.1, [0, 0.5, 0.9])


def lying(heading):
    """`heading` is the direction from the feet to the head, in degrees."""
    turn, body = Rotation.from_euler("z", heading, degrees=True), block(1.7, 0.45, 0.3)
    return Body(0, 0, turn.apply(body.points), turn.apply([0.85, 0, 0.15]))


def toppling(share, heading):
    """A body that has fallen by this share of a right angle, about its feet."""
    turn = Rotation.from_euler("ZY", [heading, 90 * share], degrees=True)
    depth = 0.05 + 0.25 * share if heading % 180 == 0 else 0.5 - 0.2 * share
    width = 0.52 if heading % 180 == 0 else 0.05 + 0.4 * share
    points = turn.apply(block(depth, width, 1.75).points)
    lift = [0, 0, -points[:, 2].min()]
    return Body(0, 0, points + lift, turn.apply([0, 0, 1.75]) + lift)


def flat_depth(metres):
    return np.full((24, 32), metres, np.float32)


def one_track(box, top=None, unseen=0.0):
    boxes, one = np.array([box], float), np.ones(1)
    offsets = (
        np.full((1, 2), np.nan) if top is None else top - boxes[:, :2] - boxes[:, 2:] * [0.5, 0]
    )
    labels, rows = np.array(["person"], object), np.zeros(1, int)
    return Tracks(rows + 1, boxes, one, labels, offsets, np.zeros((1, 3)), one, one * unseen, rows)


class OneBody:
    """Measures the box of one track and locates it, as the pipeline does."""

    def __init__(self):
        self.sensors, self.locator, self.body = Sensors(), Locator(), Tracklet(1, 0, 0)

    def update(self, tracks, seconds, camera, settings, pose=None, depth=None, ranges=None):
        found = Detections(tracks.boxes, tracks.scores, ranges=ranges)
        found.tops = np.where(tracks.top_detected[:, None], tracks.tops, np.nan)
        floor = floor_of(settings, pose)
        scene = self.sensors.measure(found, seconds, camera, settings, floor, pose, depth)
        tracks = tracks.replace(detections=np.where(tracks.unseen > 0, -1, tracks.detections))
        return self.locator.update([self.body] * len(tracks), tracks, scene)


class Rig:
    """A locator with one track. `tops` is "head", "middle" for the box's upper middle, or None."""

    def __init__(self, pose=None, rate=30, tops=None, **settings):
        self.pose = camera_pose() if pose is None else pose
        self.locator, self.settings = OneBody(), SpatialSettings(**settings)
        self.rate, self.tops = rate, tops

    def see(self, body, depth=None, *, box=None, seconds=None, unseen=0.0, tf=..., network=None):
        """`tf` is the pose that the locator is given, by default the true one."""
        box = body.box(self.pose) if box is None else box
        head, middle = body.pixels(body.head[None], self.pose)[0], box[:2] + box[2:] * [0.5, 0]
        return self.locator.update(
            one_track(box, {"head": head, "middle": middle}.get(self.tops), unseen),
            seconds or 1 / self.rate,
            CAMERA,
            self.settings,
            self.pose if tf is ... else tf,
            flat_depth(depth) if np.isscalar(depth) else depth,
            None if network is None else np.array([network / 400]),
        )


def speed(located):
    return float(np.linalg.norm(located.velocities[0]))


def mahalanobis(miss, covariance):
    return float(miss @ np.linalg.solve(covariance, miss))


def holds(located, point):
    return mahalanobis(located.positions[0] - point, located.position_covariances[0]) < INSIDE_95


def extent(located):
    """The sides of the located box along the frame's axes."""
    return np.abs(Rotation.from_quat(located.orientations[0]).as_matrix()) @ located.sizes[0]
