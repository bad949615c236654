"""The trackers of the `trackers` package, and a YOLO detector before one, to be timed."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from line_tracker_ros.arrays import Array, Floats, Image
from line_tracker_ros.detection.backends import Runner
from line_tracker_ros.detection.backends.telemetry import silence_telemetry
from line_tracker_ros.detection.base import letterbox
from line_tracker_ros.detection.external.layout_detector import LayoutDetector
from line_tracker_ros.detection.models import Model, find_model
from line_tracker_ros.detection.peaks import suppress_overlaps
from line_tracker_ros.errors import UserError, first_line
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections
from line_tracker_ros.tracking.geometry import boxes_around, corners_of

PEERS = {
    "ByteTrack": "ByteTrackTracker",
    "OC-SORT": "OCSORTTracker",
    "BoT-SORT": "BoTSORTTracker",
    "C-BIoU": "CBIoUTracker",
}
PEER_SIZE = (640, 384)
"""The peer's network gets this many pixels, whatever ours gets."""
_YOLOX_MAX_IOU = 0.45


def peer_tracker(name: str, frame_rate: float, **options: Any) -> Callable[[Any], Any]:
    """Return the `update` of one of the `PEERS`, which takes what `for_peers` gives."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import trackers
    tracker = getattr(trackers, PEERS[name])(frame_rate=frame_rate, **options)
    update: Callable[[Any], Any] = tracker.update
    return update


def for_peers(detections: Detections) -> Any:
    """Return the detections as the peers take them."""
    import supervision

    classes = np.zeros(len(detections), int)
    return supervision.Detections(corners_of(detections.boxes), None, detections.scores, classes)


class _DefaultOpenVino(Runner):
    """OpenVINO with its own defaults. Our back end gives up speed to share the CPU."""

    def __init__(self, model: Model, settings: Settings) -> None:
        super().__init__(model, "openvino", settings.detector)
        self._file = model.path
        self._output = model.layout.outputs[0] if model.layout else "output"
        self._request: Any = None
        self._shape: tuple[int, ...] = ()

    def run(self, inputs: Mapping[str, Array]) -> dict[str, Array]:
        """Return the first output, which is valid until the next call."""
        (image,) = inputs.values()
        if self._request is None or image.shape != self._shape:
            self._request, self._shape = self._compile(image.shape), image.shape
        outputs = self._request.infer([image], share_inputs=True, share_outputs=True)
        return {self._output: outputs[0]}

    def _compile(self, shape: tuple[int, ...]) -> Any:
        silence_telemetry()
        import openvino

        try:
            core = openvino.Core()
            model = core.read_model(self._file)
            model.reshape(list(shape))
            return core.compile_model(model, "CPU").create_infer_request()
        except RuntimeError as error:
            size = f"{shape[-1]}x{shape[-2]}"
            raise UserError(f"cannot run {self._file} at {size}: {first_line(error)}") from None


@lru_cache(maxsize=1)
def _yolox_cells(width: int, height: int) -> Floats:
    """Return the column, row and stride of each of YOLOX's outputs."""
    cells = [(x, y, s) for s in (8, 16, 32) for y in range(height // s) for x in range(width // s)]
    return np.array(cells, np.float32)


class _PlainYolox(LayoutDetector):
    """YOLOX's own export with the least work around it: people only, and YOLOX's NMS threshold."""

    _plain = True

    def _detect(self, image: Image, key_boxes: Floats) -> Detections:
        if not self._plain:
            return super()._detect(image, key_boxes)
        size, canvas = self.input_size(image), image
        scale: Floats = np.ones(2)
        if image.shape[1::-1] != size:
            canvas, scale, _ = letterbox(image, size, 114, centred=False)
        planes = canvas.transpose(2, 0, 1)[None].astype(self.model.input_type, order="C")
        rows = next(iter(self.runner.run({self.model.input_name: planes}).values()))[0]
        cells = _yolox_cells(*size)
        # The last box is in the far corner, so a large x shows a graph that decodes its own boxes.
        if len(rows) != len(cells) or rows[-1, 0] > size[0] / 8:
            self._plain = False
            return super()._detect(image, key_boxes)
        scores = rows[:, 4] * rows[:, 5]
        found = (scores >= self.settings.min_score).nonzero()[0]
        rows, cells, scores = rows[found], cells[found], scores[found]
        unit = cells[:, 2:] / scale
        boxes = boxes_around((rows[:, :2] + cells[:, :2]) * unit, np.exp(rows[:, 2:4]) * unit)
        kept = suppress_overlaps(boxes, scores, _YOLOX_MAX_IOU)
        return Detections(boxes[kept], scores[kept])


def peer_detector(path: str, settings: Settings) -> LayoutDetector:
    """Return a YOLO detector at its defaults. Of `settings` it shares the back end and device."""
    model = find_model(path)
    if model.layout is None or model.info.family not in ("yolox", "yolov5", "ultralytics"):
        raise UserError(f"the peer {path} is not a YOLOX, YOLOv5 or Ultralytics detector")
    model.layout.size_is_a_limit = False
    model = replace(model, info=replace(model.info, input_size=PEER_SIZE, free_size=True))
    shared = {"backend": settings.backend, "detector.device": settings.detector.device}
    settings = Settings().with_values(shared)
    detector = (_PlainYolox if model.info.family == "yolox" else LayoutDetector)(model, settings)
    if detector.runner.plan.backend == "openvino":
        detector.runner = _DefaultOpenVino(model, settings)
    return detector


def peer_pipeline(path: str, settings: Settings) -> Callable[[Image], Any]:
    """Return a YOLO detector followed by BoT-SORT without camera compensation."""
    detector, update = peer_detector(path, settings), peer_tracker("BoT-SORT", 30, enable_cmc=False)
    return lambda image: update(for_peers(detector.detect(image)))
