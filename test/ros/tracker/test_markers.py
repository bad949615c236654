"""The markers that RViz's layout shows, from the real node."""

import pytest


def test_people_stand_upright_whatever_the_cameras_frame_is_called(rig):
    heard = rig.listen("visualization_msgs/MarkerArray", "tracks/markers_upright")
    rig.start().calibrate()
    rig.wait(lambda: rig.track(rig.image(0, [[145, 70, 30, 100]])) and heard)
    (line,) = [marker for marker in heard[-1].markers if marker.ns == "key_line"]
    assert line.header.frame_id == "line_tracker_upright"
    ends = [value for point in line.points for value in (point.x, point.y, point.z)]
    assert ends == pytest.approx([4.26, 0, 0, 4.26, 0, 0.875], abs=0.05)
    assert rig.transition("deactivate")
    rig.wait(lambda: {marker.action for marker in heard[-1].markers} == {2})
