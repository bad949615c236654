"""Other people's detectors: which layout a file has, and how its outputs are decoded."""

from line_tracker_ros.detection.layouts.base import Layout
from line_tracker_ros.detection.layouts.detectnet import DetectNet
from line_tracker_ros.detection.layouts.detr import RfDetr, RtDetr
from line_tracker_ros.detection.layouts.signature import Signature
from line_tracker_ros.detection.layouts.transformers import Transformers
from line_tracker_ros.detection.layouts.ultralytics import Ultralytics, UltralyticsRtDetr
from line_tracker_ros.detection.layouts.yolo import Yolov5, Yolox

_MAX_BATCH = 64


def recognise(signature: Signature) -> Layout:
    """Return the file's layout, or raise an error that shows its inputs and outputs."""
    image, layout = signature.image, _choose(signature)(signature)
    if unknown := {port.name for port in signature.inputs} - {image.name, *layout.other_inputs}:
        raise signature.refusal(f"the meaning of the input {min(unknown)!r:.60} is unknown")
    takes_bytes = image.type == "uint8" and isinstance(layout, Yolox)
    if image.type not in ("float16", "float32", "float64") and not takes_bytes:
        raise signature.refusal("its image is not in floating point")
    if image.shape[0] > _MAX_BATCH:
        raise signature.refusal("its batch is too large; export it with a batch of 1")
    return layout


def _choose(signature: Signature) -> type[Layout]:
    for named in (Transformers, RtDetr, RfDetr, DetectNet):
        if named.matches(signature):
            return named
    first, *others = signature.outputs
    # A YOLO's further outputs are maps. Further lists hold scores or classes apart from the boxes.
    if len(first.shape) != 3 or any(len(port.shape) < 4 for port in others):
        raise signature.refusal()
    for shaped in (UltralyticsRtDetr, Yolov5, Ultralytics):
        if shaped.matches(signature):
            return shaped
    return Yolox
