"""What changed in the table of people, and why."""

from dataclasses import dataclass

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
