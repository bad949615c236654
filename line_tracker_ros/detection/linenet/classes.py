"""The labels of a LineNet that finds more than people."""

from collections.abc import Mapping, Sequence

import numpy as np

from line_tracker_ros.arrays import Array, Mask
from line_tracker_ros.detection.labels import wanted_labels
from line_tracker_ros.model_info import CLASS_HEAD
from line_tracker_ros.tracking.data import DEFAULT_LABEL, Detections
from line_tracker_ros.tracking.feature_maps import FeatureMap
from line_tracker_ros.tracking.geometry import corners_of
from line_tracker_ros.tracking.skeleton import unknown_keypoints


def labelled(
    found: Detections, heads: Mapping[str, Array], names: Sequence[str], cell: float
) -> Detections:
    """Return the detections with the class at the middle of each box's visible part.

    `cell` is the side of the maps' cells, in the boxes' unit.
    """
    if (logits := heads.get(CLASS_HEAD)) is None:
        return found
    visible = np.clip(corners_of(found.boxes), 0, np.tile(logits.shape[:0:-1], 2) * cell)
    at = FeatureMap(logits, np.full(2, float(cell))).at((visible[:, :2] + visible[:, 2:]) / 2)
    return found.replace(labels=np.array(names, object)[at.argmax(axis=1)])


def people_in(found: Detections) -> Mask:
    """Return which rows are people."""
    if found.labels is None:
        return np.ones(len(found), bool)
    people: Mask = found.labels == DEFAULT_LABEL
    return people


def with_joints_of_people(found: Detections, keypoints: Array) -> Detections:
    """Return the detections with these joints, except for those that are no people."""
    if found.labels is not None:
        people = people_in(found)[:, None, None]
        keypoints = np.where(people, keypoints, unknown_keypoints(len(found)))
    return found.with_keypoints(keypoints)


def wanted(found: Detections, setting: str) -> Detections:
    """Return the detections whose class `detector.labels` names."""
    if found.labels is None or not (names := wanted_labels(setting)):
        return found
    return found.take(np.array([label in names for label in found.labels], bool))
