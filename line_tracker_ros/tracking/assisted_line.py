"""What CenterLine and FairLine share beyond CLine."""

from line_tracker_ros.arrays import Floats
from line_tracker_ros.tracking.assisted import Assisted
from line_tracker_ros.tracking.cline import CLine, LineTracks
from line_tracker_ros.tracking.data import Detections

_DOUBT_WEIGHT = 2.7


class AssistedLine(CLine, Assisted[LineTracks]):
    """CLine, with the looks' doubt added to its costs."""

    def _pixel_doubt(self, tracks: LineTracks, detections: Detections) -> Floats:
        return self._doubt(tracks.ids, tracks.boxes, detections) * tracks.sizes[:, 1]

    def _costs(self, tracks: LineTracks, detections: Detections, lines: Floats) -> Floats:
        doubt = self._pixel_doubt(tracks, detections)
        return super()._costs(tracks, detections, lines) + _DOUBT_WEIGHT * doubt
