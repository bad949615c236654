"""The settings of FairMOT's association."""

from dataclasses import dataclass

from line_tracker_ros.settings.schema import setting
from line_tracker_ros.settings.trackers.shared import FRAMES, SHARE, SURE


@dataclass(frozen=True)
class FairmotSettings:
    """The FairMOT tracker, which is FairLine's baseline."""

    min_score: float = setting(
        SURE,
        "Only detections above this score are tracked. Lower it if tracks have gaps; raise it"
        " against false tracks.",
        SHARE,
    )
    max_distance: float = setting(
        0.4,
        "Matches by appearance above this cost are rejected. Raise it to accept larger changes.",
        (0, 2),
    )
    max_lost_frames: int = setting(
        30, "How long an unmatched track is kept. Raise it to bridge longer occlusions.", *FRAMES
    )
