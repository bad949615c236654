"""Whether a depth image can be believed: its shape, its readings and its units."""

import numpy as np

from line_tracker_ros.arrays import Floats, Mask
from line_tracker_ros.settings import SpatialSettings
from line_tracker_ros.spatial.camera import Camera, same_shape
from line_tracker_ros.spatial.floor import Floor
from line_tracker_ros.tracking.data import DEFAULT_LABEL, Detections, usable_rows

_BODY_LENGTHS = (0.3, 3.5)
"""Metres. Nobody's box is shorter or longer than this on its longer side."""
_UPRIGHT_HEIGHTS = (1.0, 2.5)
"""Metres. A slim, upright box is no taller than this, and shorter only for a small child."""
_SLIM = 2.2
"""The least height over width of such a box."""
_FLOOR_SHARE = 0.7
"""Depth that reaches less than this share of the way down to the floor does not show it."""
_GREY_STEPS, _MIN_GREY_LEVELS = (1.0, 0.001, 1 / 255, 0.256, 0.257), 8
"""What one grey level of 8 bits becomes: as a float, as millimetres, in 0-1, and in 16 bits."""
_SCENE_DEPTHS = (0.1, 200.0)
"""Metres. A real scene has some reading between these."""
_SATURATED = 0.4
"""No real surface puts this share of the readings at exactly the greatest value."""
_MIN_SCORE = 0.4
_PLACES = np.stack(np.meshgrid([0.35, 0.5, 0.65], [0.25, 0.4, 0.55]), -1).reshape(-1, 2)
_SCENE_PLACES = np.stack(np.meshgrid(*[np.linspace(0.03, 0.97, 16)] * 2), -1).reshape(-1, 2)
_WARN_AFTER = 3
_MAX_TRUST = 30
"""Frames. Depth that has fitted the people for this long outlasts as many that do not."""
_TRUSTED_PERIOD = 10
"""Such depth is checked on one frame in this many, to save time."""
_UNITS = "if its units are not millimetres as integers or metres as floats, set spatial.depth_scale"


class DepthCheck:
    """Checks the depth images of one camera. A single odd frame gives no warning."""

    def __init__(self) -> None:
        self._start(1.0)

    def _start(self, scale: float) -> None:
        self._trust, self._scale = 0, scale
        self._frames = self._bad_frames = self._short_frames = 0
        self._size_fault = self._doubt = ""

    def usable(
        self,
        depth: Floats,
        camera: Camera,
        floor: Floor,
        people: Detections,
        settings: SpatialSettings,
    ) -> tuple[Floats | None, str]:
        """Return an upright frame's depth in metres, or None; and the fault to report, if any."""
        if not settings.depth_aligned and not same_shape(camera.size, depth.shape[::-1]):
            return None, (
                "ignoring the depth: it has another shape than the image, so it shows another view;"
                " use the driver's aligned depth, or set spatial.depth_aligned"
            )
        if settings.depth_scale != self._scale:
            self._start(settings.depth_scale)
        if settings.depth_scale != 1:
            depth = depth * settings.depth_scale
        self._frames += 1
        due = self._trust < _MAX_TRUST or not self._frames % _TRUSTED_PERIOD
        due |= self._bad_frames > 0
        cause = (due and _grey_fault(depth)) or _scene_fault(depth)
        depth = _without_limit(depth)
        if due and not cause:
            plane = -np.array(floor.up) / floor.height if floor.height else None
            self._judge_bodies(depth, camera, people, plane)
        cause = cause or self._size_fault
        self._bad_frames = self._bad_frames + 1 if cause else 0
        if cause:
            return None, f"ignoring the depth: {cause}" if self._bad_frames >= _WARN_AFTER else ""
        return depth, self._doubt

    def _judge_bodies(
        self, depth: Floats, camera: Camera, people: Detections, floor: Floats | None
    ) -> None:
        """The verdict stands while nobody is in view. `floor` times a point on it is 1."""
        lengths, whole, slim = _body_lengths(depth, camera, people)
        if not len(lengths):
            return
        long = (lengths > np.where(slim, _UPRIGHT_HEIGHTS[1], _BODY_LENGTHS[1])).all()
        short = lengths.max() < _BODY_LENGTHS[0]
        small = (whole & slim).any() and lengths.max() < _UPRIGHT_HEIGHTS[0]
        if small and floor is not None:
            # Only the floor tells a small child from depth that is too near.
            short, small = short or _lowest_share(depth, camera, floor) < _FLOOR_SHARE, False
        verdict = f"it makes people {np.median(lengths):.2f} m tall"
        if long or short:
            # What the image's edge leaves of a body may be short.
            if long or whole.any():
                self._trust = max(self._trust - 1, -_MAX_TRUST)
            if self._trust < 0:
                self._size_fault = f"{verdict}; {_UNITS}"
        elif self._trust >= 0 or (whole & slim if self._trust == -_MAX_TRUST else whole).any():
            self._trust, self._size_fault = min(max(self._trust + 1, 0), _MAX_TRUST), ""
        else:
            # A broad or cut box fits a wide range of units, so it clears a fault only in time.
            self._trust += 1
            self._size_fault = "" if self._trust >= 0 else self._size_fault
        if lengths.max() >= _UPRIGHT_HEIGHTS[0] or floor is not None:
            self._short_frames, self._doubt = -_MAX_TRUST, ""
        elif small:
            self._short_frames += 1
            if self._short_frames >= _WARN_AFTER and not self._doubt:
                self._doubt = f"doubting the depth: {verdict}, as only small children are; {_UNITS}"


