"""Gives people their legs in the lidar's scans, which place them and keep them out of view.

Only the camera starts a track. For each frame, call `follow` before association, `read_ranges`
before the bodies are located, and `place` after that.
"""

import math

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.people import existence
from line_tracker_ros.people.body import shapes
from line_tracker_ros.people.person import Person
from line_tracker_ros.people.table import People
from line_tracker_ros.spatial.filtering.motion import EYE_3
from line_tracker_ros.spatial.filtering.state import BodyStates
from line_tracker_ros.spatial.lidar import legs as leg_filter
from line_tracker_ros.spatial.lidar.legs import Legs
from line_tracker_ros.spatial.lidar.reader import FROZEN, ScanReader
from line_tracker_ros.spatial.lidar.scan import Scan
from line_tracker_ros.spatial.lidar.sweeps import Sweep
from line_tracker_ros.spatial.locator import Located
from line_tracker_ros.spatial.ranges import RangeSource
from line_tracker_ros.spatial.sensors import Scene
from line_tracker_ros.spatial.verdict import Verdict
from line_tracker_ros.tracking.data import PEOPLE, Tracks

_FRESH, LOST = 0.45, 1.2
"""Seconds without a return, for which legs still place their person, and are still searched for."""
_MAX_ODDS = 6.0
"""Log odds. About one pair of legs in several hundred is somebody else's."""
_AXIS_NOISE = 0.18
"""Metres by which a box's middle is beside the legs, with the errors of TF and of the stamps."""
_STATURE_NOISE, _STATURE_TIME = 0.07, 2.0
_PATIENCE = 0.3
"""Seconds for which the camera may show a person away from their legs."""
_CENTER_VARIANCE, _HEIGHT_VARIANCE = 0.06**2, 0.3**2
_STEP = 0.4
"""Metres. Legs that have gone this far have moved, which furniture does not."""
_IN_VIEW_TIME, _OUT_OF_VIEW_TIME = 4.0, 60.0
"""Seconds in which the existence of legs that stay still fades, where the camera finds nobody and
where it cannot look."""
_CHECKED_RANGE = 5.0
_MISPLACED = (
    "ignoring the scan: its beams pass through the people whom the camera sees; check the lidar's"
    " transform in TF, above all its yaw and whether it is upside down"
)


