"""Holds back whole stretches of the labelled footage, to compare models on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from line_tracker_ros.adaptation.labelling.sampling import Sample
from line_tracker_ros.training.data.photo import Photo

_PARTS = 5
"""One part in this many is held back."""
_GUARD = 1.0
"""Seconds around a held-back stretch. The frames there are too like it to be trained on."""
_MIN_STRETCH, _MAX_STRETCH = 8, 25
"""Frames."""
_BALANCE = 0.08
"""Held-back shares of the people that differ by less than this are equally good."""
_MAX_WIDE_SHARE = 1 / 3
"""Of the boxes that are wider than high, no more should be held back."""


@dataclass(frozen=True)
class Split:
    """The frames to train on, and those to compare on. The frames between them are in neither."""

    training: list[Photo]
    held_back: list[Photo]


def _count_wide(photo: Photo) -> int:
    width, height = (photo.people[:, 2:] - photo.people[:, :2]).T
    return int(np.count_nonzero(width > height))


def hold_back(sources: Sequence[Sequence[Photo]], samples: Mapping[Photo, Sample]) -> Split:
    """Hold back a fifth of the frames, in stretches with about a fifth of the people.

    A photo without a sample was added to the labels by the user, and is trained on.
    """
    added = [photo for photos in sources for photo in photos if photo not in samples]
    timed = [
        (number, photo)
        for number, photos in enumerate(sources)
        for photo in sorted(filter(samples.__contains__, photos), key=lambda p: samples[p].time)
    ]
    if not timed:
        return Split(added, [])
    wanted = len(timed) // _PARTS
    stretches = max(min(len(sources), wanted // _MIN_STRETCH), -(-wanted // _MAX_STRETCH), 1)
    parts = np.arange(len(timed)) * (_PARTS * stretches) // len(timed) % _PARTS
    people = np.bincount(parts, [len(photo.people) for _, photo in timed], _PARTS)
    errors = np.abs(people / max(people.sum(), 1) - 1 / _PARTS)
    # A clip often ends with its only fall, which training must not lose.
    lying = np.bincount(parts, [_count_wide(photo) for _, photo in timed], _PARTS)
    errors += np.maximum(lying / max(lying.sum(), 1) - _MAX_WIDE_SHARE, 0)
    # Both sides need a person. Among equals the last part wins: its far end needs no guard.
    errors += (people == 0) + 2 * (people == people.sum())
    held = parts == np.flatnonzero(errors <= errors.min() + _BALANCE)[-1]
    shots = np.array([(number, samples[photo].shot) for number, photo in timed])
    times = np.array([samples[photo].time for _, photo in timed])
    near = (shots[:, None] == shots[held]).all(axis=2) & (
        abs(times[:, None] - times[held]) < _GUARD
    )
    return Split(
        added + [timed[i][1] for i in np.flatnonzero(~near.any(axis=1))],
        [timed[i][1] for i in np.flatnonzero(held)],
    )
