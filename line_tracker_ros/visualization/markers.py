"""Markers for RViz and Foxglove: each person's body, skeleton, ID, posture, velocity and trail."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from line_tracker_ros import cdr
from line_tracker_ros.arrays import Floats
from line_tracker_ros.frames import Frame, Result
from line_tracker_ros.messages import (
    Make,
    header_message,
)
from line_tracker_ros.navigation.sight import forward_axes
from line_tracker_ros.people.body.shapes import Posture
from line_tracker_ros.people.target import TargetState
from line_tracker_ros.spatial.locator import Located
from line_tracker_ros.visualization.drawing import colour_of
from line_tracker_ros.visualization.level import level_axes
from line_tracker_ros.visualization.marker_messages import (
    LIFETIME,
    Marker,
    marker_message,
    write_markers,
)
from line_tracker_ros.visualization.skeletons import bone_lines, joint_places

_ARROW, _CYLINDER, _LINE_STRIP, _LINE_LIST, _TEXT = 0, 3, 4, 5, 9
_DELETE = 2
_LABEL_GAP = 0.22
"""Metres between the top of a body and its ID."""
_FACING_LENGTH, _CHEST = 0.45, 0.55
"""Metres, and the share of the way from the centre to the head at which that arrow starts."""
_POSTURE_NAMES = ("", *(posture.name.lower() for posture in list(Posture)[1:]))
_MIN_SPEED = 0.15
_TRAIL_POINTS = 16
_LEVEL = (0.0, 0.0, 0.0, 1.0)
_ORIGIN = (0.0, 0.0, 0.0, *_LEVEL)
_CHOSEN, _LOST = (0.1, 1.0, 0.2), (1.0, 0.1, 0.1)
_NOWHERE = Located.unknown(0)
_NOBODY = TargetState()
UPRIGHT_FRAME = "line_tracker_upright"
"""The frame of the upright markers, and the fixed frame of `config/tracker.rviz`."""


def _label(
    name: str, number: int, place: Sequence[float], size: float, colour: Sequence[float], text: str
) -> Marker:
    """RViz 2 takes `scale.x` as the width of a space, and makes it far too wide for 0."""
    return name, number, _TEXT, (*place, *_LEVEL, 0.3 * size, 0, size, *colour), (), text


def _heads(located: Located) -> Floats:
    """Return `located.heads`, without a rotation while every head is above its body's centre."""
    offsets = located.head_offsets
    if offsets is None or np.count_nonzero(offsets[:, :2]):
        return located.heads
    heads: Floats = located.positions + offsets[:, 2:] * located.up
    return heads


