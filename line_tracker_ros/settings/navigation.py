"""The settings of the outputs that a robot drives on."""

from dataclasses import dataclass

from line_tracker_ros.settings.schema import setting


@dataclass(frozen=True)
class CloudSettings:
    """`tracks/cloud`: people as obstacles for Nav2."""

    horizon: float = setting(
        1.0,
        "The cloud also covers where each person will walk within this time. Raise it to give way"
        " earlier; 0 covers only where they are.",
        (0, 5),
        "s",
    )
    memory: float = setting(
        1.0,
        "How long someone who is no longer detected stays in the cloud, and in the tracks as"
        " COASTING, given a calibration. Raising it makes the robot wait longer after they go.",
        (0, 60),
        "s",
    )
    range_sigmas: float = setting(
        1.0,
        "Each person's footprint grows towards and away from the camera by this many standard"
        " deviations of their range. Raise it for a wider margin; 0 adds none.",
        (0, 5),
    )


@dataclass(frozen=True)
class TargetSettings:
    """`target/pose`: the person whom the robot follows."""

    id: int = setting(
        0,
        "The ID of the person to follow, who must be in view when you set it; 0 is nobody."
        " `~/select_target` sets it too. A value that is given at the start is ignored.",
        (0, 10**9),
    )
    margin: float = setting(
        3.0,
        "By how much the reading that a track follows the target, or a pinned person, must beat the"
        " next best. Raise it if the ID passes to strangers; the target is then lost more often.",
        (0, 20),
        "log odds",
    )
    return_margin: float = setting(
        4.5,
        "The same after they were missed or in doubt. Lower it if they are not found again, at the"
        " risk of taking a stranger for them.",
        (0, 20),
        "log odds",
    )
