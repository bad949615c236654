"""FairLine (key-lines paper, 3.5 and 3.6): CLine with the key lines' embeddings in stage 1."""

from line_tracker_ros.arrays import Floats, Mask
from line_tracker_ros.tracking.base import Step
from line_tracker_ros.tracking.cues import Cue, given
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.feature_maps import FeatureMap, blend, cosine_distances, unit_rows
from line_tracker_ros.tracking.key_lines import lines_of
from line_tracker_ros.tracking.trackers.key_lines.cline import AssistedCLine, LineTracks

_MOTION_WEIGHT = 0.03
"""Of Eq. 8 to 10 in body heights, against the cosine distance."""


def line_embeddings(centers: FeatureMap, tops: FeatureMap | None, lines: Floats) -> Floats:
    """Return the fused embeddings of the key lines.

    Concatenating the two ends and applying a 1x1 convolution is a sum of two linear maps, so
    each head ends in its half of that convolution, and the halves are added here.
    """
    fused = centers.at(lines[:, :2])
    return unit_rows(fused if tops is None else fused + tops.at(lines[:, 2:4]))


class FairLine(AssistedCLine):
    """The other two stages, and their settings, are CLine's."""

    @property
    def needs(self) -> frozenset[Cue]:
        """The embeddings of centres and tops."""
        return frozenset({Cue.LINE_EMBEDDINGS})

    def _features(self, detections: Detections) -> Floats:
        maps = given(detections.maps)
        tops = maps.get("top_embedding") if self.settings.fairline.tops else None
        return line_embeddings(maps["center_embedding"], tops, lines_of(detections))

    def _high_score(self) -> float:
        return self.settings.fairline.high_score

    def _first_costs(self, tracks: LineTracks, detections: Detections, lines: Floats) -> Floats:
        """The cosine distance, with a little of the distance by motion added, as in FairMOT."""
        heights = self._costs(tracks, detections, lines) / tracks.sizes[:, 1]
        cosine = cosine_distances(tracks.features, given(detections.embeddings))
        return cosine + _MOTION_WEIGHT * heights

    def _first_scores(self, costs: Floats, heights: Floats) -> Floats:
        near: Mask = costs < self.settings.fairline.max_distance
        return near.astype(float)

    def _advance(self, detections: Detections, lines: Floats, step: Step) -> None:
        super()._advance(detections, lines, step)
        tracks = self._tracks
        if (seen := tracks.detections >= 0).any():
            found = given(detections.embeddings)[tracks.detections[seen]]
            tracks.features[seen] = blend(tracks.features[seen], found)
