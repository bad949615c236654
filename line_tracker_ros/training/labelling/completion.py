"""A photo's labels, completed by the teachers. Given boxes and joints take precedence."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from line_tracker_ros.arrays import Floats, Ints
from line_tracker_ros.tracking import skeleton
from line_tracker_ros.tracking.data import PEOPLE, Detections
from line_tracker_ros.tracking.geometry import corners_of, iou_matrix, overlap_matrix
from line_tracker_ros.training.data.photo import SCREENS, Photo, Thing, unlabelled_joints
from line_tracker_ros.training.labelling.sources import Source
from line_tracker_ros.training.labelling.teachers import BoxTeacher, JointTeacher

_SAME_PERSON_IOU, _BETTER_BOX_IOU = 0.45, 0.62
_MAX_COVERED, _ON_SCREEN = 0.75, 0.95
"""Shares of a box inside a labelled person's, and inside a screen's."""
_SURE = {True: 0.7, False: 0.5}
_DOUBTFUL = {True: 0.35, False: 0.1}
"""The teacher's scores from which an unlabelled person is added, and ignored. They are higher if
the photo's labels are complete."""
_MODEL_BOX_WEIGHT = 0.7
_MIN_LENGTH = 0.14
"""Of the photo's long side. The teachers say little about a smaller person."""
_MAX_SHARED = 0.45
"""The share of a box that other people's may cover. Beyond it, the joints may be theirs."""
_HIDDEN, _FOUND, _CERTAIN = 0.14, 0.33, 0.6
"""Scores of the joint teacher."""
_MODEL_JOINT_WEIGHT = 0.6
_MIN_JOINTS = 4
_MAX_DISAGREEMENT = 0.08
"""Body lengths between the teacher's shoulders and labelled ones."""
_AGREEMENTS, _SOFT_SCORES = (0.1, 0.5), (0.35, 1.0)
"""The teacher's score for a person without joints, such as a lone hand, and the score to learn."""


def completed(
    source: Source, name: str, boxes: BoxTeacher | None, joints: JointTeacher | None
) -> Photo:
    """Return the photo with model-labelled people, joints, objects and soft scores."""
    photo, read = source.photo, cache(source.photo.read)
    size = np.array(photo.size())
    photo = replace(photo, people=np.clip(photo.people, 0, np.tile(size, 2)))
    found = None
    if boxes:
        find = partial(boxes.find, name, read)
        found = find()
        photo = _with_objects(_with_better_boxes(photo, find), found)
        found = _people(found)
        photo = _without_pictures(_with_missing_people(photo, found, source.complete))
    photo = replace(photo, people=np.clip(photo.people, 0, np.tile(size, 2)))
    lengths = (photo.people[:, 2:] - photo.people[:, :2]).max(axis=1)
    large = np.flatnonzero(lengths >= _MIN_LENGTH * size.max())
    if joints:
        photo = _with_joints(photo, large, partial(joints.find, name, read))
    return photo if found is None else _with_soft_scores(photo, large, found)


def _people(found: Detections) -> Detections:
    return found.take(np.array([name in PEOPLE for name in found.names()], bool))


def _covered(boxes: Floats, others: Floats) -> Floats:
    """Return (boxes, others): the share of each corner box that each other one covers."""
    areas = np.maximum((boxes[:, 2:] - boxes[:, :2]).prod(axis=1, keepdims=True), 1e-9)
    shares: Floats = overlap_matrix(boxes, others) / areas
    return shares


def _shared(people: Floats) -> Floats:
    """Return the share of each corner box that the others cover, summed over them."""
    shares: Floats = _covered(people, people).sum(axis=1) - 1
    return shares


def _upright_turns(joints: Floats) -> int:
    """Return the quarter turns that bring the shoulders above the hips; 0 if that is unknown."""
    x, y = (joints[skeleton.SHOULDERS, :2] - joints[skeleton.HIPS, :2]).T
    x, y = x[np.isfinite(x)].sum(), y[np.isfinite(y)].sum()
    return int(np.argmax([-y, x, y, -x]))


def _with_better_boxes(photo: Photo, find: Callable[[int], Detections]) -> Photo:
    """Replace a box that was estimated from joints by the teacher's, if the two agree."""
    people, weights = photo.people.copy(), photo.box_weights.copy()
    for row in np.flatnonzero(weights < _MODEL_BOX_WEIGHT):
        seen = corners_of(_people(find(_upright_turns(photo.joints[row]))).boxes)
        overlaps = iou_matrix(people[row : row + 1], seen)[0]
        points = photo.joints[row, np.isfinite(photo.joints[row, :, 0]), :2]
        if overlaps.max(initial=0) > _BETTER_BOX_IOU:
            ends = np.vstack([seen[overlaps.argmax()].reshape(2, 2), points])
            people[row], weights[row] = np.r_[ends.min(0), ends.max(0)], _MODEL_BOX_WEIGHT
    return replace(photo, people=people, box_weights=weights)


