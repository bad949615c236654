"""The settings of the default tracker."""

from dataclasses import dataclass

from line_tracker_ros.settings.schema import setting
from line_tracker_ros.settings.trackers.shared import SHARE


@dataclass(frozen=True)
class CascadeSettings:
    """The default tracker. Its score thresholds are fractions of `full_score`."""

    full_score: float = setting(
        0.0,
        "The detector's score for a person in plain view. The cascade divides scores by it"
        " before it applies its thresholds, so a lower value accepts weaker detections. 0 takes"
        " it from the model, and is 0.97 for a detector that does not say.",
        SHARE,
    )
    start_score: float = setting(
        0.72,
        "An unmatched detection above this score starts a track. Raise it against false tracks;"
        " lower it if people get no track.",
        SHARE,
    )
    high_score: float = setting(
        0.65,
        "Detections above this score are matched first, and the others only to the tracks that"
        " remain. Raise it if clutter takes over tracks.",
        SHARE,
    )
    low_score: float = setting(
        0.25,
        "Detections below this score are ignored. Lower it to follow partly hidden people, at"
        " the risk of matching clutter.",
        SHARE,
    )
    confirm_evidence: float = setting(
        0.5,
        "The evidence that a new track must gather before it is published, in units of 6 log odds."
        " Raise it against brief false tracks; people then appear later.",
        (0, 10),
    )
    max_cost: float = setting(
        10.6,
        "Matches with a high-score detection above this cost are rejected. Raise it if fast"
        " people lose their IDs; lower it if IDs jump between people.",
        (1, 30),
    )
    max_low_cost: float = setting(
        8.5,
        "Matches with a low-score detection above this cost are rejected. Lower it if tracks"
        " stick to clutter.",
        (1, 30),
    )
    max_lost: float = setting(
        3.0,
        "How long a track is kept without a detection. Raise it to bridge longer occlusions, at"
        " the risk of giving the ID to someone else.",
        (0, 60),
        "s",
    )
    appearance: bool = setting(
        True,
        "Use re-identification when there are images. Turning it off saves time, but IDs switch"
        " more often.",
    )
    coasting: str = setting(
        "likely",
        "Which undetected tracks are published. `likely` publishes them while the prediction is"
        " still good, `all` until they expire or leave the image, and `none` never.",
        choices=("likely", "all", "none"),
    )
    box_noise: float = setting(
        1.0,
        "Scales the expected jitter of the boxes. Raise it for a noisy detector; tracks become"
        " smoother and react later.",
        (0.1, 10),
    )
    motion_noise: float = setting(
        1.0,
        "Scales the Kalman filter's process noise. Raise it if people lose their IDs in sudden"
        " turns; lower it for smoother tracks.",
        (0.1, 10),
    )
    adaptive: bool = setting(
        True,
        "Adapt the process noise to how people move in the scene. If off, people who move"
        " erratically lose their IDs more often.",
    )
    track_motion: bool = setting(
        True,
        "Treat a shift that most tracks share as camera motion, and remove it. If off, a shaking"
        " camera breaks more tracks.",
    )
    image_motion: bool = setting(
        True,
        "Estimate the camera's motion from the image when TF gives no pose. Turn it off to save"
        " time with a fixed camera.",
    )
