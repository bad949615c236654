"""The settings of IANet."""

from dataclasses import dataclass

from line_tracker_ros.settings.schema import setting
from line_tracker_ros.settings.trackers.shared import FRAMES, SHARE, START


@dataclass(frozen=True)
class IanetSettings:
    """The IANet tracker."""

    min_score: float = setting(
        0.5,
        "Only detections above this score are tracked (δscore). Lower it if tracks have gaps;"
        " raise it against false boxes.",
        SHARE,
    )
    start_score: float = setting(
        START,
        "An unmatched detection above this score starts a track. Raise it against false tracks;"
        " lower it if people get no track.",
        SHARE,
    )
    max_lost_frames: int = setting(
        20,
        "How long GRNet may hold a track without a detection, and how long an inactive track is"
        " kept. Raise it to bridge longer occlusions.",
        *FRAMES,
    )
    shown_misses: int = setting(
        1,
        "How long a track that only GRNet holds is published. Raising it fills gaps, but"
        " publishes more boxes on the background.",
        *FRAMES,
    )
    flow: bool = setting(
        True,
        "Shift each track by the optical flow before GRNet refines it. If off, GRNet starts from"
        " the last box.",
    )
    reactivate: bool = setting(
        True,
        "Match inactive tracks with the remaining detections. If off, a person who reappears"
        " starts a new track.",
    )
    distance: str = setting(
        "fusion",
        "Which terms of Eq. 3 the match uses: `fusion` uses both, and `geometry` or `appearance`"
        " only that one.",
        choices=("fusion", "geometry", "appearance"),
    )
    grnet_file: str = setting(
        "",
        "GRNet's weights, which must be trained for the model. Empty uses `NAME.grnet.npz`"
        " beside the model.",
        live=False,
    )
    verifier_file: str = setting(
        "",
        "The weights of the Bi-RNNs. Name a file to use your own; empty uses the shipped one.",
        live=False,
    )
