"""What changed in the table of people, and why."""

from dataclasses import dataclass, field

from line_tracker_ros.settings import SPECS, Settings

STARTED, REJECTED, HIDDEN, RETURNED = "started", "rejected", "hidden", "returned"
ENDED, FELL, RESET = "ended", "fell", "reset"


@dataclass(frozen=True)
class Event:
    """One change in one frame."""

    kind: str
    """`started`, `rejected`, `hidden`, `returned`, `ended`, `fell` or `reset`."""
    id: int
    """The person's ID; 0 if they have none, or if the event is about everyone."""
    reason: str
    """In plain words, with its numbers."""
    setting: str = field(default="", compare=False)
    """The names of the settings that decide it, with spaces between them."""


def start_setting(settings: Settings) -> str:
    """Return the name of the tracker's threshold for a new track."""
    names = (f"{settings.tracker}.{kind}_score" for kind in ("start", "high", "min"))
    return next((name for name in names if name in SPECS), "cline.high_score")


def confirmation_settings(settings: Settings) -> str:
    """Return the names of those that decide whether a track gets an ID."""
    return start_setting(settings) + " cascade.confirm_evidence" * (settings.tracker == "cascade")
