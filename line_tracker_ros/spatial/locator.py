"""Each track's position and velocity in metres, filtered over time.

A range has two kinds of error. The box's jitter averages out, and the Kalman filter handles it.
A wrong guess at the person's height does not, however long they are watched, so it is kept
apart as a scale error and added to the covariances that are reported.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from line_tracker_ros.arrays import Floats, Ints
from line_tracker_ros.settings import SpatialSettings
from line_tracker_ros.spatial import ranges
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.spatial.poses import upright_frame
from line_tracker_ros.spatial.ranges import Bodies, RangeSource
from line_tracker_ros.tracking.data import Tracks
from line_tracker_ros.tracking.table import Table

UNKNOWN_VARIANCE = 1e6
_FORGET = 5.0
"""Seconds for which an unreported track's filter is kept."""
_START_SPEED = 1.5
_RELATIVE_SPEED = 4.0
"""Without a fixed frame, the camera's own motion is part of everyone's velocity."""
_VERTICAL_SHARE = 0.3
_BODY_SIGMA = 0.1
"""Metres between what is measured (a surface, a box's middle) and the body's centre."""
_CUT_SIGMA = 0.3
_NETWORK_SIGMA = 0.08
_DEPTH_SIGMA = 0.02
_BODY_DEPTH = 0.35
_HEADING_SPEED = 0.3


@dataclass
class Located(Table):
    """A row per track, in metres and seconds, in the fixed frame or else the optical one."""

    sources: Ints
    """`RangeSource` values."""
    positions: Floats
    """(n, 3): the body's centre."""
    velocities: Floats
    position_covariances: Floats
    """(n, 3, 3)."""
    velocity_covariances: Floats
    orientations: Floats
    """(n, 4) quaternions of a frame with z up and x along the way the person last walked."""
    heading_variances: Floats
    sizes: Floats
    """(n, 3): depth, width and height."""
    up: tuple[float, float, float]
    """The vertical in this frame."""


@dataclass
class _People(Table):
    ids: Ints
    states: Floats
    """(n, 6): position and velocity."""
    covariances: Floats
    sources: Ints
    heights: Floats
    height_sigmas: Floats
    """Relative, as is the next."""
    scale_sigmas: Floats
    widths: Floats
    headings: Floats
    idle: Floats


def _outer(vectors: Floats) -> Floats:
    return vectors[:, :, None] * vectors[:, None]


