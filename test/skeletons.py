"""A made-up skeleton, and people whose joints are coloured dots."""

import cv2
import numpy as np

_LEFT = [(0.56, 0.05), (0.62, 0.07), (0.8, 0.2), (0.9, 0.36), (0.9, 0.5)]
_LEFT += [(0.68, 0.5), (0.68, 0.73), (0.68, 0.94)]
STANDING = np.array([(0.5, 0.07), *(p for x, y in _LEFT for p in ((x, y), (1 - x, y)))])
"""Shares of the box, for someone who faces the camera."""
LEFT_WRIST, RIGHT_WRIST = 9, 10


def standing(box):
    """The (17, 3) keypoints in a box of left, top, width and height."""
    return np.column_stack([np.add(box[:2], STANDING * box[2:]), np.ones(17)])


def figure(image, box):
    """Paint a green body with a red left wrist and a blue right one; return COCO's annotation."""
    x, y, width, height = box
    joints = standing(box)
    cv2.rectangle(image, (x, y), (x + width - 1, y + height - 1), (0, 255, 0), -1)
    for joint, colour in ((LEFT_WRIST, (0, 0, 255)), (RIGHT_WRIST, (255, 0, 0))):
        cv2.circle(image, joints[joint, :2].astype(int).tolist(), width // 10, colour, -1)
    return {"category_id": 1, "bbox": list(box), "keypoints": (joints * (1, 1, 2)).ravel().tolist()}
