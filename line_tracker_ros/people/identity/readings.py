"""The most likely reading of who is who, and by how much it beats the next one."""

import numpy as np

from line_tracker_ros.arrays import Floats, Ints
from line_tracker_ros.tracking.assignment import match_optimally


class Readings:
    """Pairs of a track and a person, each with its log odds against the track being a stranger."""

    def __init__(self, tracks: Ints, people: Ints, odds: Floats) -> None:
        self._tracks, self._people, self._odds = tracks, people, odds
        self.best = match_optimally(tracks, people, odds)
        """The pairs of the most likely reading."""

    def margin(self, pair: int, ignored: Ints | None = None) -> float:
        """Return the log odds of the best reading with this pair, against the best without it.

        The `ignored` pairs are left out of both.
        """
        odds = self._odds.copy()
        if ignored is not None:
            odds[ignored] = 0
        odds[pair] = 0
        rivals = (self._tracks == self._tracks[pair]) | (self._people == self._people[pair])
        if not np.count_nonzero(odds[rivals] > 0):
            return float(self._odds[pair])
        return float(self._odds[pair]) + self._total(odds * ~rivals) - self._total(odds)

    def _total(self, odds: Floats) -> float:
        return float(odds[match_optimally(self._tracks, self._people, odds)].sum())
