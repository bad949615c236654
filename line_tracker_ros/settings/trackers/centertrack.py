"""The settings of CenterTrack."""

from dataclasses import dataclass

from line_tracker_ros.settings.schema import setting
from line_tracker_ros.settings.trackers.shared import FRAMES, SHARE, START, SURE


@dataclass(frozen=True)
class CentertrackSettings:
    """The CenterTrack tracker."""

    min_score: float = setting(
        SURE,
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
