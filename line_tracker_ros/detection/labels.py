"""`detector.labels`, as it applies to another detector's detections."""

from collections.abc import Collection
from difflib import get_close_matches

import numpy as np

from line_tracker_ros.errors import UserError
from line_tracker_ros.tracking.data import DEFAULT_LABEL, PEOPLE, Detections

_PEOPLE = frozenset(PEOPLE)
_FIRST_CLASS = "0"
"""The class of people in YOLO's and most other detectors' numbering of COCO."""
_MAX_REMEMBERED = 1000


def wanted_labels(setting: str) -> set[str]:
    """Return the names in `detector.labels`; none means all."""
    return {name.strip().lower() for name in setting.split(",")} - {""}


def check_spelling(setting: str, known: Collection[str]) -> None:
    """Raise if a name in `detector.labels` is nearly, but not quite, a `known` one."""
    names = {name.lower() for name in known} | _PEOPLE
    for name in sorted(wanted_labels(setting) - names):
        if not name.isdecimal() and (near := get_close_matches(name, names, 1, 0.75)):
            raise UserError(f"detector.labels names '{name}'; did you mean '{near[0]}'?")


class LabelFilter:
    """Keeps the wanted classes among given detections, and notices when it never finds one."""

    def __init__(self) -> None:
        self.seen: set[str] = set()
        """The classes that have arrived so far."""

    def select(self, detections: Detections, setting: str) -> tuple[Detections, str]:
        """Return the wanted detections, and a fault to report or an empty text.

        Where only people are wanted, a class number stands for them, and gets their label.
        """
        if not (wanted := wanted_labels(setting)) or detections.labels is None:
            return detections, ""
        names = [str(label).strip().lower() or DEFAULT_LABEL for label in detections.labels]
        if len(self.seen) < _MAX_REMEMBERED:
            self.seen = self.seen.union(names)
        numbers, fault = {name for name in wanted if name.isdecimal()}, ""
        if DEFAULT_LABEL in wanted and not numbers and _FIRST_CLASS in self.seen:
            numbers = {_FIRST_CLASS}
            fault = (
                "the detections' classes are numbers, so class 0 is taken for people and the rest"
                " are ignored; add the people's number to detector.labels, as in 'person,0'"
            )
        elif self.seen and not self.seen & wanted:
            fault = (
                f"ignoring all detections so far, since none has a class in detector.labels"
                f" ({setting}); if people are class '{min(self.seen):.40}', add that to it"
            )
        if DEFAULT_LABEL in wanted and wanted - numbers <= _PEOPLE:
            names = [DEFAULT_LABEL if name in numbers else name for name in names]
        labels = np.array(
            [
                n if n == DEFAULT_LABEL else old
                for n, old in zip(names, detections.labels, strict=True)
            ],
            object,
        )
        kept = np.array([name in wanted or name in numbers for name in names], bool)
        return detections.replace(labels=labels).take(kept), fault
