"""A room with up to three walkers, and a robot that drives in it. x and y are on the floor."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from bodies import camera_pose
from support import SIZE

from line_tracker_ros.spatial.camera import Camera

RATE, CAMERA_HEIGHT = 10, 0.9
CAMERA = Camera(SIZE, np.array([[180.0, 0, 160], [0, 180, 120], [0, 0, 1]]))


@dataclass
class Base:
    """A differential drive with a forward camera. A place is x + iy, in metres."""

    place: complex = 0j
    yaw: float = 0.0
    speed: float = 0.0

    def drive(self, speed, turn):
        """Move for one frame. The speed changes by at most 1.5 m/s in a second."""
        self.speed += min(max(speed - self.speed, -1.5 / RATE), 1.5 / RATE)
        self.yaw += turn / RATE
        self.place += cmath.rect(self.speed / RATE, self.yaw)

    def relative(self, place):
        """How far a place is ahead, and to the left."""
        return (place - self.place) * cmath.rect(1, -self.yaw)

    @property
    def camera_pose(self):
        pose = camera_pose(yaw=math.degrees(self.yaw), height=CAMERA_HEIGHT)
        pose[:2, 3] = self.place.real, self.place.imag
        return pose

    def view(self, people):
        """People as blue, green and red rectangles, the nearer hiding the farther."""
        image = np.zeros((SIZE[1], SIZE[0], 3), np.uint8)
        image[np.arange(SIZE[1]) // 20 % 3 == 0] = 40  # Stripes, since a black picture is blind.
        seen = [(self.relative(p), channel) for channel, p in enumerate(people) if p is not None]
        for place, channel in sorted(seen, key=lambda entry: -entry[0].real):
            if place.real > 0.3:
                corners = [[-place.imag - 0.25, CAMERA_HEIGHT - 1.75], [-place.imag + 0.25, 0.9]]
                pixels = np.array(corners) * 180 / place.real + [160, 120]
                (left, top), (right, bottom) = np.clip(pixels, 0, SIZE).round().astype(int)
                image[top:bottom, left:right] = 255 * np.eye(3)[channel]
        return image


def crossing_walkers(seconds):
    """The first walks round a circle of 6 m. The others cross its path, before it and behind it."""

    def on_circle(ahead, sideways):
        angle = (2.0 + 0.5 * seconds + ahead) / 6
        return 6j + cmath.rect(6 + sideways, angle - math.pi / 2)

    return [
        on_circle(0, 0),
        on_circle(-1.1, 1.6 * math.cos(0.3 * seconds)),
        on_circle(1.3, -2.0 * math.cos(0.4 * seconds)),
    ]
