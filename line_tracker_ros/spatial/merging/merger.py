"""Which cameras' tracks are the same person, and that person's ID. Start at `Merger.update`."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.settings.merge import MergeSettings
from line_tracker_ros.spatial.merging.sightings import Sighting, fuse_sightings, log_odds
from line_tracker_ros.spatial.merging.timeline import Timeline
from line_tracker_ros.tracking.assignment import match_optimally

_EVIDENCE_TIME = 0.4
"""Seconds over which a pair's log odds are averaged. A camera's bias lasts, so they do not add."""
_WORST_ODDS = -15.0
"""The limit of one frame's log odds, so that one bad box does not part two tracks."""
_TOGETHER = 3.0
"""Log odds for tracks that already share an ID."""
_SEEN_APART = 2.5
"""Log odds against joining two people whom one camera has seen at the same time."""
_REMEMBERED = 1000
"""How many ended tracks of each camera keep their ID, in case its tracker recognises them."""
_OVERDUE = 3
"""After this many of its periods without a frame, a camera's people count as coasting."""


@dataclass(eq=False)
class _Track:
    camera: str
    sighting: Sighting
    person: int = 0
    """The merged ID; 0 until it has one."""
    born: float = 0.0
    """When that person was first seen."""
    joined: float = math.inf
    """Since when the track has had that ID without a break; infinite while it does not show it."""
    evidence: dict["_Track", float] = field(default_factory=dict)
    """The mean log odds of being the same person as each track of the other cameras."""


@dataclass
class _Camera:
    started: float
    """The first stamp after the last silence or restart."""
    stamp: float = -math.inf
    period: float = math.inf
    delay: float = 0.0
    tracks: dict[int, _Track] = field(default_factory=dict)
    ended: dict[int, _Track] = field(default_factory=dict)


@dataclass
class _Person:
    estimate: Sighting
    """From the last time at which a camera detected them."""
    cameras: set[str]
    """The cameras that detected them then."""
    born: float
    others: set[int]
    """The people whom one camera has seen together with this one."""


