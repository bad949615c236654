"""The settings of MNT."""

from dataclasses import dataclass

from line_tracker_ros.settings.schema import setting
from line_tracker_ros.settings.trackers.shared import FRAMES, SHARE, START


@dataclass(frozen=True)
class MntSettings:
    """The Multiple Nodes Tracking (MNT) tracker."""

    min_score: float = setting(
        0.4,
        "Only detections above this score are tracked. Raise it to save time; tracks then have"
        " more gaps.",
        SHARE,
    )
    start_score: float = setting(
        START,
        "A detection above this score starts a track tree. Raise it against false tracks; lower"
        " it if people get no track.",
        SHARE,
    )
    scan_depth: int = setting(
        2,
        "How long a match can still be revised (N of N-scan pruning). Raising it keeps more"
        " hypotheses and takes more time.",
        (1, 10),
        "frames",
        live=False,
    )
    max_dummies: int = setting(
        10,
        "How many frames in a row a track survives without a detection (Nmax dummy nodes). Raise"
        " it to bridge longer occlusions.",
        *FRAMES,
    )
    shown_dummies: int = setting(
        1,
        "How many frames in a row a track is published without a detection. Raising it fills"
        " gaps with predicted boxes.",
        *FRAMES,
    )
    max_branches: int = setting(
        6, "How many hypotheses each track tree keeps. Lower it to save time.", (1, 100)
    )
    score: str = setting(
        "rtu",
        "What scores a match: `rtu` is the learned recurrent unit, and `manual` is appearance"
        " similarity times motion consistency.",
        choices=("rtu", "manual"),
    )
    rtu_file: str = setting(
        "",
        "The weights of RTU, the recurrent unit. Name a file to use your own; empty uses the"
        " shipped one.",
        live=False,
    )
    dummy_reward: float = setting(
        0.0,
        "What a frame without a detection earns (rd), where a perfect match earns 20. Raise it to"
        " prefer a gap to a doubtful match; the paper has 4.5.",
        (0, 10),
    )
