"""The camera's motion, estimated from the images."""

import cv2
import numpy as np
import pytest
from support import STREET

from line_tracker_ros.spatial.picture_motion.background import ImageMotion
from line_tracker_ros.tracking import Detections
from line_tracker_ros.tracking.geometry import warp_points


@pytest.mark.parametrize("shift", [1, 4, 25, 60])
def test_slow_and_fast_pans_are_measured_past_impossible_boxes(shift):
    photo, motion = cv2.imread(str(STREET)), ImageMotion()
    boxes = [[np.nan, 0, 9, 9], [0, 0, np.inf, 9], [-500, -500, 90, 90], [50, 50, 60, 150]]
    people = Detections.from_boxes(boxes, [1] * 4)
    motion.measure(photo[:, :640], people)
    warp = motion.measure(photo[:, shift : 640 + shift], people)[0]
    assert warp_points(np.array([[300.0, 200]]), warp)[0] == pytest.approx(
        [300 - shift, 200], abs=0.5
    )


def test_a_pan_is_measured_from_the_background_and_a_still_camera_is_left_alone():
    photo, motion, nobody = cv2.imread(str(STREET)), ImageMotion(), Detections.from_boxes([], [])
    assert motion.measure(photo[:, :640], nobody) == [None]
    assert motion.measure(photo[:, :640], nobody) == [None]
    warp = motion.measure(photo[:, 30:670], nobody)[0]
    assert warp_points(np.array([[300.0, 200]]), warp)[0] == pytest.approx([270, 200], abs=1.5)
