"""The probability that a track follows a person, as log odds that are weighed per second.

A detection speaks for a person while its normalised score is above the neutral one, and against
them while it is below. Both bounds are near, so that what was there long ago neither hides a person
nor keeps one. A frame without a detection says nothing, since people are often hidden.
"""

import math

from line_tracker_ros.people.person import Tracklet
from line_tracker_ros.settings import Settings

LEAST, MOST = -4.0, 6.0
"""Log odds: probabilities of 2% and 99.8%."""
_DROPPED = -2.0
"""Log odds. A track is confirmed from even odds on, and stays so down to a probability of 12%."""
_NATS = 6.0
"""The log odds of one unit of `cascade.confirm_evidence`."""


def summary(tracklet: Tracklet) -> str:
    """Return the evidence for a body in plain words."""
    seconds = tracklet.last_seen - tracklet.first_seen
    chance = 1 / (1 + math.exp(-tracklet.existence))
    return (
        f"detected for {seconds:.2f} s, last with a score of {tracklet.score:.2f}, which makes a"
        f" person {chance:.0%} likely"
    )


def prior(overlap: float, settings: Settings) -> float:
    """Return the log odds of a new track, which has this IoU with another track."""
    penalty = settings.fitted.confirmation.duplicate_penalty * overlap
    return -_NATS * (settings.cascade.confirm_evidence + penalty)


def weigh(tracklet: Tracklet, score: float, seconds: float, settings: Settings) -> None:
    """Add a detection with this normalised score, which stands for so many seconds."""
    c = settings.fitted.confirmation
    excess = score - c.neutral_score
    change = excess * (c.rise_rate if excess > 0 else c.fall_rate) * min(seconds, c.max_time_bonus)
    least = min(LEAST, prior(0, settings))
    tracklet.existence = odds = min(max(tracklet.existence + change, least), MOST)
    tracklet.started |= score >= settings.cascade.start_score
    tracklet.confirmed = tracklet.started and odds >= (_DROPPED if tracklet.confirmed else 0)


def start_again(tracklet: Tracklet, settings: Settings) -> None:
    """Take the evidence from a track that has passed to another body, which may be clutter."""
    if tracklet.score < settings.cascade.start_score:
        tracklet.existence, tracklet.confirmed, tracklet.started = prior(0, settings), False, False