def _with_objects(photo: Photo, found: Detections) -> Photo:
    things = zip(found.names(), corners_of(found.boxes), strict=True)
    return replace(
        photo, objects=photo.objects or [Thing(n, c) for n, c in things if n not in PEOPLE]
    )


def _with_missing_people(photo: Photo, found: Detections, complete: bool) -> Photo:
    """In a photo with no labelled person, a sure box is only ignored.

    It may be a poster or a coat. Weaker boxes stay there, as hard negatives.
    """
    seen, known = corners_of(found.boxes), np.vstack([photo.people, photo.crowds])
    new = (iou_matrix(seen, known) < _SAME_PERSON_IOU).all(axis=1)
    new &= (_covered(seen, known) < _MAX_COVERED).all(axis=1)
    sure = new & (found.scores >= _SURE[complete])
    added = sure & (not photo.shows_nobody)
    doubtful = new & (found.scores >= _DOUBTFUL[complete]) & (not photo.shows_nobody)
    count = int(added.sum())
    return replace(
        photo,
        people=np.vstack([photo.people, seen[added]]),
        crowds=np.vstack([photo.crowds, seen[(sure | doubtful) & ~added]]),
        joints=np.concatenate([photo.joints, unlabelled_joints(count)]),
        scores=np.r_[photo.scores, np.sqrt(found.scores[added])],
        box_weights=np.r_[photo.box_weights, np.full(count, _MODEL_BOX_WEIGHT)],
        classes=np.r_[photo.classes, np.zeros(count)],
    )


def _without_pictures(photo: Photo) -> Photo:
    """COCO labels people on screens, whom a robot must not track. Some only sit in front of one."""
    screens = np.reshape([t.corners for t in photo.objects if t.name in SCREENS], (-1, 4))
    shown = _covered(photo.people, screens).max(axis=1, initial=0) > _ON_SCREEN
    return replace(photo.with_people(~shown), crowds=np.vstack([photo.crowds, photo.people[shown]]))


def _with_joints(photo: Photo, rows: Ints, find: Callable[[Floats, int], Floats]) -> Photo:
    joints, shared = photo.joints.copy(), _shared(photo.people)
    for row in rows:
        box, own = photo.people[row], joints[row]
        missing, size = own[:, 3] == 0, box[2:] - box[:2]
        if not missing.any() or (missing.all() and shared[row] > _MAX_SHARED):
            continue
        turns = (0, 1, 3) if missing.all() and size[0] > 1.2 * size[1] else (_upright_turns(own),)
        guess = max((find(box, turn) for turn in turns), key=lambda each: each[:, 2].mean())
        inside = (np.abs(guess[:, :2] - (box[:2] + box[2:]) / 2) < 0.52 * size).all(axis=1)
        seen = inside & (guess[:, 2] >= _FOUND)
        errors = np.linalg.norm((guess - own[:, :3])[skeleton.SHOULDERS, :2], axis=1)
        if seen.sum() < _MIN_JOINTS or (errors > _MAX_DISAGREEMENT * size.max()).any():
            continue
        hidden = ~inside | (guess[:, 2] < _HIDDEN)
        weights = _MODEL_JOINT_WEIGHT * (seen * np.minimum(guess[:, 2] / _CERTAIN, 1) + hidden)
        places = np.where(seen[:, None], guess[:, :2], np.nan)
        own[missing] = np.column_stack([places, seen, weights])[missing]
    return replace(photo, joints=joints)


def _with_soft_scores(photo: Photo, rows: Ints, found: Detections) -> Photo:
    """A box that shows little of a person would teach the network to fire on any blob."""
    fits = iou_matrix(photo.people, corners_of(found.boxes)) > _SAME_PERSON_IOU
    soft = np.interp((fits * found.scores).max(axis=1, initial=0), _AGREEMENTS, _SOFT_SCORES)
    # Someone behind another person is hard for the teacher too, and is worth learning.
    alone = _shared(photo.people) <= _MAX_SHARED
    faint = (
        alone
        & (photo.joints[..., 2].sum(axis=1) < _MIN_JOINTS)
        & np.isin(np.arange(len(soft)), rows)
    )
    return replace(photo, scores=np.where(faint, np.minimum(photo.scores, soft), photo.scores))