class LidarModel:
    """Follows the legs of the people in the table."""

    def __init__(self) -> None:
        self._reader, self._verdict = ScanReader(), Verdict(onset=2.0, recovery=2.0)
        self._sweep: Sweep | None = None
        self._lag, self._is_new = math.inf, False
        """Seconds from the last sweep to the frame, and whether it came with this frame."""

    @property
    def fault(self) -> str:
        """Why the scan is ignored; empty if it is not."""
        return self._reader.fault or self._verdict.fault

    def follow(self, people: People, scans: list[Scan], stamp: float, scene: Scene) -> None:
        """Step everyone's legs through the new scans, and weigh the detections against them."""
        self._lag, self._is_new = self._lag + scene.seconds, False
        if not scans and self._sweep is None:
            return
        sweeps = self._reader.read(scans, stamp, scene)
        everyone = [person.legs for person in people.rows if person.legs]
        if (moved := self._reader.moved) is not None:
            self._sweep = None
            for legs in everyone:
                legs.place = legs.anchor = _flat(moved[:3] @ (*_solid(legs.place), 1))
                legs.velocity = _flat(moved[:3, :3] @ _solid(legs.velocity))
        for sweep in sweeps:
            step, self._lag = min(max(self._lag - sweep.lag, 0), LOST), sweep.lag
            if self._sweep:
                sweep.inherit(self._sweep, step)
            for legs in everyone:
                legs.predict(step)
            leg_filter.follow(everyone, sweep)
            self._sweep, self._is_new = sweep, True
        for person in people.rows:
            if person.legs and (self._unseen(person.legs) > LOST or self.fault):
                person.legs = None
        if everyone := [person.legs for person in people.rows if person.legs]:
            self._weigh(everyone, scene)
        if self._lag > LOST:
            self._sweep = None

    def _unseen(self, legs: Legs) -> float:
        """Return the seconds from the last sweep that showed these legs to the frame."""
        return legs.unseen + self._lag

    def _weigh(self, everyone: list[Legs], scene: Scene) -> None:
        """Give each of the legs its odds and its range along each detection's bearing."""
        m, (ranges, sigmas), pose = scene.measurements, scene.rough_ranges(), self._reader.camera
        camera, stands = _flat(pose[:3, 3]), m.stands
        offsets = np.array([legs.place + legs.velocity * self._lag - camera for legs in everyone])
        bearings = m.axes[:, 0].dot(pose[0, :3] - 1j * pose[1, :3])
        local = offsets[:, None] * bearings / np.maximum(np.abs(bearings), 1e-6)
        ahead = np.maximum(local.real, 0.01)
        known = np.array([(legs.variances[0] + _AXIS_NOISE**2, legs.stature) for legs in everyone])
        spread, learned = known[:, :1], (known[:, 1:] > 0) & stands
        ranges = np.where(learned, known[:, 1:] / m.height, ranges)
        # The legs are off the middle of a box that is broad, or is cut by the image's side.
        across = spread + (m.width * ranges / 4) ** 2 * (~stands | m.cut[:, 2])
        along = np.where(learned, _STATURE_NOISE, sigmas) ** 2 + spread / ahead**2
        squares = local.imag**2 / across + np.log(ahead / ranges) ** 2 / along
        odds = np.fmax(_MAX_ODDS - squares / 2, -_MAX_ODDS)
        for legs, own, reaches in zip(everyone, odds.tolist(), ahead.tolist(), strict=True):
            legs.odds, legs.ranges = own, reaches

    def read_ranges(self, people: People, tracks: Tracks, scene: Scene) -> None:
        """Give detections the range of their legs, unless depth has. It teaches the stature."""
        if self._sweep is None:
            return
        m = scene.measurements
        stands = m.stands
        for person, column in zip(people.published, tracks.detections.tolist(), strict=True):
            if not (legs := person.legs) or column < 0:
                continue
            if legs.odds[column] < 0:
                legs.doubted += min(scene.seconds, _PATIENCE / 2)
                person.legs = legs if legs.doubted <= _PATIENCE else None
                continue
            legs.doubted, ahead = 0.0, legs.ranges[column]
            if self._is_new and _agrees(legs, column) and not m.steep[column]:
                m.depth[column] = m.depth[column] if m.depth[column] > 0 else ahead
                if stands[column]:
                    stature, share = ahead * m.height[column], scene.seconds / _STATURE_TIME
                    known = legs.stature if legs.stature > 0 else stature
                    legs.stature = known + min(share, 1) * (stature - known)

    def place(
        self, people: People, tracks: Tracks, located: Located, states: BodyStates, scene: Scene
    ) -> None:
        """Find the legs of those who have none, and move everyone in `located` onto their legs."""
        if (sweep := self._sweep) is None:
            return
        camera, fixed = self._reader.camera, scene.ego.fixed
        pose = np.eye(4) if fixed and not scene.ego.missing else camera
        rows = list(enumerate(zip(people.published, tracks.detections.tolist(), strict=True)))
        for row, (person, column) in rows:
            down = shapes.POSTURES[states.shapes[row]] == shapes.Posture.LYING
            if column >= 0 and (down or str(person.label).lower() not in PEOPLE):
                person.legs = None
            elif column >= 0 and self._is_new and person.legs and _agrees(person.legs, column):
                self._verdict.weigh("", scene.seconds)
            elif column >= 0 and self._is_new:
                self._look_for_legs(people, row, column, located, pose, sweep, states, scene)
        placed = [
            (row, person, legs, column)
            for row, (person, column) in rows
            if (legs := person.legs) and not legs.doubted
            if column < 0 or self._unseen(legs) <= _FRESH
        ]
        if placed:
            self._move(located, [(row, legs) for row, _, legs, _ in placed], pose)
        for row, person, legs, column in placed:
            person.tracklet.scanned_at = people.now - self._unseen(legs)
            if self._unseen(legs) <= _FRESH:
                located.sources[row] = RangeSource.LIDAR
            if column < 0:  # The body's own filter goes on from here if the legs are lost.
                motions, own = states.motions, pose if fixed else np.eye(4)
                motions.states[row, :3] = own[:3] @ (*located.positions[row], 1)
                motions.states[row, 3:] = own[:3, :3] @ located.velocities[row]
                variances = legs.variances[0] + _AXIS_NOISE**2, legs.variances[2]
                motions.covariances[row] = np.diag(np.repeat(variances, 3))
                motions.unmeasured[row] = legs.unseen
                self._fade(person, legs, located.positions[row], pose, scene)

    def _move(self, located: Located, placed: list[tuple[int, Legs]], pose: Floats) -> None:
        """Move bodies along the floor onto their legs. `pose` is that of their frame."""
        rows, turn = [row for row, _ in placed], pose[:2, :3]
        motions = [(legs.place + legs.velocity * self._lag, legs.velocity) for _, legs in placed]
        flat, positions = np.array(motions).view(float), located.positions[rows]
        located.positions[rows] += (flat[:, :2] - positions.dot(turn.T) - pose[:2, 3]).dot(turn)
        located.velocities[rows] = flat[:, 2:].dot(turn)
        variances, up = np.array([legs.variances for _, legs in placed]), pose[2, :3]
        heights = np.minimum(located.position_covariances[rows].dot(up).dot(up), _HEIGHT_VARIANCE)
        level = turn.T.dot(turn) * (variances[:, :1, None] + _CENTER_VARIANCE)
        located.position_covariances[rows] = level + heights[:, None, None] * np.outer(up, up)
        located.velocity_covariances = located.velocity_covariances.copy()
        located.velocity_covariances[rows] = variances[:, 2:, None] * EYE_3

    def _look_for_legs(
        self,
        people: People,
        row: int,
        column: int,
        located: Located,
        pose: Floats,
        sweep: Sweep,
        states: BodyStates,
        scene: Scene,
    ) -> None:
        person, m = people.published[row], scene.measurements
        turn, velocity = pose[:2, :3], _flat(pose[:3, :3] @ located.velocities[row])
        place = _flat(pose[:3] @ (*located.positions[row], 1)) - velocity * sweep.lag
        covariance = turn @ located.position_covariances[row] @ turn.T
        distance = abs(place - _flat(sweep.pose[:3, 3]))
        # What hides someone's legs from the camera is also the first thing that the lidar meets.
        if shapes.LEGS_HIDDEN[states.shapes[row]] and not m.cut[column, 1] and m.jointed[column]:
            return
        if m.stands[column] and distance < _CHECKED_RANGE:
            beyond = sweep.nearest_return(place, max(m.width[column] * distance / 2, 0.3))
            slack = 3 * math.sqrt(covariance.trace())
            if beyond > -slack:  # Otherwise something else is in front of them.
                doubt = FROZEN if self._reader.repeated > 1 else _MISPLACED
                self._verdict.weigh(doubt * (beyond > slack), scene.seconds)
        if self.fault:
            return
        old = person.legs
        others = [(p, p.legs) for p in people.rows if p.legs and p is not person]
        # Someone who has no legs may prove to have those of a person whom the camera misses.
        seen = [legs for p, legs in others if old or p.tracklet.last_seen == people.now]
        for rivals in ([legs for _, legs in others], seen):
            taken = [cluster for legs in rivals for cluster in legs.clusters]
            if found := leg_filter.find(sweep, taken, place, velocity, covariance):
                break
        else:
            return
        for other, legs in others:
            if set(legs.clusters) & set(found.clusters):
                other.tracklet.scanned_at = -math.inf
                other.legs, other.reason = None, f"their legs proved to be those of ID {person.id}"
        if old and abs(found.place - old.place) < _STEP:
            found.velocity, found.variances = old.velocity, (*found.variances[:2], old.variances[2])
        found.stature = old.stature if old and not old.doubted else math.nan
        person.legs, found.odds = found, [0.0] * len(m)

    def _fade(self, person: Person, legs: Legs, center: Floats, pose: Floats, scene: Scene) -> None:
        """Weigh the existence of someone whom only the lidar sees."""
        tracklet, m = person.tracklet, scene.measurements
        if abs(legs.place - legs.anchor) > _STEP:
            legs.anchor, tracklet.existence = legs.place, existence.MOST
        optical = np.linalg.solve(self._reader.camera, pose @ (*center, 1))[:3]
        pixel = scene.camera.matrix[:2].dot(optical) / max(optical[2], 1e-6) / scene.camera.size
        ahead, left = m.axes[:, :2].dot(optical).T
        looked = np.abs(pixel - 0.5).max() < 0.45 and not (np.abs(left) < m.width * ahead).any()
        seconds = _IN_VIEW_TIME if looked else _OUT_OF_VIEW_TIME
        tracklet.existence -= existence.MOST * scene.seconds / seconds
        if tracklet.existence < 0:
            where = "the camera finds nobody there" if looked else "the camera cannot see them"
            tracklet.scanned_at = -math.inf
            person.legs, person.reason = None, f"their legs in the scan do not move, and {where}"


def _agrees(legs: Legs, column: int) -> bool:
    """Return whether the last two scans showed the legs, within two deviations of a detection."""
    return not (legs.unseen or legs.resumed) and legs.odds[column] > _MAX_ODDS - 2


def _flat(vector: Floats) -> complex:
    return complex(vector[0], vector[1])


def _solid(place: complex) -> Floats:
    return np.array([place.real, place.imag, 0.0])
