"""The Recurrent Tracking Unit (MNT, 3.2): what one more node is worth to a track."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.tracking.array_table import Table
from line_tracker_ros.tracking.geometry import calculated_tops, centers_of, distances
from line_tracker_ros.tracking.learned_part import LearnedPart, Values, recurrent_layers

HIDDEN = 48
CORRECT_REWARD = 10.0
"""r_c of Eq. 9, where r_f is 1."""
NEUTRAL_SIMILARITY = 0.5
"""The appearance similarity where there are no images."""
DUMMY = np.array([0, 0, 1, 0], np.float32)
"""A dummy node's state feature. Its reward is `mnt.dummy_reward`, which RTU need not predict."""


def motion_consistency(predicted: Floats, boxes: Floats) -> Floats:
    """Return how well each pair's key lines agree, from 0 to 1."""
    gaps = distances(centers_of(predicted), centers_of(boxes))
    gaps += distances(calculated_tops(predicted), calculated_tops(boxes))
    return np.exp(-1.5 * gaps / predicted[:, 3])


@dataclass
class Memories(Table):
    """What RTU remembers of each track."""

    hidden: Floats
    templates: Floats
    """Unit appearance features; with no columns where there are none."""


class Rtu(LearnedPart):
    """Any tracker can score its pairs with `link`, and keep the chosen pairs' memories."""

    NAME = "rtu"
    LAYERS: ClassVar = {
        "project": (4, 16),
        **recurrent_layers("unit", 16, HIDDEN),
        "score": (HIDDEN, 64),
        "reward": (64, 1),
    }

    def step(self, hidden: Values, features: Values) -> tuple[Values, Values]:
        """Return the next hidden states, and the nodes' rewards (Eq. 2 to 4, and 6).

        features: (n, 4) appearance similarity, motion consistency, dummy indicator, confidence.
        """
        hidden = self._recur("unit", hidden, self._dense("project", 4 * features - 2))
        return hidden, CORRECT_REWARD * self._dense("reward", self._relu("score", hidden))[..., 0]

    def start(self, appearances: Floats) -> Memories:
        """Return the memories of new tracks."""
        return Memories(np.zeros((len(appearances), HIDDEN), np.float32), appearances)

    def link(
        self, memories: Memories, appearances: Floats, consistency: Floats, scores: Floats
    ) -> tuple[Memories, Floats]:
        """Return each track's memory and reward, were it to go on to its row's detection."""
        similarity = np.clip((memories.templates * appearances).sum(axis=1), 0, 1)
        similarity = similarity if appearances.shape[1] else similarity + NEUTRAL_SIMILARITY
        features = np.column_stack([similarity, consistency, np.zeros(len(appearances)), scores])
        hidden, rewards = self.step(memories.hidden, features.astype(np.float32))
        gate = similarity[:, None]  # The appearance update gate, Eq. 5.
        return Memories(
            hidden, self._unit(gate * memories.templates + (1 - gate) * appearances)
        ), rewards

    def miss(self, memories: Memories) -> Memories:
        """Return the memories after a dummy node."""
        hidden = self.step(memories.hidden, np.tile(DUMMY, (len(memories), 1)))[0]
        return Memories(hidden, memories.templates)
