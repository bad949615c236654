"""Metres and velocities against KITTI's 3D labels, from one camera and the labelled boxes."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.stats import chi2

from line_tracker_ros.arrays import Floats
from line_tracker_ros.errors import UserError
from line_tracker_ros.frames import Frame
from line_tracker_ros.io.files import read_text
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.tracking import Detections

_RATE = 10.0
_SIZE = (1242, 375)
_MAX_RANGE = 20.0
_VELOCITY_FRAMES = 3
_SETTLED = 1.0
_Z_UP = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1.0]])
"""KITTI's world is the first camera's optical frame; a fixed frame needs z up."""


def _read(folder: Path) -> tuple[Camera, Floats, Floats]:
    """Return the camera, its poses, and rows of frame, id, truncation, corners and centre."""
    calibration, labels, poses = (
        [line.split() for line in read_text(folder / name, 2**28).splitlines() if line.strip()]
        for name in ("calib.txt", "labels.txt", "poses.txt")
    )
    try:
        projection = next(
            np.array(row[1:], float) for row in calibration if row[0] == "P2:"
        ).reshape(3, 4)
        rows = np.array(
            [[*r[:2], r[3], *r[6:11], *r[13:16]] for r in labels if r[2] == "Pedestrian"], float
        )
        matrices = np.tile(np.eye(4), (len(poses), 1, 1))
        matrices[:, :3] = np.array(poses, float).reshape(-1, 3, 4)
        centers = rows[:, 8:] - rows[:, 7:8] * (0, 0.5, 0)
    except (StopIteration, ValueError, IndexError):
        needs = "P2 in calib.txt, pedestrians in labels.txt, and 12 numbers a line in poses.txt"
        raise UserError(f"{folder} is not in KITTI's format: it needs {needs}") from None
    if len(poses) <= (last := rows[:, 0].max()):
        raise UserError(f"{folder / 'poses.txt'} ends before frame {last:.0f}, which has labels")
    centers += np.linalg.solve(projection[:, :3], projection[:, 3])
    return Camera(_SIZE, projection[:, :3]), _Z_UP @ matrices, np.hstack([rows[:, :7], centers])


def _errors(folder: Path, settings: Settings) -> Iterator[tuple[str, float]]:
    camera, poses, rows = _read(folder)
    rows = rows[rows[:, 0] < len(poses)]
    world = {(int(r[0]), int(r[1])): (poses[int(r[0])] @ [*r[7:], 1])[:3] for r in rows}
    pipeline = Pipeline(settings.with_values({"spatial.fixed_frame": "world"}), load_model=False)
    for number, pose in enumerate(poses):
        people = rows[rows[:, 0] == number]
        boxes = np.hstack([people[:, 3:5], people[:, 5:7] - people[:, 3:5]])
        detections = Detections(boxes, np.ones(len(boxes)))
        result = pipeline.run(Frame(None, number / _RATE, 0, detections, _SIZE, camera, pose=pose))
        for i, row in enumerate(result.tracks.detections):
            if row < 0 or result.located is None:
                continue
            person, distance = int(people[row, 1]), np.linalg.norm(people[row, 7:])
            if people[row, 2] > 0 or distance > _MAX_RANGE:
                continue
            located = result.located
            measured = np.linalg.norm(located.positions[i] - pose[:3, 3])
            yield "median range error (%)", float(100 * abs(measured / distance - 1))
            miss = located.positions[i] - world[number, person]
            yield "median position error (m)", float(np.linalg.norm(miss))
            yield "position inside 95% (%)", _inside(miss, located.position_covariances[i])
            before, after = (world.get((number + s * _VELOCITY_FRAMES, person)) for s in (-1, 1))
            if before is not None and after is not None and result.tracks.ages[i] >= _SETTLED:
                miss = located.velocities[i] - (after - before) * _RATE / (2 * _VELOCITY_FRAMES)
                yield "median velocity error (m/s)", float(np.linalg.norm(miss))
                yield "velocity inside 95% (%)", _inside(miss, located.velocity_covariances[i])


def _inside(miss: Floats, covariance: Floats) -> float:
    return 100.0 * bool(miss @ np.linalg.solve(covariance, miss) <= chi2.ppf(0.95, 3))


def evaluate_kitti(suite: Path, settings: Settings) -> dict[str, float]:
    """Return the figures for untruncated pedestrians within 20 m.

    `suite` holds a folder per sequence, with `calib.txt`, `labels.txt` and `poses.txt`.
    """
    samples: dict[str, list[float]] = defaultdict(list)
    for labels in sorted([*suite.glob("labels.txt"), *suite.glob("*/labels.txt")]):
        for name, value in _errors(labels.parent, settings):
            samples[name].append(value)
    if not samples:
        raise UserError(f"{suite} has no labels.txt with pedestrians in range")
    figures = {n: float(np.median(v) if "median" in n else np.mean(v)) for n, v in samples.items()}
    return figures | {"pedestrian boxes": len(samples["median range error (%)"])}
