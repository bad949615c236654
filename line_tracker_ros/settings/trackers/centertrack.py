"""The settings of CenterTrack."""

from dataclasses import dataclass

from line_tracker_ros.settings.schema import setting
from line_tracker_ros.settings.trackers.shared import FRAMES, SHARE, START


@dataclass(frozen=True)
class CentertrackSettings:
    """The CenterTrack tracker."""

    min_score: float = setting(
        0.4,
        "Only detections above this score are tracked (θ). Lower it if tracks have gaps; raise"
        " it against false boxes.",
        SHARE,
    )
    start_score: float = setting(
        START,
        "An unmatched detection above this score starts a track. Raise it against false tracks;"
        " lower it if people get no track.",
        SHARE,
    )
    heatmap_score: float = setting(
        0.5,
        "Tracks above this score are fed back to the network (τ). Raise it to feed back fewer.",
        SHARE,
    )
    max_lost_frames: int = setting(
        32,
        "How long an unmatched track is kept (K). Raise it to bridge longer occlusions; 0 turns"
        " rebirth off.",
        *FRAMES,
    )
    displacement: bool = setting(
        True,
        "Move each detection back by its predicted displacement before matching. If off, fast"
        " people lose their IDs more often.",
    )
    coast: bool = setting(
        True,
        "A lost track keeps moving at its last velocity. If off, it stays where it was last seen.",
    )
    public: bool = setting(
        False,
        "Turn it on for MOTChallenge's public-detection protocol: the network also runs on"
        " frames that bring detections, and tracks start only near those.",
        live=False,
    )
    weak_reach: float = setting(
        0.4,
        "A detection that is too weak to start a track matches only within this share of the"
        " usual radius (κ). Lower it if clutter takes over tracks; 1 is the paper's rule.",
        SHARE,
    )
    lost_penalty: float = setting(
        0.015,
        "Each frame for which a track has been lost adds this to its distance from a detection."
        " Raise it if lost tracks take other people; 0 is the paper's rule.",
        (0, 1),
        "body heights",
    )
