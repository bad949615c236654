"""A robot with a camera and a 2D lidar, among walkers and furniture. A place is x + iy."""

from types import SimpleNamespace

import numpy as np
from bodies import CAMERA, SIZE, camera_pose, standing

from line_tracker_ros.frames import Frame, Mount, Scan
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections

RATE = 10
ANGLES = np.linspace(-np.pi, np.pi, 720, endpoint=False)


def lidar_pose(yaw=0.0, roll=0.0, height=0.2):
    pose, (c, s), (rc, rs) = np.eye(4), *((np.cos(a), np.sin(a)) for a in np.radians([yaw, roll]))
    pose[:3, :3] = np.dot(
        [[c, -s, 0], [s, c, 0], [0, 0, 1]], [[1, 0, 0], [0, rc, -rs], [0, rs, rc]]
    )
    pose[:3, 3] = 0.1, 0, height
    return pose


def legs(place, seconds=0.0):
    """Two discs that swing."""
    swing = 0.1j + 0.12 * np.sin(6 * seconds)
    return [(place + swing, 0.06), (place - swing, 0.06)]


def ranges_of(discs, pose, angles=ANGLES):
    """The ranges to discs in a round room of 7 m, which has a door with no return."""
    rays = complex(*pose[:2, 0]) * np.cos(angles) + complex(*pose[:2, 1]) * np.sin(angles)
    ranges = np.where(np.abs(np.angle(rays * np.exp(-0.1j))) < 0.4, np.inf, 7.0)
    for centre, radius in discs:
        local = (centre - complex(*pose[:2, 3])) / rays
        hit = (np.abs(local.imag) < radius) & (local.real > 0)
        reach = local.real - np.sqrt(np.maximum(radius**2 - local.imag**2, 0))
        ranges = np.where(hit, np.minimum(ranges, reach), ranges)
    return ranges


def message(ranges, angles=ANGLES, **fields):
    limits = {"angle_min": angles[0], "angle_max": angles[-1], "range_min": 0.1, "range_max": 12.0}
    fields = limits | {"angle_increment": angles[1] - angles[0], "ranges": ranges} | fields
    return SimpleNamespace(header=SimpleNamespace(frame_id="laser"), **fields)


class World:
    """`told` is the lidar's pose in TF, and `driver` turns the true ranges into a message."""

    def __init__(self, odometry=True, mounted=None, told=None, driver=message, **values):
        values |= {"spatial.fixed_frame": "odom"} if odometry else {}
        self.pipeline = Pipeline(Settings().with_values(values), load_model=False)
        self.mounted = lidar_pose() if mounted is None else mounted
        self.told = self.mounted if told is None else told
        self.odometry, self.driver, self.number = odometry, driver, 0
        self.camera, self.random, self.height = camera_pose(), np.random.default_rng(0), 1.75

    def step(self, people, furniture=(), *, scan=True, detected=True, hidden=False):
        self.number += 1
        now, pose = self.number / RATE, self.camera
        shown = [p for p in people if detected and p.real > 1.3 and abs(p.imag) < 0.7 * p.real]
        boxes = [standing(self.height).at(p.real, p.imag).box(pose) for p in shown]
        found = Detections.from_boxes(boxes, [0.9] * len(boxes))
        frame = Frame(None, now, self.number, found, SIZE, CAMERA, base=Mount("base_link", pose))
        frame.pose = pose if self.odometry else None
        if scan:
            discs = [disc for p in people if not hidden for disc in legs(p, now)]
            ranges = ranges_of([*discs, *furniture], self.mounted)
            sent = self.driver(ranges + self.random.normal(0, 0.008, len(ranges)))
            frame.scans = [Scan.from_message(sent, now, np.linalg.inv(pose) @ self.told)]
        self.result = self.pipeline.run(frame)
        return self.result

    def places(self):
        points = self.result.located.positions
        points = points if self.odometry else points @ self.camera[:3, :3].T + self.camera[:3, 3]
        return points[:, 0] + 1j * points[:, 1]
