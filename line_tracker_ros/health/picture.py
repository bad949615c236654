"""Whether a camera shows anything, and whether that is new."""

import zlib
from collections import deque
from functools import cached_property

import cv2
import numpy as np

from line_tracker_ros.arrays import Image
from line_tracker_ros.spatial.verdict import Verdict
from line_tracker_ros.tracking.data import Detections

_SAMPLES, _CELLS = (128, 24), (16, 12)
_SAMPLES_PER_CELL = _SAMPLES[0] * _SAMPLES[1] // (_CELLS[0] * _CELLS[1])
_BLANK_SECONDS, _PERIOD = 0.5, 0.3
"""How long a picture must be blank, and the seconds between two looks at a sound one."""
_DARK, _BRIGHT = 40, 245
"""Grey levels beyond which a smooth picture is no lit wall, but a cover or a glare."""
_CONTRAST = 2.5
"""The grey levels by which a cell must stand out, besides its noise, to show something."""
_MIN_DETAIL = 0.1
"""The share of the cells that must do so. A clock that the camera draws in takes fewer."""
_PERSON_SCORE = 0.5
_BUFFERS = 8
"""A driver that hangs may go round its buffers, which are at most so many."""
_DRAWN = 0.8
"""A picture is drawn, not taken, if this share of its samples equal their neighbours."""
_BLANK = "the picture shows nothing: it is {}; uncover the lens, and check the light and exposure"
_FROZEN = (
    "the picture is frozen: the camera repeats the same pixels; restart its driver, or set"
    " image.frozen_time to 0 for a simulator without noise"
)


class Thumbnail:
    """Grey samples of a BGR image, which are taken only if a check reads them."""

    def __init__(self, image: Image) -> None:
        self._image = image

    @cached_property
    def grey(self) -> Image:
        """The samples. They are not averaged, so they keep the image's noise."""
        samples = cv2.resize(self._image, _SAMPLES, interpolation=cv2.INTER_NEAREST)
        return cv2.cvtColor(samples, cv2.COLOR_BGR2GRAY)


class PictureCheck:
    """Finds a blank or frozen picture. Call `fault` with every image of one camera."""

    def __init__(self) -> None:
        self._blank, self._frozen = Verdict(_BLANK_SECONDS), Verdict()
        self._checksums: deque[int] = deque(maxlen=_BUFFERS)
        self.has_noise = False
        """Whether the camera has shown a sensor's picture. A drawing may stay the same."""
        self.frozen_for = 0.0
        """The seconds since the picture was last new, while it counts as frozen; else 0."""
        self._age, self._unchecked = 0.0, _PERIOD

    def fault(self, image: Thumbnail, found: Detections, seconds: float, frozen_time: float) -> str:
        """Return the fault of an image with these detections, `seconds` after the last."""
        rested, self._unchecked = self._unchecked > 0, self._unchecked + seconds
        due = rested and self._unchecked >= _PERIOD  # A slow camera has the same budget per frame.
        if not due and self._blank.is_clear and self._frozen.is_clear:
            return ""
        grey, self._unchecked = image.grey, 0.0
        steps = cv2.absdiff(grey[:, 1:], grey[:, :-1])
        self.has_noise = self.has_noise or cv2.countNonZero(steps) > (1 - _DRAWN) * steps.size
        look = _blank_look(grey, cv2.mean(steps)[0], found)
        repeated = (checksum := zlib.crc32(grey.data)) in self._checksums
        if not repeated:
            self._checksums.append(checksum)
        self._frozen.onset = frozen_time
        frozen = repeated and self.has_noise and frozen_time > 0 and not look
        faults = (
            self._blank.weigh(look and _BLANK.format(look), seconds),
            self._frozen.weigh(_FROZEN if frozen else "", seconds),
        )
        self._age = self._age + seconds if repeated else 0.0
        self.frozen_for = self._age if faults[1] else 0.0
        return faults[0] or faults[1]


def _blank_look(grey: Image, noise: float, found: Detections) -> str:
    """Return what a picture without content looks like, or an empty text if it has some."""
    cells = cv2.resize(grey, _CELLS, interpolation=cv2.INTER_AREA).astype(np.float32)
    least = _CONTRAST + 2 * noise / _SAMPLES_PER_CELL**0.5
    detail = np.count_nonzero(cv2.absdiff(cells, cv2.blur(cells, (3, 3))) > least)
    if detail > _MIN_DETAIL * cells.size or (detail and (found.scores > _PERSON_SCORE).any()):
        return ""
    low, high = np.sort(cells, None)[[cells.size // 10, -cells.size // 10]].tolist()
    if high < _DARK:
        return "dark"
    if low > _BRIGHT:
        return "white"
    return "one colour, or only noise" if high - low < 2 * least else ""