class Locator:
    """Call `update` with every frame's tracks."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget everyone."""
        self._people = self._born(np.zeros(0, np.int64), SpatialSettings())
        self._last_pose: Floats | None = None
        self._camera_velocity: Floats = np.zeros(3)

    def update(
        self,
        tracks: Tracks,
        seconds: float,
        camera: Camera,
        settings: SpatialSettings,
        pose: Floats | None = None,
        depth: Floats | None = None,
        network_ranges: Floats | None = None,
    ) -> Located:
        """Return where `tracks` are, `seconds` after the last call.

        pose: the optical frame in the fixed frame, 4x4. depth: aligned, in metres.
        network_ranges: a row per track, as in `Detections.ranges`.
        """
        if (pose is None) != (self._last_pose is None):
            self._people.sources[:] = RangeSource.NONE
        elif pose is not None and self._last_pose is not None:
            self._camera_velocity = (pose[:3, 3] - self._last_pose[:3, 3]) / seconds
        self._last_pose, fixed = pose, pose is not None
        level = np.eye(3) if fixed else upright_frame(np.radians(settings.camera_pitch))
        pose = np.eye(4) if pose is None else pose
        up = pose[:3, :3].T @ level[:, 2]
        floor = pose[2, 3] if fixed and settings.floor_from_tf else settings.camera_height

        self._predict(seconds, settings.acceleration * (1 if fixed else 2), level[:, 2])
        rows = self._rows(tracks.ids, settings)
        people = self._people.take(rows)
        bodies = ranges.measure_bodies(tracks.boxes, camera, up)
        expected = people.heights * bodies.unit_range
        unknown = np.full(len(tracks), np.nan)
        sensed = unknown
        if depth is not None and len(tracks):
            sensed = ranges.depth_ranges(depth, tracks.boxes, camera.size, expected)
        learned = unknown if network_ranges is None else network_ranges * camera.matrix[1, 1]
        ground = ranges.ground_ranges(bodies, up, floor) if floor > 0 else (unknown, unknown)
        self._measure(people, tracks, bodies, (sensed, learned, ground[0], ground[1]), pose, fixed)
        located = self._report(people, pose[:3, 3], level, fixed)
        for name, values in vars(people).items():
            getattr(self._people, name)[rows] = values
        return located

    def _born(self, ids: Ints, settings: SpatialSettings) -> _People:
        count = len(ids)
        sigma = settings.person_height_sigma / settings.person_height
        return _People(
            ids,
            np.zeros((count, 6)),
            np.tile(np.eye(6), (count, 1, 1)),
            np.zeros(count, int),
            np.full(count, settings.person_height),
            np.full(count, sigma),
            *np.zeros((4, count)),
        )

    def _rows(self, ids: Ints, settings: SpatialSettings) -> Ints:
        people = self._people
        if len(people) and people.idle.max() > _FORGET:
            people = people.take(people.idle <= _FORGET)
        index = {known: row for row, known in enumerate(people.ids.tolist())}
        if new := [i for i in ids.tolist() if i not in index]:
            index |= {i: len(people) + k for k, i in enumerate(new)}
            people = people.join(self._born(np.array(new), settings))
        self._people = people
        return np.array([index[i] for i in ids.tolist()], np.intp)

    def _predict(self, dt: float, drift: float, up: Floats) -> None:
        people = self._people
        transition = np.eye(6) + dt * np.eye(6, k=3)
        axes = drift**2 * (np.eye(3) - (1 - _VERTICAL_SHARE**2) * np.outer(up, up))
        steps = np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
        noise = (steps[:, None, :, None] * axes[None, :, None]).reshape(6, 6)
        people.states = people.states @ transition.T
        people.covariances = transition @ people.covariances @ transition.T + noise
        people.idle += dt

    def _measure(
        self,
        people: _People,
        tracks: Tracks,
        bodies: Bodies,
        candidates: tuple[Floats, Floats, Floats, Floats],
        pose: Floats,
        fixed: bool,
    ) -> None:
        """Choose each person's range, and correct their filter with it."""
        sensed, learned, ground, ground_sigma = candidates
        cut = bodies.cut_above | bodies.cut_below
        prior = people.heights * bodies.unit_range
        prior_sigma = np.hypot(people.height_sigmas, cut * _CUT_SIGMA)
        # Near the horizon the floor says little, so it is weighed against the height. A range
        # that would make the person a giant or a doll means that they are not on the floor.
        mismatch = np.abs(np.log(ground / prior))
        on_floor = mismatch < 0.7 + cut
        # Where the floor rules the usual height out, this is a child or someone sitting.
        prior_sigma = np.where(
            on_floor, np.fmax(prior_sigma, mismatch - 2 * ground_sigma), prior_sigma
        )
        share = np.where(on_floor, prior_sigma**2 / (prior_sigma**2 + ground_sigma**2), 0)
        distance = prior + share * np.where(on_floor, ground - prior, 0)
        sigma = prior_sigma * np.sqrt(1 - share)
        jitter = bodies.noise * (1 + 3 * cut)
        source = np.where(on_floor, RangeSource.GROUND_PLANE, RangeSource.HEIGHT_PRIOR)
        for measured, kind, relative in (
            (learned, RangeSource.NETWORK, _NETWORK_SIGMA),
            (sensed, RangeSource.DEPTH, _DEPTH_SIGMA),
        ):
            known = measured > 0
            distance[known], source[known] = measured[known], kind
            sigma[known], jitter[known] = relative, relative / 2

        fresh = people.sources == RangeSource.NONE
        seen = (tracks.unseen == 0) | fresh
        taught = seen & ~cut & (source == RangeSource.DEPTH)
        rate = np.where(people.height_sigmas > 2 * _DEPTH_SIGMA, 1.0, 0.1) * taught
        people.heights += rate * (np.clip(distance / bodies.unit_range, 0.3, 3) - people.heights)
        people.height_sigmas[taught] = 2 * _DEPTH_SIGMA

        offsets = (bodies.center * distance[:, None]) @ pose[:3, :3].T
        across = (bodies.noise * people.heights) ** 2
        noise = _outer(offsets * jitter[:, None]) + across[:, None, None] * np.eye(3)
        measured = offsets + pose[:3, 3]
        # Another source has another bias: move there, lest the jump be taken for a velocity.
        jumped = seen & (np.abs(np.log(sigma / np.maximum(people.scale_sigmas, 1e-9))) > 0.5)
        people.covariances[jumped, :3, :3] += 100 * _outer(offsets[jumped])
        speed = _START_SPEED if fixed else _RELATIVE_SPEED
        people.covariances[fresh] = np.diag([1e4] * 3 + [speed**2] * 3)
        people.states[fresh] = np.pad(measured[fresh], ((0, 0), (0, 3)))

        covariances = people.covariances
        gain = covariances[:, :, :3] @ np.linalg.inv(covariances[:, :3, :3] + noise)
        gain *= seen[:, None, None]
        people.states += (gain @ (measured - people.states[:, :3])[:, :, None])[:, :, 0]
        covariances -= gain @ covariances[:, :3]
        people.covariances = (covariances + covariances.transpose(0, 2, 1)) / 2
        people.sources[seen], people.scale_sigmas[seen] = source[seen], sigma[seen]
        people.widths[seen] = (bodies.unit_width * distance)[seen]
        people.idle[:] = 0

    def _report(self, people: _People, camera: Floats, level: Floats, fixed: bool) -> Located:
        positions, velocities = people.states[:, :3], people.states[:, 3:]
        scale = people.scale_sigmas[:, None]
        relative = velocities - self._camera_velocity if fixed else velocities
        velocity_covariances = people.covariances[:, 3:, 3:] + _outer(relative * scale)
        forward, leftward = (velocities @ level[:, :2]).T
        speeds = np.hypot(forward, leftward)
        spread = np.trace(velocity_covariances, axis1=1, axis2=2)
        walking = speeds > _HEADING_SPEED
        people.headings[walking] = np.arctan2(leftward, forward)[walking]
        sin, cos = np.sin(people.headings / 2), np.cos(people.headings / 2)
        x, y, z, w = Rotation.from_matrix(level).as_quat()
        orientations = np.outer(cos, [x, y, z, w]) + np.outer(sin, [y, -x, w, -z])
        uniform = np.pi**2 / 3
        return Located(
            sources=people.sources,
            positions=positions,
            velocities=velocities,
            position_covariances=people.covariances[:, :3, :3]
            + _outer((positions - camera) * scale)
            + _BODY_SIGMA**2 * np.eye(3),
            velocity_covariances=velocity_covariances,
            orientations=orientations,
            heading_variances=np.minimum(spread / 2 / np.maximum(speeds, 1e-3) ** 2, uniform),
            sizes=np.column_stack(
                [np.full(len(people), _BODY_DEPTH), people.widths, people.heights]
            ),
            up=tuple(level[:, 2].tolist()),
        )
