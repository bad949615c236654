"""The fitted constants of the cascade, its Kalman filter and re-identification.

`line-tracker tune --constants` fits them again; see docs/trackers.md. A "height" is the height of
the person's box. A score is normalised: 1 is what the detector gives a person in plain view.
Costs are on the scale of `cascade.max_cost`. Log odds are natural logarithms.
"""

from dataclasses import dataclass, field

from line_tracker_ros.settings.retired import GalleryConstants, ReturnConstants
from line_tracker_ros.settings.schema import setting

_WEIGHT = (0.0, 20.0)
_SCORE = (0.0, 1.0)
_DISTANCE = (0.01, 1.0)
_TIME = (0.01, 60.0), "s"
_BOX_NOISE = (0.001, 1.0), "heights"
_POSITION_NOISE = (0.0, 2.0), "heights/√s"
_VELOCITY_NOISE = (0.0, 2.0), "heights/s/√s"
_SPEED = (0.0, 5.0), "heights/s"
_ODDS = (0.0, 50.0), "log odds"
_RATE = (0.0, 1000.0), "log odds/s"


def _constant(value: float, meaning: str, limits: tuple[float, float], unit: str = "") -> float:
    return setting(value, meaning, limits, unit, live=False)


@dataclass(frozen=True)
class MatchConstants:
    """Which pairs of a track and a detection are candidates, and what each pair costs."""

    gate: float = _constant(
        0.6, "The gate's radius for a track with no uncertainty.", (0.05, 5), "heights"
    )
    max_shrink: float = _constant(
        0.6,
        "The share by which a candidate pair's smaller height may be less than the larger.",
        (0.05, 0.99),
    )
    tail_scale: float = _constant(
        2.2, "The squared error at which the distance turns logarithmic.", (0.1, 50), "variances"
    )
    x_cost: float = _constant(1.3, "The weight of the distance in x.", _WEIGHT)
    y_cost: float = _constant(2.1, "The weight of the distance in y.", _WEIGHT)
    height_cost: float = _constant(2.0, "The weight of the difference in height.", _WEIGHT)
    width_cost: float = _constant(0.9, "The weight of the difference in width.", _WEIGHT)
    variance_cost: float = _constant(
        0.84, "The weight of the log variance in x. It favours well-predicted tracks.", _WEIGHT
    )
    iou_cost: float = _constant(4.7, "The weight of one minus the IoU.", _WEIGHT)
    score_cost: float = _constant(2.4, "The weight of the change in score.", _WEIGHT)
    tentative_cost: float = _constant(3.2, "The extra cost of an unconfirmed track.", _WEIGHT)
    appearance_cost: float = _constant(2.0, "The weight of the appearance's log odds.", _WEIGHT)
    axis_cost: float = _constant(
        1.0, "The weight of the turn of the key line, where both tops were detected.", _WEIGHT
    )
    key_time: float = _constant(
        2.0, "An unseen track stays in the pool of key tracks for this long.", (0, 60), "s"
    )
    camera_gate: float = _constant(
        1.35,
        "The largest error of a pair that is used to estimate camera motion.",
        (0, 10),
        "heights",
    )
    camera_prior: float = _constant(
        2.6,
        "With one pair more than this, half of the estimated camera motion is applied.",
        (0, 100),
        "pairs",
    )


@dataclass(frozen=True)
class ConfirmationConstants:
    """How a new track gathers the evidence that `cascade.confirm_evidence` asks for."""

    neutral_score: float = _constant(
        0.42, "A detection adds its score less this value to the evidence.", _SCORE
    )
    duplicate_penalty: float = _constant(
        0.57, "The evidence that a new track loses per unit of IoU with another track.", _WEIGHT
    )
    max_time_bonus: float = _constant(
        0.25,
        "The most of the frame period that counts as evidence for a first detection.",
        (0, 2),
        "s",
    )
    max_unseen: float = _constant(
        0.045, "How long an unconfirmed track is kept without a detection.", (0, 2), "s"
    )
    rise_rate: float = _constant(
        100.0, "How fast existence rises, for each unit of score above the neutral one.", *_RATE
    )
    fall_rate: float = _constant(
        16.0, "How fast it falls, for each unit of score below the neutral one.", *_RATE
    )


