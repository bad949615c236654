"""The settings of re-identification."""

from dataclasses import dataclass

from line_tracker_ros.settings.schema import setting
from line_tracker_ros.settings.trackers.shared import SHARE


@dataclass(frozen=True)
class ReidSettings:
    """Re-identification: telling people apart by their appearance, when there are images."""

    max_hidden: float = setting(
        10.0,
        "How long a hidden person can get their ID back by their position and a loose match of"
        " appearance. Lower it if IDs pass to other people in a crowd.",
        (0, 600),
        "s",
    )
    assist: bool = setting(
        True,
        "Add re-identification to the papers' trackers. Turn it off to run them without it; most"
        " then switch IDs more often.",
    )
    min_score: float = setting(
        0.3,
        "Detections below this score get no appearance feature. Raise it to save time; weak"
        " detections are then matched without appearance.",
        SHARE,
    )
    file: str = setting(
        "",
        "The re-identification network: a `.npz` from `line-tracker train`, or an `.onnx` such as"
        " OSNet. Empty uses the shipped one.",
        live=False,
    )
    reuse_time: float = setting(
        0.15,
        "How long a box that hardly moves keeps its appearance feature. Raise it to save time; 0"
        " computes every feature in every frame.",
        (0, 1),
        "s",
    )
    max_absence: float = setting(
        60.0,
        "How long someone who left the view can get their ID back, by a close match of"
        " appearance. Lower it if strangers get old IDs; 0 turns it off.",
        (0, 3000),
        "s",
    )
    normalisation: str = setting(
        "imagenet",
        "The input of an `.onnx` in `reid.file`. `imagenet` is RGB with ImageNet's mean and"
        " deviation, `rgb_unit` is RGB in 0-1, and `rgb` and `bgr` are in 0-255.",
        choices=("imagenet", "rgb_unit", "rgb", "bgr"),
        live=False,
    )
    settle_time: float = setting(
        0.5,
        "How long a published new ID may still be replaced by the person's old one. Raise it to"
        " give more IDs back; IDs then change later.",
        (0, 60),
        "s",
    )
    wait_for_upright: bool = setting(
        False,
        "Start `settle_time` only once someone who appeared bent or lying is upright. Turn it on to"
        " give them their ID back too; their ID can then change up to 3 s after they appear.",
    )
