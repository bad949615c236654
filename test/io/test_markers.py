import numpy as np
import pytest
from support import SIZE, walkers

from line_tracker_ros.frames import Frame
from line_tracker_ros.io.bags.writer import make
from line_tracker_ros.io.markers import Markers
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.tracking import Detections


@pytest.mark.parametrize("camera", [None, Camera.nominal(SIZE)])
def test_every_marker_that_is_shown_is_deleted_when_its_person_goes(camera):
    pipeline, markers, shown, most = Pipeline(load_model=False), Markers(make), {}, {}
    for n in range(60):
        boxes = walkers(n)[: 2 if n < 20 else 1]
        frame = Frame(
            None,
            n / 10,
            0,
            Detections.from_boxes(boxes, [0.9] * len(boxes)),
            SIZE,
            camera,
            frame_id="",
        )
        array = markers.update(pipeline.run(frame), 2.0).markers
        assert len({(m.ns, m.id) for m in array}) == len(array)
        assert all(m.header.frame_id for m in array)
        shown = {
            k: m for k, m in (shown | {(m.ns, m.id): m for m in array}).items() if m.action == 0
        }
        most = max(most, shown, key=len)
    assert {ns for ns, _ in most} == {"body", "key_line", "id", "velocity", "trail"}
    assert most["id", 2].text == ("2" if camera else "~2")
    assert most["body", 1].color != most["body", 2].color
    assert most["body", 2].pose.position.z == pytest.approx(240 * 1.75 / 120, rel=0.03)
    assert np.diff([point.y for point in most["key_line", 2].points])[0] == pytest.approx(-0.875)
    assert {i for _, i in shown} == {1}
    assert {(m.ns, m.id, m.action) for m in markers.clear().markers} == {(*key, 2) for key in shown}
