"""Draws avoid.png and follow.png from the pipeline's output on the tests' simulated scenes.

Run it with matplotlib installed: PYTHONPATH=test scripts/run python docs/make_pictures.py
"""

import cmath
import struct
from pathlib import Path

import bodies
import matplotlib.pyplot as plt
import numpy as np
import room

from line_tracker_ros.frames import Frame
from line_tracker_ros.navigation.cloud import PeopleCloud
from line_tracker_ros.navigation.messages import target_pose
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections

HERE = Path(__file__).resolve().parent
SETTINGS = Settings().with_values({"spatial.fixed_frame": "odom", "spatial.floor_from_tf": True})


def avoid() -> None:
    """Draw the cloud of three people."""
    pipeline, cloud, pose = (
        Pipeline(SETTINGS, load_model=False),
        PeopleCloud(),
        bodies.camera_pose(),
    )
    for n in range(15):
        walker = bodies.standing().at(3, n / 10 - 2.2)
        people = [walker, bodies.seated().at(4.5, -2.6), bodies.lying(90).at(4, 1.8)]
        boxes = np.array([body.box(pose) for body in people])
        tops = np.vstack([body.pixels(body.head[None], pose) for body in people])
        found = Detections(boxes, np.full(3, 0.9), tops=tops)
        result = pipeline.run(Frame(None, n / 10, 0, found, bodies.SIZE, bodies.CAMERA, pose=pose))
        x, y, z = cloud.update(result, SETTINGS).T
    figure, (front, above) = plt.subplots(2, figsize=(6.4, 4.8), sharex=True, layout="tight")
    front.scatter(y, z, s=3)
    front.axhspan(0.05, 0.5, color="orange", alpha=0.2, label="read by the collision monitor")
    front.set(ylabel="z (m)", title="tracks/cloud from the robot", aspect="equal", ylim=(0, 2))
    front.legend(loc="upper left", fontsize=8)
    above.scatter(y, x, s=3)
    for body, name in zip(people, ("walking left", "seated", "lying"), strict=True):
        above.plot(body.y, body.x, "r+")
        above.text(body.y, body.x + (1.1 if name == "lying" else 0.75), name, ha="center")
    above.set(xlabel="y (m)", ylabel="x (m)", title="from above", xlim=(3.2, -3.4), ylim=(2.4, 5.7))
    figure.savefig(HERE / "avoid.png", dpi=90)


def follow() -> None:
    """Draw the target's poses while a robot follows them for 30 seconds."""
    pipeline, base, rows = Pipeline(SETTINGS, load_model=False), room.Base(), []
    for n in range(30 * room.RATE):
        people, goal = room.crossing_walkers(n / room.RATE), np.nan
        image = base.view(people)
        spots = [np.nonzero(image[..., channel] > 100) for channel in range(3)]
        boxes = [[x.min(), y.min(), np.ptp(x) + 1, np.ptp(y) + 1] for y, x in spots if len(x)]
        found = Detections.from_boxes(boxes, [0.9] * len(boxes))
        frame = Frame(image, n / room.RATE, 0, found, camera=room.CAMERA, pose=base.camera_pose)
        result = pipeline.run(frame)
        if pose := target_pose(result):
            goal = complex(*struct.unpack("<7d", pose[-56:])[:2])
            place = base.relative(goal)
            base.drive(min(max(abs(place) - 1.6, 0), 1), 2 * cmath.phase(place))
        else:
            base.drive(base.speed, 0)
        if n == 0:
            pipeline.target.choose(int(result.tracks.ids[result.tracks.boxes[:, 3].argmax()]))
        rows.append([*people, base.place, goal])
    chosen, *others, robot, goals = np.array(rows).T
    figure, axes = plt.subplots(figsize=(5.6, 4.8), layout="tight")
    for path, label in zip(others, ("the two others", None), strict=True):
        axes.plot(path.real, path.imag, color="0.7", label=label)
    axes.plot(robot.real, robot.imag, "b:", label="the robot")
    axes.plot(goals.real, goals.imag, "g.", markersize=4, label="target/pose")
    hidden = chosen[np.isnan(goals)]
    axes.plot(hidden.real, hidden.imag, "rx", label="the target, with no pose")
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal", xlim=(-3, 9))
    axes.legend(loc="center left", fontsize=8)
    figure.savefig(HERE / "follow.png", dpi=90)


if __name__ == "__main__":
    avoid()
    follow()
