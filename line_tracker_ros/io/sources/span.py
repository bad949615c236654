"""A part of the footage, given by seconds or by times of day."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta

from line_tracker_ros.errors import UserError

_CLOCK = re.compile(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_DATED = 1e8
"""Seconds. A larger stamp is a date, and a smaller one counts from some start."""


@dataclass(frozen=True)
class Time:
    """Seconds from the footage's start, a stamp, or a local time of day."""

    seconds: float
    of_day: bool = False
    precision: float = 0.0
    """The seconds that it stands for: 60 for a time of day without its seconds."""

    @classmethod
    def parse(cls, text: str) -> "Time":
        """Return the time that the text gives, or raise `ValueError`."""
        if (clock := _CLOCK.fullmatch(text)) and int(clock[1]) < 24:
            seconds = 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3] or 0)
            return cls(seconds, of_day=True, precision=0 if clock[3] else 60)
        if not 0 <= (seconds := float(text)) < math.inf:
            raise ValueError(text)
        return cls(seconds)

    def stamp(self, first: float) -> float:
        """Return the stamp in footage that starts at the stamp `first`."""
        if not self.of_day:
            return self.seconds if min(self.seconds, first) > _DATED else first + self.seconds
        if not time_of_day(first):
            raise UserError(
                "this footage's stamps have no time of day; give seconds from its start"
            )
        day = datetime.fromtimestamp(first).replace(hour=0, minute=0, second=0, microsecond=0)
        stamps = ((day + timedelta(days, self.seconds)).timestamp() for days in (-1, 0, 1))
        return min(stamps, key=lambda stamp: abs(stamp - first))


def time_of_day(stamp: float) -> str:
    """Return a stamp as the local time, or an empty text if it is no date."""
    dated = _DATED < stamp < 100 * _DATED
    return datetime.fromtimestamp(stamp).strftime("%H:%M:%S.%f")[:-4] if dated else ""


class Span:
    """Says which frames are wanted. Call `holds` with each frame's stamp, from the first on."""

    def __init__(self, start: Time | None = None, duration: float | None = None) -> None:
        self._start, self._duration = start or Time(0), duration or math.inf
        self.first = self._from = math.nan
        """The footage's first stamp."""
        self.is_over, self._begun = False, start is None

    def holds(self, stamp: float) -> bool:
        """Return whether the frame with this stamp is wanted."""
        if math.isnan(self.first):
            self.first, self._from = stamp, self._start.stamp(stamp) - 1e-6
        self._begun |= stamp >= self._from
        self.is_over |= stamp >= self._from + self._duration
        return self._begun and not self.is_over
