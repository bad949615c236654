"""The settings of SimpleTrack."""

from dataclasses import dataclass

from line_tracker_ros.settings.schema import setting
from line_tracker_ros.settings.trackers.shared import FRAMES, SHARE, START, SURE


@dataclass(frozen=True)
class SimpletrackSettings:
    """The SimpleTrack tracker."""

    high_score: float = setting(
        SURE,
        "Detections above this score are matched in the first round (τhigh). Raise it to send"
        " more to the stricter second round.",
        SHARE,
    )
    low_score: float = setting(
        0.1,
        "Detections below this score are ignored (τlow). Lower it to follow partly hidden"
        " people, at the risk of matching clutter.",
        SHARE,
    )
    start_score: float = setting(
        START,
        "An unmatched detection above this score starts a track (ε). Raise it against false"
        " tracks; lower it if people get no track.",
        SHARE,
    )
    max_cost: float = setting(
        0.8,
        "Matches in the first round above this cost are rejected. Raise it if people lose their"
        " IDs; lower it if IDs jump between people.",
        (0, 3),
    )
    max_low_cost: float = setting(
        0.4,
        "Matches in the second round above this cost are rejected. Lower it if tracks stick to"
        " clutter.",
        (0, 3),
    )
    cost: str = setting(
        "eg",
        "The matching cost. `eg` adds embedding and GIoU distances (Eq. 4), `iou` uses only"
        " overlap, and `rtu` uses the reward of MNT's recurrent unit.",
        choices=("eg", "iou", "rtu"),
        live=False,
    )
    embedding_weight: float = setting(
        0.6,
        "The weight of the cosine distance in Eq. 4 (λ1). Raise it to rely more on appearance.",
        (0, 10),
    )
    giou_weight: float = setting(
        0.5,
        "The weight of the GIoU distance in Eq. 4 (λ2). Raise it to rely more on position.",
        (0, 10),
    )
    retrieval_distance: float = setting(
        0.1,
        "An unmatched track is still published if the embedding at its predicted place is within"
        " this distance (εr). Raise it to publish more; 0 turns retrieval off.",
        (0, 2),
    )
    max_lost_frames: int = setting(
        30, "How long an unmatched track is kept. Raise it to bridge longer occlusions.", *FRAMES
    )
