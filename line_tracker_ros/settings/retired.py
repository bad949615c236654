"""Settings whose mechanisms are gone. They are still accepted, so that old parameter files load."""

from dataclasses import dataclass

from line_tracker_ros.settings.schema import retired


@dataclass(frozen=True)
class GalleryConstants:
    """The gallery of hidden people. `fitted.identity` has taken their place."""

    same_similarity: float = retired(0.85, (0.0, 1.0))
    other_similarity: float = retired(0.57, (0.0, 1.0))
    other_deviation: float = retired(0.08, (0.0, 1.0))
    min_deviation: float = retired(0.075, (0.01, 1))
    scene_time: float = retired(10.0, (1, 1000000.0))
    max_evidence: float = retired(4.0, (0, 100))
    long_term_time: float = retired(3.0, (0.01, 60.0))
    short_term_time: float = retired(0.2, (0.01, 60.0))
    min_visible_time: float = retired(0.15, (0.01, 60.0))
    search_time: float = retired(3.0, (0.01, 60.0))
    hidden_speed: float = retired(0.6, (0.0, 5.0))
    hidden_shift: float = retired(0.4, (0.01, 10))
    hidden_growth_rate: float = retired(0.08, (0, 5))
    hidden_growth: float = retired(0.15, (0.01, 10))
    return_evidence: float = retired(1.5, (0.0, 20.0))
    reject_evidence: float = retired(2.0, (0, 100))
    exit_margin: float = retired(0.15, (0, 5))


@dataclass(frozen=True)
class ReturnConstants:
    """The rules for people who return. `fitted.identity` has taken their place."""

    max_distance: float = retired(0.11, (0.0, 1.0))
    varied_distance: float = retired(0.21, (0.0, 1.0))
    spread_factor: float = retired(2.2, (0, 100))
    doubt_distance: float = retired(0.5, (0, 2))
    margin: float = retired(0.6, (0, 100))
    view_margin: float = retired(0.85, (0, 100))
    place_weight: float = retired(1.0, (0.0, 20.0))
    stay_time: float = retired(30.0, (0.01, 3600))
    run_speed: float = retired(5.0, (0, 1000))
    max_height_gap: float = retired(0.15, (0, 10))
