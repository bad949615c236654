"""Association: detections in, tracks with stable IDs out. Needs only NumPy and SciPy."""

import itertools
from collections.abc import Iterator

from line_tracker_ros.aliases import allow_old_modules
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.base import Tracker
from line_tracker_ros.tracking.cues import Cue
from line_tracker_ros.tracking.data import Detections, Tracks
from line_tracker_ros.tracking.trackers.cascade.tracker import Cascade
from line_tracker_ros.tracking.trackers.centertrack import CenterTrack
from line_tracker_ros.tracking.trackers.fairmot import FairMot
from line_tracker_ros.tracking.trackers.ianet.tracker import IaNet
from line_tracker_ros.tracking.trackers.key_lines.baselines import CBox, CPoint
from line_tracker_ros.tracking.trackers.key_lines.centerline import CenterLine
from line_tracker_ros.tracking.trackers.key_lines.cline import CLine
from line_tracker_ros.tracking.trackers.key_lines.fairline import FairLine
from line_tracker_ros.tracking.trackers.mnt.tracker import Mnt
from line_tracker_ros.tracking.trackers.simpletrack import SimpleTrack

allow_old_modules()

__all__ = ["Cue", "Detections", "Tracker", "Tracks", "create_tracker"]

_CLASSES: dict[str, type[Tracker]] = {
    "cascade": Cascade,
    "cline": CLine,
    "cpoint": CPoint,
    "cbox": CBox,
    "centerline": CenterLine,
    "fairline": FairLine,
    "centertrack": CenterTrack,
    "simpletrack": SimpleTrack,
    "ianet": IaNet,
    "mnt": Mnt,
    "fairmot": FairMot,
}


def create_tracker(
    name: str | None = None, settings: Settings | None = None, ids: Iterator[int] | None = None
) -> Tracker:
    """Return the tracker called `name`, by default the one in `settings`.

    `ids` hands out the track IDs; share one between trackers whose IDs must not collide.
    """
    # This public entry stands above the table of people, which imports the rest of this folder.
    from line_tracker_ros.people.table import People

    settings = (settings or Settings()).with_values({} if name is None else {"tracker": name})
    tracker = _CLASSES[settings.tracker](settings)
    tracker.people_table = People(ids or itertools.count(1))
    return tracker
