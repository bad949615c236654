"""Which detections a track may match, and what each match costs."""

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.settings.fitted import MatchConstants
from line_tracker_ros.tracking.assignment import nearby
from line_tracker_ros.tracking.geometry import ious
from line_tracker_ros.tracking.kalman_filter import Lines
from line_tracker_ros.tracking.trackers.cascade.constants import (
    AXIS_VARIANCE,
    GATE_DEVIATIONS,
    UNIT_VARIANCES,
)
from line_tracker_ros.tracking.trackers.cascade.state import Measurements, Pairs, TrackStates


def squared_turns(first: Floats, second: Floats) -> Floats:
    """Return the squared distance between each pair of axes, or 0 where one is not known."""
    turns: Floats = np.fmax(np.square(first - second).sum(axis=1), 0)
    return turns


class MatchCosts:
    """Gates and costs for pairs of a track and a detection. Distances are in body heights."""

    def __init__(self, constants: MatchConstants) -> None:
        self._constants = c = constants
        self._weights = np.array([c.x_cost, c.y_cost, c.height_cost, c.width_cost])

    def gate(self, lines: Lines, measured: Measurements) -> Pairs:
        """Return the pairs that are near each other and of similar height."""
        heights, least_ratio = lines.heights[:, 0], 1 - self._constants.max_shrink
        margins = np.minimum(GATE_DEVIATIONS * np.sqrt(lines.position_variances[:, 0]), heights)
        radii = self._constants.gate * heights + margins
        rows, columns = nearby(lines.means, radii, measured.states)
        ratios = measured.states[:, 2][columns] / heights[rows]
        similar = (ratios > least_ratio) & (ratios < 1 / least_ratio)
        return rows[similar], columns[similar]

    def costs(
        self,
        tracks: TrackStates,
        lines: Lines,
        predicted: Floats,
        measured: Measurements,
        pairs: Pairs,
        evidence: Floats | None,
    ) -> Floats:
        """Return each pair's cost: a heavy-tailed distance, overlap, score, axis and appearance.

        `predicted` is the tracks' (n, 4) boxes. `evidence` is each pair's log odds, if known.
        """
        c, (rows, columns) = self._constants, pairs
        squares = lines.heights * lines.heights
        errors = measured.states.take(columns, axis=0) - lines.means.take(rows, axis=0)
        errors *= errors / (c.tail_scale * squares).take(rows, axis=0)
        variances = (lines.position_variances / squares).take(rows, axis=0)
        variances += measured.noise.take(columns, axis=0)
        overlap = ious(
            predicted.take(rows, axis=0), measured.detections.boxes.take(columns, axis=0)
        )
        score_change = measured.normalised_scores[columns] - tracks.normalised_scores[rows]

        costs: Floats = np.log(1 + errors / variances).dot(self._weights)
        costs += c.variance_cost * np.log(UNIT_VARIANCES * variances[:, 0])
        costs -= c.iou_cost * overlap
        costs += c.score_cost * np.abs(score_change)
        costs += np.where(tracks.confirmed, c.iou_cost, c.iou_cost + c.tentative_cost)[rows]
        if measured.axes is not None:
            turns = squared_turns(tracks.axes[rows], measured.axes[columns])
            costs += c.axis_cost * np.log(1 + turns / AXIS_VARIANCE)
        if evidence is not None:
            costs -= c.appearance_cost * evidence
        return costs
