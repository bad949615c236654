"""Messages that were sent, but never arrived."""

from collections import deque

from line_tracker_ros.spatial.verdict import Verdict

_GAPS, _MAX_GAP = 30, 5.0
"""The steps of the stamps from which the period is read, and the seconds that mean a pause."""
_MANY, _ONSET = 0.2, 2.0
"""The share of the recent messages whose loss is a fault, and the seconds that it takes."""


class LossCounter:
    """Counts the losses of one topic, from the gaps in its sequence numbers and its stamps.

    Only the stamps show a frame that the driver dropped. Only the numbers, which not every
    middleware gives, show a loss at a steady rhythm.
    """

    def __init__(self) -> None:
        self._number: int | None = None
        self._stamp: float | None = None
        self._gaps: deque[float] = deque(maxlen=_GAPS)
        self._recent: deque[int] = deque(maxlen=_GAPS)
        self._verdict = Verdict(_ONSET, _ONSET)

    @property
    def share(self) -> float:
        """The share of the recent messages that were lost, if that is a fault; else 0."""
        lost = sum(self._recent)
        return lost / (lost + len(self._recent)) if self._verdict.fault else 0.0

    def add(self, stamp: float, number: int | None, seconds: float) -> int:
        """Take a message that came `seconds` after the last, and return the losses between them."""
        gap, by_stamp, by_number = 0.0 if self._stamp is None else stamp - self._stamp, 0, 0
        if 1e-3 < gap < _MAX_GAP:
            self._gaps.append(gap)
            by_stamp = max(int(gap / sorted(self._gaps)[len(self._gaps) // 4] - 0.7), 0)
        if number is not None and self._number is not None:
            by_number = max(number - self._number - 1, 0)
        self._stamp, self._number = stamp, number
        self._recent.append(by_stamp if number is None else by_number)
        total, gaps = sum(self._recent), len(self._recent) - self._recent.count(0)
        # One long gap is a pause, and not a link that is too narrow.
        many = gaps > 2 and total > _MANY * (total + len(self._recent))
        self._verdict.weigh("lossy" if many else "", seconds)
        return max(by_stamp, by_number)