@dataclass(frozen=True)
class CoastingConstants:
    """An unseen track is published while its mean score plus these terms reaches 1."""

    age_weight: float = _constant(
        0.33, "The weight of the log of the seconds for which it was detected.", _WEIGHT
    )
    uncertainty_weight: float = _constant(
        4.5, "The penalty for the standard deviation of its x.", (0, 50), "per height"
    )
    occlusion_weight: float = _constant(
        0.75, "The weight of the share of its box that a nearer person covers.", _WEIGHT
    )
    score_time: float = _constant(0.4, "The time constant of its mean score.", *_TIME)


@dataclass(frozen=True)
class KalmanConstants:
    """The Kalman filter, which SimpleTrack and MNT also use. Noises are standard deviations."""

    box_noise_x: float = _constant(0.015, "Measurement noise in x.", *_BOX_NOISE)
    box_noise_y: float = _constant(0.013, "Measurement noise in y.", *_BOX_NOISE)
    box_noise_height: float = _constant(0.024, "Measurement noise in height.", *_BOX_NOISE)
    box_noise_width: float = _constant(0.057, "Measurement noise in width.", *_BOX_NOISE)
    low_score_noise: float = _constant(
        4.2, "Measurement noise is 1 plus this times as large at score 0 as at score 1.", (0, 50)
    )
    position_noise_x: float = _constant(0.029, "Process noise in x.", *_POSITION_NOISE)
    position_noise_y: float = _constant(0.032, "Process noise in y.", *_POSITION_NOISE)
    position_noise_height: float = _constant(0.068, "Process noise in height.", *_POSITION_NOISE)
    position_noise_width: float = _constant(0.153, "Process noise in width.", *_POSITION_NOISE)
    velocity_noise_x: float = _constant(0.2, "Process noise in the rate of x.", *_VELOCITY_NOISE)
    velocity_noise_y: float = _constant(0.022, "Process noise in the rate of y.", *_VELOCITY_NOISE)
    velocity_noise_height: float = _constant(
        0.028, "Process noise in the rate of height.", *_VELOCITY_NOISE
    )
    velocity_noise_width: float = _constant(
        0.019, "Process noise in the rate of width.", *_VELOCITY_NOISE
    )
    start_speed_x: float = _constant(0.78, "A new track's uncertainty in the rate of x.", *_SPEED)
    start_speed_y: float = _constant(0.13, "A new track's uncertainty in the rate of y.", *_SPEED)
    start_speed_height: float = _constant(
        0.067, "A new track's uncertainty in the rate of height.", *_SPEED
    )
    growth_time: float = _constant(
        2.5, "The time constant with which a box stops growing or shrinking.", *_TIME
    )
    outlier_nis: float = _constant(
        3.9,
        "The normalised innovation squared (NIS) that doubles a measurement's variance.",
        (0.1, 1e6),
    )
    target_nis: float = _constant(
        0.27, "Adaptation raises the process noise while the NIS is above this.", (0.01, 4)
    )
    max_nis: float = _constant(4.0, "Adaptation clips each NIS to this.", (0.5, 20))
    scene_rate: float = _constant(
        1.8, "How fast the log process noise of the whole scene adapts.", _WEIGHT, "per s"
    )
    track_gain: float = _constant(
        0.75, "How much a track's own excess NIS raises its log process noise.", (0, 2)
    )
    anchor_time: float = _constant(
        3.0, "The time constant for learning which point of the body moves most steadily.", *_TIME
    )
    anchor_error: float = _constant(
        0.05, "Larger errors count less when that point is learned.", (0.001, 100), "heights"
    )


