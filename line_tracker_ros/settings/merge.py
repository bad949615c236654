"""The merge node's settings."""

from dataclasses import dataclass, field

from line_tracker_ros.settings.navigation import CloudSettings, ProximitySettings
from line_tracker_ros.settings.schema import setting, specs_of

MERGE_NODE_NAME = "track_merger"


@dataclass(frozen=True)
class MergeSettings:
    """The merge node's parameters."""

    cameras: str = setting(
        "",
        "The cameras' namespaces, separated by commas. The node reads `tracks` in each.",
        live=False,
    )
    fixed_frame: str = setting(
        "", "The TF frame, with z up, in which every camera's tracker publishes.", live=False
    )
    timeout: float = setting(
        1.0,
        "A camera is left out while its newest stamp is further than this from the others'. It"
        " must exceed the slowest camera's period plus its delay.",
        (0.05, 30),
        "s",
    )
    max_gap: float = setting(
        2.0,
        "How long someone may be unseen between two cameras and keep their ID. Lower it if"
        " strangers take over IDs; 0 turns it off.",
        (0, 30),
        "s",
    )
    alignment_sigma: float = setting(
        0.07,
        "The standard deviation of the error that a camera's pose in TF adds to a position. Raise"
        " it if one person appears twice; lower it if two neighbours become one.",
        (0.001, 5),
        "m",
    )
    cloud: CloudSettings = field(default_factory=CloudSettings)
    proximity: ProximitySettings = field(default_factory=ProximitySettings)


_CAMERAS_OWN = ("cloud.memory", "cloud.exclude_target")
MERGE_SPECS = {n: spec for n, spec in specs_of(MergeSettings()).items() if n not in _CAMERAS_OWN}
