"""The detections in a vision_msgs/Detection2DArray."""

from typing import Any

from line_tracker_ros.errors import FrameError
from line_tracker_ros.tracking.data import DEFAULT_LABEL, MAX_DETECTIONS, Detections

ARRAY = "vision_msgs/Detection2DArray"
DEFINITIONS = {
    "Point2D": "float64 x, float64 y",
    "Pose2D": "vision_msgs/Point2D position, float64 theta",
    "BoundingBox2D": "vision_msgs/Pose2D center, float64 size_x, float64 size_y",
    "ObjectHypothesis": "string class_id, float64 score",
    "ObjectHypothesisWithPose": "ObjectHypothesis hypothesis, "
    "geometry_msgs/PoseWithCovariance pose",
    "Detection2D": "std_msgs/Header header, ObjectHypothesisWithPose[] results,"
    " BoundingBox2D bbox, string id",
    "Detection2DArray": "std_msgs/Header header, Detection2D[] detections",
}
"""The fields of vision_msgs 4, for a bag that does not define them."""


def detections_of(message: Any) -> Detections:
    """Return each box with its best hypothesis. One without any is a person with score 1.

    It also reads the flatter messages of ROS 1 and of vision_msgs before version 4.
    """
    if len(message.detections) > MAX_DETECTIONS:
        raise FrameError(f"{len(message.detections)} detections pass the limit of {MAX_DETECTIONS}")
    boxes, scores, labels = [], [], []
    for detection in message.detections:
        box = detection.bbox
        center = getattr(box.center, "position", box.center)
        boxes.append([center.x - box.size_x / 2, center.y - box.size_y / 2, box.size_x, box.size_y])
        guesses = (getattr(result, "hypothesis", result) for result in detection.results)
        best = max(guesses, key=lambda guess: guess.score, default=None)
        scores.append(best.score if best else 1.0)
        labels.append(str(getattr(best, "class_id", getattr(best, "id", ""))) or DEFAULT_LABEL)
    return Detections.from_boxes(boxes, scores, labels)