@dataclass(frozen=True)
class IdentityConstants:
    """Which person each track follows, for every tracker with re-identification.

    A distance is one minus the cosine between two appearance features. A length is the longer side
    of the person's box.
    """

    same_distance: float = _constant(
        0.07, "The distance up to which a person whose views never vary is expected.", _DISTANCE
    )
    spread_factor: float = _constant(
        1.0, "That distance grows by this times the mean distance between their views.", _WEIGHT
    )
    max_same_distance: float = _constant(0.17, "And it grows up to this.", _DISTANCE)
    same_power: float = _constant(
        3.6, "Beyond it, their likelihood falls with this power of the distance.", _WEIGHT
    )
    stranger_power: float = _constant(
        6.0, "A stranger's falls with this power as they come nearer than the cohort.", _WEIGHT
    )
    cohort_distance: float = _constant(
        0.22, "The cohort's distance while nobody else is known.", _DISTANCE
    )
    cohort_weight: float = _constant(0.3, "For how many people that counts.", (0.01, 20))
    max_evidence: float = _constant(8.0, "The most that appearance counts for a pair.", *_ODDS)
    max_match_evidence: float = _constant(6.0, "The same in a tracker's costs, both ways.", *_ODDS)
    full_visibility: float = _constant(
        0.7, "The visibility from which appearance counts in full.", (0.01, 1)
    )
    clear_visibility: float = _constant(0.5, "The visibility from which a view is stored.", _SCORE)
    feature_time: float = _constant(0.17, "The time constant of a track's appearance.", *_TIME)
    learning_delay: float = _constant(
        0.5, "How long a view waits before it is stored.", (0, 10), "s"
    )
    memory_time: float = _constant(4.5, "The time constant of a person's mean feature.", *_TIME)
    shift: float = _constant(
        0.04,
        "The standard deviation of a person's place from frame to frame.",
        (0.005, 1),
        "lengths",
    )
    speed: float = _constant(0.1, "How fast that grows while they are unseen.", (0, 5), "lengths/s")
    growth: float = _constant(0.04, "The same for the logarithm of their length.", (0.005, 1))
    growth_rate: float = _constant(0.07, "How fast that grows.", (0, 5), "per s")
    velocity_time: float = _constant(2.0, "For how long an unseen person keeps their way.", *_TIME)
    place_evidence: float = _constant(
        9.0, "For a person who is exactly where they were a moment ago.", *_ODDS
    )
    owner_evidence: float = _constant(0.55, "For the tracker's own choice.", *_ODDS)
    miss_rate: float = _constant(
        0.75, "Against someone who is unseen with nobody in front of them.", *_RATE
    )
    side_cost: float = _constant(
        7.0, "Against someone who went missing at the image's side, or in another view.", *_ODDS
    )
    birth_cost: float = _constant(0.7, "Against a hidden person being a new track.", *_ODDS)
    return_cost: float = _constant(
        2.5, "Against a newcomer being someone who was seen elsewhere.", *_ODDS
    )
    inside_evidence: float = _constant(
        1.5, "For that, while the person is hidden and has not left.", *_ODDS
    )
    stay_evidence: float = _constant(3.0, "For the same place in a fixed frame.", *_ODDS)
    certain_margin: float = _constant(
        1.3, "The margin from which a contested detection is learned as a person's own.", *_ODDS
    )
    return_margin: float = _constant(0.5, "The margin that gives a newcomer an old ID.", *_ODDS)
    switch_margin: float = _constant(1.3, "The margin that passes a track to another ID.", *_ODDS)
    search_time: float = _constant(
        3.0, "How long a newcomer is compared with missing people who are not pinned.", *_TIME
    )


@dataclass(frozen=True)
class FittedSettings:
    """Fitted constants. Change them with `line-tracker tune --constants`, rather than by hand."""

    match: MatchConstants = field(default_factory=MatchConstants)
    confirmation: ConfirmationConstants = field(default_factory=ConfirmationConstants)
    coasting: CoastingConstants = field(default_factory=CoastingConstants)
    kalman: KalmanConstants = field(default_factory=KalmanConstants)
    gallery: GalleryConstants = field(default_factory=GalleryConstants)
    returns: ReturnConstants = field(default_factory=ReturnConstants)
    identity: IdentityConstants = field(default_factory=IdentityConstants)
