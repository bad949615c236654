"""Tracks with your own detector, and no ROS: python3 examples/own_detector.py VIDEO

The detector here finds whatever moves in front of a fixed camera. Put yours in its place.
"""

import sys

import cv2

from line_tracker_ros.io.sources import open_source
from line_tracker_ros.tracking import create_tracker

background = cv2.createBackgroundSubtractorMOG2(detectShadows=False)


def detect(image):
    """Return boxes as left, top, width and height, and their scores."""
    moving = cv2.medianBlur(background.apply(image), 5)
    _, _, blobs, _ = cv2.connectedComponentsWithStats(moving)
    boxes = [blob[:4] for blob in blobs[1:] if 200 < blob[4] < moving.size / 4]
    return boxes, [0.9] * len(boxes)


tracker = create_tracker("cascade")
for frame in open_source(sys.argv[1]):
    boxes, scores = detect(frame.image)
    tracks = tracker.update(boxes, scores, frame.stamp, image_size=frame.size)
    print(frame.number, tracks.ids.tolist())
