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
    exclude_target: bool = setting(
        False, "Leaves the target out of the cloud, so that they do not block a follower's path."
    )


@dataclass(frozen=True)
class ProximitySettings:
    """`tracks/proximity`: how fast the robot may drive near people."""

    stop_distance: float = setting(
        0.6,
        "With a person this near to the robot's base, the speed factor is at its lowest. It is"
        " also the distance that counts as a collision. Raise it for a larger robot.",
        (0, 10),
        "m",
    )
    slow_distance: float = setting(
        2.0,
        "The factor starts to fall this far outside `proximity.stop_distance`.",
        (0.1, 20),
        "m",
    )
    slow_time: float = setting(
        3.0, "The factor also falls once a collision is less than this away.", (0.1, 20), "s"
    )
    min_factor: float = setting(
        0.0, "The lowest factor. Raise it to let the robot creep past people.", (0, 1)
    )
    range_sigmas: float = setting(
        1.0,
        "For the factor and the time to collision, each person is this many standard deviations"
        " nearer than their range, but by no more than half of it.",
        (0, 5),
    )
    timeout: float = setting(
        1.0,
        "After this long without a frame, the factor is at its lowest and the target is hidden.",
        (0.1, 60),
        "s",
    )
    limit_speed: bool = setting(
        False, "Sends the factor to Nav2's controller on `speed_limit`. It needs nav2_msgs."
    )


@dataclass(frozen=True)
class ZonesSettings:
    """Places where no track starts."""

    image_mask: str = setting(
        "",
        "A picture of the camera image's shape. No track starts where it is black, and the"
        " camera's motion is not measured there.",
    )


@dataclass(frozen=True)
class HriSettings:
    """REP-155, which the ROS4HRI tools read."""

    enabled: bool = setting(
        False,
        "Publishes each person under `/humans/bodies` and in TF. It needs hri_msgs.",
        live=False,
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
    coast: float = setting(
        2.0,
        "For this long after they were last seen, the target counts as hidden and"
        " `target/predicted_pose` continues. After that they count as lost.",
        (0, 30),
        "s",
    )
    select_by_gesture: bool = setting(
        False, "While nobody is chosen, someone who holds up a hand for a second is chosen."
    )