class Merger:
    """Merges the tracks of several cameras, so that each person has one ID.

    A camera's tracks never join each other. When tracks of two people join, the older ID stays.
    IDs count from 1, and are never given to a new person again.
    """

    def __init__(self, settings: MergeSettings | None = None) -> None:
        self.settings = settings or MergeSettings()
        self.faults: dict[str, str] = {}
        """For each camera whose last frame was left out, the cause and the cure."""
        self._timeline, self._ids = Timeline(), itertools.count(1)
        self._cameras: dict[str, _Camera] = {}
        self._people: dict[int, _Person] = {}
        self._groups: list[list[_Track]] = []

    def update(
        self, camera: str, stamp: float, sightings: Sequence[Sighting], arrival: float = math.nan
    ) -> list[Sighting] | None:
        """Take a camera's frame, and return everyone at `stamp` seconds, with their merged IDs.

        The sightings must be valid, and of that stamp. The result is None unless the frame is the
        newest of all cameras; what a late frame shows is in the next result. `arrival` is the
        time on the merging computer's clock, if that is known.
        """
        before = self._timeline.now
        if not self._admit(camera, stamp, arrival):
            return None
        self._renew_tracks(camera, stamp, sightings)
        self._regroup(camera)
        self._name_groups()
        people = self._estimate(self._timeline.now)
        return people if self._timeline.now != before else None

    def _admit(self, name: str, stamp: float, arrival: float) -> bool:
        timeline, timeout, before = self._timeline, self.settings.timeout, self._timeline.now
        if not timeline.admit(name, stamp, timeout, arrival):
            self.faults[name] = (
                f"leaving out {name}: its stamps are {abs(stamp - before):.1f} s from the other"
                " cameras'; give all one clock, or raise the parameter timeout"
            )
            return False
        if timeline.now < before:
            self._cameras, self._people, self._groups = {}, {}, []
        camera = self._cameras.setdefault(name, _Camera(stamp))
        if stamp <= camera.stamp:
            self.faults[name] = f"leaving out frames of {name}: their stamps do not advance"
            return False
        self.faults.pop(name, None)
        for other in self._cameras.values():
            if timeline.now - other.stamp > timeout and other is not camera:
                _end_tracks(other, list(other.tracks))
        if stamp - camera.stamp > timeout:
            camera.started = stamp
        camera.period, camera.stamp = stamp - camera.stamp, stamp
        camera.delay = timeline.now - stamp
        return True

    def _renew_tracks(self, name: str, stamp: float, sightings: Sequence[Sighting]) -> None:
        camera, given = self._cameras[name], {sighting.id: sighting for sighting in sightings}
        for number, sighting in given.items():
            track = camera.tracks.get(number) or camera.ended.pop(number, None)
            # A tracker that restarts counts from 1 again, so the ID may now be someone else's.
            if track and sighting.age < track.sighting.age:
                camera.started, track = stamp, None
            elif track and track.sighting.stamp < min(camera.started, stamp - sighting.age):
                track = None
            camera.tracks[number] = track = track or _Track(name, sighting)
            track.sighting = sighting
        _end_tracks(camera, [number for number in camera.tracks if number not in given])

    def _regroup(self, name: str) -> None:
        """Assign this camera's tracks to the groups that the other cameras' tracks form."""
        camera = self._cameras[name]
        own = list(camera.tracks.values())
        others = [t for c in self._cameras.values() if c is not camera for t in c.tracks.values()]
        live = set(others)
        groups = [kept for group in self._groups if (kept := [t for t in group if t in live])]
        self._weigh_pairs(own, others, camera)
        elsewhere = {track.person for track in others}
        gains = np.zeros((len(own), len(groups)))
        for (row, track), (column, group) in itertools.product(enumerate(own), enumerate(groups)):
            gain, person = sum(track.evidence[t] for t in group) / len(group), group[0].person
            if track.person == person:
                gain += _TOGETHER
            elif track.person not in elsewhere and track.person in self._people[person].others:
                gain -= _SEEN_APART
            gains[row, column] = gain
        pairs = _match(gains)
        for row, column in pairs.items():
            groups[column].append(own[row])
        self._groups = groups + [[track] for row, track in enumerate(own) if row not in pairs]

    def _weigh_pairs(self, own: list[_Track], others: list[_Track], camera: _Camera) -> None:
        odds = log_odds(
            [track.sighting for track in own],
            [track.sighting.at(camera.stamp) for track in others] if own else [],
            self.settings.alignment_sigma,
        )
        share = 1 - math.exp(-camera.period / _EVIDENCE_TIME)
        for track, row in zip(own, np.maximum(odds, _WORST_ODDS).tolist(), strict=True):
            before, track.evidence = track.evidence, {}
            for other, value in zip(others, row, strict=True):
                mean = before.get(other, value)
                track.evidence[other] = other.evidence[track] = mean + share * (value - mean)

    def _name_groups(self) -> None:
        """An ID that is on show wins over a remembered one, and goes with its earliest track."""
        claims = sorted(
            (math.isinf(track.joined), track.person, track.joined, index, track.born)
            for index, group in enumerate(self._groups)
            for track in group
            if track.person
        )
        names: dict[int, tuple[int, float]] = {}
        taken = set()
        for _, person, _, index, born in claims:
            if index not in names and person not in taken:
                names[index] = person, born
                taken.add(person)
        retired = {person for remembered, person, *_ in claims if not remembered} - taken
        for person in retired:
            del self._people[person]
        if unnamed := [index for index in range(len(self._groups)) if index not in names]:
            names |= self._hand_over(unnamed, [i for i in self._people if i not in taken])
        for index, group in enumerate(self._groups):
            first = min(track.sighting.stamp - track.sighting.age for track in group)
            person, born = names.get(index) or (next(self._ids), first)
            for track in group:
                if track.person != person or math.isinf(track.joined):
                    track.person, track.born, track.joined = person, born, self._timeline.now
            if person not in self._people:
                self._people[person] = _Person(group[0].sighting, {group[0].camera}, born, set())

    def _hand_over(self, indices: list[int], lost: list[int]) -> dict[int, tuple[int, float]]:
        """Return, for the groups that are where a lost person would be now, that ID and birth."""
        people, gains = [self._people[number] for number in lost], []
        for index in indices:
            track = self._groups[index][-1]
            stamp, started = track.sighting.stamp, self._cameras[track.camera].started
            expected = [person.estimate.at(stamp) for person in people]
            (odds,) = log_odds([track.sighting], expected, self.settings.alignment_sigma)
            for column, person in enumerate(people):
                seen = person.estimate.stamp
                # A camera's own tracker also has appearance, so its word on a new person stands.
                own_word = person.cameras == {track.camera} and started <= seen
                if own_word or stamp - seen > self.settings.max_gap:
                    odds[column] = 0
            gains.append(odds)
        pairs = _match(np.array(gains))
        return {indices[row]: (lost[column], people[column].born) for row, column in pairs.items()}

    def _estimate(self, now: float) -> list[Sighting]:
        estimates, in_view = [], defaultdict(set)
        for group in self._groups:
            number = group[0].person
            person, views = self._people[number], {t.camera: self._view(t, now) for t in group}
            detected = {camera: view for camera, view in views.items() if not view.unseen}
            estimate = fuse_sightings(list((detected or views).values()))
            unseen = min(view.unseen for view in views.values())
            estimates.append(replace(estimate, id=number, age=now - person.born, unseen=unseen))
            if detected:
                person.estimate, person.cameras = estimate, set(detected)
            for camera in detected:
                in_view[camera].add(number)
        shown = {estimate.id for estimate in estimates}
        memory = self.settings.max_gap + self.settings.timeout
        self._people = {
            number: person
            for number, person in self._people.items()
            if number in shown or now - person.estimate.stamp <= memory
        }
        for numbers in in_view.values():
            for number in numbers:
                person = self._people[number]
                person.others = (person.others | numbers) & self._people.keys()
        return sorted(estimates, key=lambda estimate: estimate.id)

    def _view(self, track: _Track, now: float) -> Sighting:
        """Return a track's estimate for `now`. It counts as detected while its camera keeps up."""
        camera, sighting = self._cameras[track.camera], track.sighting
        silence = now - sighting.stamp
        if sighting.unseen or silence > camera.delay + _OVERDUE * camera.period:
            sighting = replace(sighting, unseen=sighting.unseen + silence)
        return sighting.at(now)


def _end_tracks(camera: _Camera, numbers: list[int]) -> None:
    for number in numbers:
        camera.ended[number] = track = camera.tracks.pop(number)
        track.joined, track.evidence = math.inf, {}
        track.sighting = replace(track.sighting, source=None)
    while len(camera.ended) > _REMEMBERED:
        del camera.ended[next(iter(camera.ended))]


def _match(gains: Floats) -> dict[int, int]:
    """Return the column of each row in the best matching, among the pairs that gain."""
    rows, columns = np.nonzero(gains > 0)
    chosen = match_optimally(rows, columns, gains[rows, columns])
    return dict(zip(rows[chosen].tolist(), columns[chosen].tolist(), strict=True))
