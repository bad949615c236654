"""From sources to labelled frames. Each step is skipped where an earlier run has done it."""

import logging
from collections.abc import Callable, Sequence

from line_tracker_ros.adaptation.budget import Budget
from line_tracker_ros.adaptation.labelling.contact_sheet import write_contact_sheets
from line_tracker_ros.adaptation.labelling.footage import Footage
from line_tracker_ros.adaptation.labelling.labels import label, label_as_empty, teacher_of
from line_tracker_ros.adaptation.labelling.sampling import PERIOD, Sample
from line_tracker_ros.adaptation.labelling.teacher import Teacher, default_teacher
from line_tracker_ros.adaptation.split import Split, hold_back
from line_tracker_ros.detection.models import find_model
from line_tracker_ros.errors import UserError
from line_tracker_ros.settings import Settings
from line_tracker_ros.training.data.formats.labels import read_labels
from line_tracker_ros.training.data.photo import Photo

_log = logging.getLogger(__name__)
_MAX_BURSTS, _MAX_EMPTY_BURSTS, _MIN_BURSTS = 120, 20, 2
"""For all sources, for all that show nobody, and for any one."""
_MIN_FRAMES = 15
_LEAST_LABELLED = 40
"""Frames that the teacher labels however long that takes."""
_FEW_PEOPLE = 40
"""Boxes."""


def make_labels(
    footages: Sequence[Footage], teacher_name: str | None, settings: Settings, budget: Budget
) -> None:
    """Give each footage that has no labels file its frames and its labels."""
    for footage in footages:
        if footage.labels.exists():
            _log.info("keeping the labels in %s", footage.labels)
            if teacher_name and (other := teacher_of(footage)) not in (None, teacher_name):
                _log.warning("%s made them; delete them to have %s label", other, teacher_name)
    unlabelled = [f for f in footages if not f.nobody and not f.labels.exists()]
    teacher = _load_teacher(teacher_name, settings, budget) if unlabelled else None
    unread = [footage for footage in footages if not footage.is_read]
    for i, footage in enumerate(unread):
        alike = sum(other.nobody == footage.nobody for other in footages)
        limit = max((_MAX_EMPTY_BURSTS if footage.nobody else _MAX_BURSTS) // alike, _MIN_BURSTS)
        footage.read(limit, _after(budget, budget.reading_deadline(len(unread) - i)))
    counts = {f: sum(map(len, f.bursts())) for f in footages if not f.nobody}
    if (total := sum(counts.values())) < _MIN_FRAMES:
        raise UserError(
            f"too little footage: {total} frames at {1 / PERIOD:g} Hz, and {_MIN_FRAMES} are the"
            " least; record a minute or more, or give --fps if the frames are further apart"
        )
    for i, footage in enumerate(unlabelled):
        assert teacher is not None
        left = sum(counts[other] for other in unlabelled[i:])
        deadline = budget.labelling_deadline(counts[footage] / left)
        least = max(_LEAST_LABELLED * counts[footage] // total, 1)
        label(footage, teacher, least, _after(budget, deadline))
    for footage in footages:
        if footage.nobody and not footage.labels.exists():
            label_as_empty(footage)


def read_split(footages: Sequence[Footage]) -> Split:
    """Read the labels as they are now, split them, and draw their contact sheets."""
    photos = {f: read_labels(f.labels, f.images, needs_people=False) for f in footages}
    samples: dict[Photo, Sample] = {}
    for footage, own in photos.items():
        by_name = {sample.name: sample for burst in footage.bursts() for sample in burst}
        samples |= {photo: by_name[photo.path.name] for photo in own if photo.path.name in by_name}
    site, empty = (
        hold_back([own for f, own in photos.items() if f.nobody == nobody], samples)
        for nobody in (False, True)
    )
    split = Split(site.training + empty.training, site.held_back + empty.held_back)
    for footage, own in photos.items():
        write_contact_sheets(footage.folder, own, set(split.held_back))
    _check(split, [photo for own in photos.values() for photo in own], footages[0])
    return split


def _check(split: Split, photos: list[Photo], first: Footage) -> None:
    everyone, trained = (sum(len(p.people) for p in part) for part in (photos, split.training))
    if not everyone:
        raise UserError(
            "the labels show nobody, and LineNet would learn to see nobody. Add footage with people"
            " and give this with --nobody; or, if the teacher missed them, correct the labels"
            f" (see {first.folder / 'sheet-01.jpg'})"
        )
    if not trained or not split.held_back:
        raise UserError(
            f"too little footage with people: {everyone} boxes in {len(photos)} frames are not"
            " enough to both train on and hold back; record a minute or more"
        )
    if trained < _FEW_PEOPLE:
        _log.warning("only %d boxes of people are left to train on; record more", trained)
    if not any(len(photo.people) for photo in split.held_back):
        _log.warning("the held-back frames show nobody, so the comparison sees only false boxes")


def _load_teacher(name: str | None, settings: Settings, budget: Budget) -> Teacher:
    begun = budget.clock()
    find_model(name := name or default_teacher())
    budget.leave_out(budget.clock() - begun)
    return Teacher(name, settings)


def _after(budget: Budget, deadline: float) -> Callable[[], bool]:
    return lambda: budget.clock() > deadline
