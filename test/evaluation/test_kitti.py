"""Metres on KITTI with a known floor. `test_accuracy.py` holds them without one."""

from line_tracker_ros.evaluation.kitti import evaluate_kitti
from line_tracker_ros.settings import Settings


def test_a_known_floor_improves_the_ranges_and_does_not_spoil_the_velocities(shared):
    settings = Settings().with_values({"spatial.camera_height": 1.65})
    figures = evaluate_kitti(shared / "data/kitti", settings)
    assert figures["median range error (%)"] < 4
    assert figures["median velocity error (m/s)"] < 0.215
    assert 93 < figures["position inside 95% (%)"] < 99
