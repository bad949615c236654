"""From an image to key lines: pre-processing, inference back ends and head decoding."""

from collections.abc import Collection

from line_tracker_ros.aliases import allow_old_modules
from line_tracker_ros.detection.base import Detector
from line_tracker_ros.detection.external.centernet import CenterNetDetector
from line_tracker_ros.detection.external.layout_detector import LayoutDetector
from line_tracker_ros.detection.linenet.single_pass import LineNetDetector
from line_tracker_ros.detection.linenet.two_pass import TwoPassDetector
from line_tracker_ros.detection.models import find_model
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.cues import Cue

allow_old_modules()

__all__ = ["Detector", "create_detector"]

_FAMILIES: dict[str, type[Detector]] = {
    "linenet": LineNetDetector,
    "centertrack": CenterNetDetector,
    "fairmot": CenterNetDetector,
}


def create_detector(
    settings: Settings | None = None, cues: Collection[Cue] = tuple(Cue)
) -> Detector:
    """Return the detector that `settings.model` names, on `settings.backend`."""
    settings = settings or Settings()
    model = find_model(settings.model)
    if model.info.head == "pyramid" and settings.detector.closer_look:
        return TwoPassDetector(model, settings, cues)
    kind = LayoutDetector if model.layout else _FAMILIES[model.info.family]
    return kind(model, settings, cues)
