"""Dense optical flow between frames, by OpenCV's DIS on a small copy of the image."""

import cv2
import numpy as np

from line_tracker_ros.arrays import Image
from line_tracker_ros.tracking.feature_maps import FeatureMap

_PIXELS = 480 * 288
_MIN_SIDE = 48
"""In pixels. DIS fails on a smaller image."""


class Flow:
    """Measures the optical flow between consecutive images of one camera."""

    def __init__(self) -> None:
        self._dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
        self._dis.setFinestScale(1)
        self._grey: Image | None = None

    def reset(self) -> None:
        """Discard the previous image."""
        self._grey = None

    def measure(self, image: Image) -> FeatureMap:
        """Return how far each place of the last image has moved, in the map's cells."""
        size = np.array(image.shape[1::-1])
        small = np.clip(size * np.sqrt(_PIXELS / size.prod()), _MIN_SIDE, 2048).astype(int)
        before = self._grey
        self._grey = grey = cv2.cvtColor(cv2.resize(image, small.tolist()), cv2.COLOR_BGR2GRAY)
        if before is None or before.shape != grey.shape:
            return FeatureMap(np.zeros((2, *grey.shape), np.float32), size / small)
        flow = self._dis.calc(before, grey, None)  # type: ignore[call-overload]
        return FeatureMap(flow.transpose(2, 0, 1), size / small)
