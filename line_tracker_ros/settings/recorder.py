"""The settings of the node's recorder."""

from dataclasses import dataclass

from line_tracker_ros.settings.schema import setting


@dataclass(frozen=True)
class RecorderSettings:
    """What `~/save_recording` writes."""

    seconds: float = setting(
        30.0,
        "The node keeps what it measured and decided for this long, in memory. 0 keeps nothing.",
        (0, 3600),
        "s",
    )
    folder: str = setting("~/.ros/line_tracker", "Where saved recordings go.")
    images: str = setting(
        "none",
        "Whether the pictures are kept too. `blurred` hides the heads of those who are detected.",
        choices=("none", "blurred", "full"),
    )