class Markers:
    """Builds a MarkerArray for each frame, which also deletes the markers of ended tracks.

    Without a calibration, people are placed as a usual webcam would see them, and marked `~`.
    `upright` markers are in `UPRIGHT_FRAME` instead of the poses' frame, so a viewer needs neither
    TF nor the name of the camera's frame.
    """

    def __init__(self, make: Make, *, upright: bool = False) -> None:
        self._make, self._upright = make, upright
        self._shown: set[tuple[str, int]] = set()
        self._frame, self._shown_frame_id = Frame(None, 0), ""
        self._reset()

    def _reset(self) -> None:
        """Drop the trails, and where the target was."""
        self._trails: dict[int, tuple[deque[float], list[float]]] = {}
        """By ID: the stamps, and the points one after another."""
        self._target_place: tuple[int, list[float]] = 0, []
        self._stamp, self._frame_id = -np.inf, ""

    def clear(self) -> Any:
        """Return a MarkerArray that deletes everything shown."""
        self._reset()
        return self._array([])

    def update(self, result: Result, trail_time: float, target: TargetState = _NOBODY) -> Any:
        """Return the MarkerArray for a frame."""
        return self._array(self._markers(result, trail_time, target))

    def serialised(self, result: Result, trail_time: float, target: TargetState = _NOBODY) -> bytes:
        """Like `update`, but return the message's bytes, which is much quicker."""
        markers = self._markers(result, trail_time, target)
        gone, writer = self._gone(markers), cdr.Writer()
        header = cdr.header(self._frame.nanoseconds, self._shown_frame_id)
        writer.add("I", len(markers) + len(gone))
        write_markers(writer, header, markers, 0, LIFETIME)
        blank = (*_ORIGIN, *[0.0] * 7)
        write_markers(
            writer, header, [(name, number, 0, blank, (), "") for name, number in gone], _DELETE, 0
        )
        return writer.finish()

    def _locate(self, result: Result) -> tuple[Located, Floats]:
        """Return the people in metres, and the camera's pose in their frame."""
        frame, located = result.frame, result.located
        optical = result.optical_pose
        frame_id = (frame.frame_id if located is None else result.pose_frame_id) or "camera"
        if frame.stamp < self._stamp or frame_id != self._frame_id:
            self._reset()
        if located is None:
            located = _NOWHERE if result.guessed is None else result.guessed
            if optical is not None and frame.pose is not None:
                optical = np.linalg.inv(frame.pose) @ optical
        self._stamp, self._frame_id = frame.stamp, frame_id
        # Only the stamp is kept, not the image.
        self._frame = Frame(None, frame.stamp, stamp_ns=frame.stamp_ns)
        self._shown_frame_id = UPRIGHT_FRAME if self._upright else frame_id
        return located, np.eye(4) if optical is None else optical

    def _rows(
        self, result: Result, located: Located, camera: Floats
    ) -> tuple[list[list[float]], list[list[float]]]:
        """Return each person's numbers, and their bones.

        Those are the centre, head, feet, label, arrow's tip, orientation, size, and the two
        ends of the facing's arrow.
        """
        if not len(located):
            return [], []
        joints, facings = joint_places(result, located, camera), result.bodies.facing
        centres, orientations = located.positions, located.orientations
        labels = centres + np.outer(located.sizes[:, 2] / 2 + _LABEL_GAP, located.up)
        tips = centres + located.velocities
        points = np.hstack([centres, _heads(located), located.floor_points, labels, tips])
        if self._upright:
            axes = level_axes(located.up, camera)
            points = ((points.reshape(-1, 3) - camera[:3, 3]) @ axes.T).reshape(-1, 15)
            joints, facings = (joints - camera[:3, 3]) @ axes.T, facings @ axes.T
            ahead = forward_axes(located) @ axes.T
            halves, orientations = np.arctan2(ahead[:, 1], ahead[:, 0]) / 2, 0 * orientations
            orientations[:, 2], orientations[:, 3] = np.sin(halves), np.cos(halves)
        chests = points[:, :3] + _CHEST * (points[:, 3:6] - points[:, :3])
        arrows = chests, chests + _FACING_LENGTH * facings
        rows = np.concatenate([points, orientations, located.sizes, *arrows], axis=1).tolist()
        return rows, bone_lines(joints, result.bodies.keypoints)

    def _markers(self, result: Result, trail_time: float, target: TargetState) -> list[Marker]:
        located, camera = self._locate(result)
        rows, bones = self._rows(result, located, camera)
        ids = result.tracks.ids[: len(located)].tolist()
        self._trails = {i: self._trails.get(i) or (deque(), []) for i in ids}
        guessed = "~" if result.located is None else ""
        markers: list[Marker] = []
        states = result.tracks.unseen, result.bodies.postures, result.bodies.fallen
        people = zip(ids, rows, bones, *(column.tolist() for column in states), strict=False)
        for track_id, row, skeleton, unseen, posture, fallen in people:
            centre, feet, label, tip = row[:3], row[6:9], row[9:12], row[12:15]
            rgb, alpha, number = colour_of(track_id), 0.4 if unseen else 1.0, track_id % 2**31
            colour, text = (*rgb, alpha), f"{guessed}{track_id}"
            fill = *(_LOST if fallen else rgb), (0.2 if skeleton and not fallen else 0.45) * alpha
            line = (*_ORIGIN, 0.02 if skeleton else 0.06, 0, 0, *colour)
            markers += [
                ("body", number, _CYLINDER, (*centre, *row[15:22], *fill), (), ""),
                ("key_line", number, _LINE_STRIP, line, row[:6], ""),
                _label("id", number, label, 0.3, colour, text),
            ]
            markers += _body_markers(number, row, skeleton, posture, fallen, colour)
            if math.dist(centre, tip) > _MIN_SPEED:
                style = (*_ORIGIN, 0.05, 0.12, 0, *colour)
                markers.append(("velocity", number, _ARROW, style, centre + tip, ""))
            if len(path := self._extend_trail(track_id, feet, trail_time)) > len(feet):
                style = (*_ORIGIN, 0.03, 0, 0, *colour)
                markers.append(("trail", number, _LINE_STRIP, style, path, ""))
        if target.row is not None and rows:
            self._target_place = target.id, rows[target.row]
        if target.id:
            at_camera = [0.0] * 3 if self._upright else camera[:3, 3].tolist()
            markers += self._target_markers(target, at_camera)
        return markers

    def _extend_trail(self, track_id: int, feet: list[float], trail_time: float) -> list[float]:
        """Return the points of the trail, up to `feet`."""
        stamps, points = self._trails[track_id]
        while stamps and (stamps[0] <= self._stamp - trail_time or len(stamps) > _TRAIL_POINTS):
            stamps.popleft()
            del points[:3]
        path = points + feet
        if not stamps or self._stamp - stamps[-1] >= trail_time / _TRAIL_POINTS:
            stamps.append(self._stamp)
            points += feet
        return path

    def _target_markers(self, target: TargetState, at_camera: list[float]) -> list[Marker]:
        """A disc and a label, which turn red and stay where the target was last seen."""
        rgb = _LOST if target.lost else _CHOSEN
        text = f"target {target.id} lost" if target.lost else f"target {target.id}"
        known, row = self._target_place
        if known != target.id:
            return [_label("target", 1, at_camera, 0.2, (*rgb, 1), text)]
        return [
            ("target", 0, _CYLINDER, (*row[6:9], *row[15:19], 1, 1, 0.02, *rgb, 0.7), (), ""),
            _label("target", 1, _above(row, 0.45), 0.2, (*rgb, 1), text),
        ]

    def _gone(self, markers: list[Marker]) -> list[tuple[str, int]]:
        """Note what is shown now, and return what no longer is."""
        shown = {marker[:2] for marker in markers}
        gone, self._shown = sorted(self._shown - shown), shown
        return gone

    def _array(self, markers: list[Marker]) -> Any:
        make = self._make
        header = header_message(make, self._frame, self._shown_frame_id)
        deletions = [
            make("visualization_msgs/Marker", header=header, ns=name, id=number, action=_DELETE)
            for name, number in self._gone(markers)
        ]
        shown = [marker_message(make, header, marker) for marker in markers]
        return make("visualization_msgs/MarkerArray", markers=shown + deletions)


def _above(row: list[float], metres: float) -> list[float]:
    """Return the point so far above a person's ID."""
    a, b, c, x, y, z = row[6:12]
    rise = metres / max(math.hypot(x - a, y - b, z - c), 0.1)
    return [x + (x - a) * rise, y + (y - b) * rise, z + (z - c) * rise]


def _body_markers(
    number: int,
    row: list[float],
    skeleton: list[float],
    posture: int,
    fallen: bool,
    colour: Sequence[float],
) -> list[Marker]:
    """Return the markers of what the joints show."""
    markers: list[Marker] = []
    if skeleton:
        style = (*_ORIGIN, 0.035, 0, 0, *colour)
        markers.append(("skeleton", number, _LINE_LIST, style, skeleton, ""))
    if text := "FALLEN" if fallen else _POSTURE_NAMES[posture]:
        size, shade = (0.25, (*_LOST, 1)) if fallen else (0.16, colour)
        markers.append(_label("posture", number, _above(row, 0.25), size, shade, text))
    if not math.isnan(row[25]):
        style = (*_ORIGIN, 0.03, 0.08, 0, 1, 1, 1, colour[3])
        markers.append(("facing", number, _ARROW, style, row[22:], ""))
    return markers