def _lowest_share(depth: Floats, camera: Camera, floor: Floats) -> float:
    """Return how far the lowest readings are below the camera, as a share of its height."""
    cells = (_SCENE_PLACES * depth.shape[::-1]).astype(int)
    shares = depth[cells[:, 1], cells[:, 0]] * camera.rays(_SCENE_PLACES * camera.size).dot(floor)
    shares = shares[np.isfinite(shares) & (shares > 0)]
    return float(np.quantile(shares, 0.95)) if len(shares) else 1.0


def _readings(depth: Floats) -> Floats:
    """Return a sample of the valid readings."""
    step = max(min(depth.shape) // 24, 1)
    sample = depth[::step, ::step]
    readings: Floats = sample[(sample > 0) & (sample < np.inf)]
    return readings


def _without_limit(depth: Floats) -> Floats:
    """Some sensors and simulators write their greatest range for everything beyond it."""
    if len(readings := _readings(depth)):
        limit = readings.max()
        if _SATURATED < np.mean(readings == limit) < 1:
            return np.where(depth == limit, np.nan, depth)
    return depth


def _grey_fault(depth: Floats) -> str:
    """Depth that was stretched to 8 bits for viewing has lost its units, in any container."""
    if len(values := np.unique(_readings(depth))) >= _MIN_GREY_LEVELS:
        for step in _GREY_STEPS:
            levels = values / step
            if levels[-1] < 255.5 and np.abs(levels - levels.round()).max() < 0.01:
                return (
                    "it holds only the 256 grey levels of a picture for viewing; use the driver's"
                    " raw depth, or set spatial.depth_scale if a level is a fixed length"
                )
    return ""


def _scene_fault(depth: Floats) -> str:
    if not len(readings := _readings(depth)):
        valid = ((depth > 0) & (depth < np.inf)).any()
        return "" if valid else "it has no valid reading; check the depth camera"
    if readings.min() > _SCENE_DEPTHS[1] or readings.max() < _SCENE_DEPTHS[0]:
        return f"its readings are around {np.median(readings):.3f} m; {_UNITS}"
    return ""


def _body_lengths(depth: Floats, camera: Camera, people: Detections) -> tuple[Floats, Mask, Mask]:
    """Return each box's longer side in metres, whether it is wholly in view, and if it is slim."""
    sure = (people.scores >= _MIN_SCORE) & (people.names() == DEFAULT_LABEL)
    boxes = people.boxes[sure & usable_rows(people.boxes, people.scores)]
    points = (boxes[:, None, :2] + _PLACES * boxes[:, None, 2:]) / camera.size
    cells = (np.clip(points, 0, 0.999) * depth.shape[::-1]).astype(int)
    readings = depth[cells[..., 1], cells[..., 0]]
    valid = (readings > 0) & (readings < np.inf)
    counts = valid.sum(axis=1)
    # Some readings miss a thin or bent body, and hit what is behind it.
    ranges = np.sort(np.where(valid, readings, np.inf))[np.arange(len(boxes)), counts // 3]
    known = counts > 0
    boxes = boxes[known]
    whole = (boxes[:, :2] > 2) & (boxes[:, :2] + boxes[:, 2:] < np.subtract(camera.size, 2))
    sides = boxes[:, 2:] / camera.matrix.diagonal()[:2]
    return sides.max(axis=1) * ranges[known], whole.all(axis=1), sides[:, 1] > _SLIM * sides[:, 0]
