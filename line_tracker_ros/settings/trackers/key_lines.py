"""The settings of the key-lines paper's trackers."""

from dataclasses import dataclass

from line_tracker_ros.settings.schema import setting
from line_tracker_ros.settings.trackers.shared import MATCH, SHARE, START


@dataclass(frozen=True)
class ClineSettings:
    """The key-lines paper's trackers, which count time in frames as the paper does."""

    high_score: float = setting(
        0.4,
        "Detections above this score are matched first and start tracks (θ). Raise it against"
        " false tracks; lower it if people are missed.",
        SHARE,
    )
    low_score: float = setting(
        0.3,
        "Detections below this score are ignored. Lower it to follow partly hidden people, at"
        " the risk of matching clutter.",
        SHARE,
    )
    min_match_score: float = setting(
        0.2,
        "The lowest similarity of a match in stages 1 and 2 (η2, Eq. 11). Lower it to accept"
        " larger jumps between frames.",
        MATCH,
    )
    min_rebirth_score: float = setting(
        0.2,
        "The lowest similarity of a match in stage 3, which revives lost tracks (η4). Lower it"
        " to revive them from further away.",
        MATCH,
    )
    min_line_score: float = setting(
        0.9,
        "How well a low-score detection's top must fit its box for it to be used (η3, Eq. 12)."
        " Lower it to use more such detections.",
        SHARE,
    )
    min_key_score: float = setting(
        0.5,
        "An unmatched track stays a key track while its fading score is above this (Eq. 14)."
        " Lower it to keep such tracks in stages 1 and 2 for longer.",
        SHARE,
    )
    max_key_frames: int = setting(
        8,
        "How long an unmatched track can stay a key track (δkey). Raise it to keep such tracks"
        " in stages 1 and 2 for longer.",
        (0, 1000),
        "frames",
    )
    max_lost_frames: int = setting(
        30,
        "How long an unmatched track is kept (δmax). Raise it to bridge longer occlusions; 0"
        " turns rebirth off.",
        (0, 1000),
        "frames",
    )
    spatial: bool = setting(
        True,
        "Add the distance between key lines to the cost (Eq. 8). Turn it off for the paper's"
        " ablation.",
    )
    trajectory: bool = setting(
        True,
        "Add the trajectory distance to the cost (Eq. 9). Turn it off for the paper's ablation.",
    )
    motion: bool = setting(
        True, "Add the motion distance to the cost (Eq. 10). Turn it off for the paper's ablation."
    )
    min_top_heat: float = setting(
        0.5,
        "With pyramid heads, a low-score detection has a top for Eq. 12 only if the top heatmap"
        " reaches this there. Lower it to use more such detections.",
        SHARE,
    )


@dataclass(frozen=True)
class CenterlineSettings:
    """CenterLine. It also reads the settings of `cline`, except `high_score`."""

    high_score: float = setting(
        START,
        "Detections above this score are matched first and start tracks (θ). Raise it against"
        " false tracks; lower it if people are missed.",
        SHARE,
    )
    tops: bool = setting(
        True, "Move the top by its own predicted displacement. If off, it moves with the centre."
    )


@dataclass(frozen=True)
class FairlineSettings:
    """FairLine. It also reads the settings of `cline`, except `high_score`."""

    high_score: float = setting(
        START,
        "Detections above this score are matched first and start tracks (θ). Raise it against"
        " false tracks; lower it if people are missed.",
        SHARE,
    )
    max_distance: float = setting(
        0.4,
        "Matches in stage 1 above this cosine distance are rejected. Raise it to accept larger"
        " changes of appearance.",
        (0, 2),
    )
    tops: bool = setting(
        True, "Add the top's embedding to the centre's. If off, only the centre's is compared."
    )
