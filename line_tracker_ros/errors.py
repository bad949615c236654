"""Errors that a user can cause and fix. The text of each is one line that names the cause."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib.util import find_spec

from line_tracker_ros.install_hints import extra_command
from line_tracker_ros.user_text import clean

__all__ = ["FrameError", "UserError"]


class UserError(ValueError):
    """A wrong file, name or value. The command line prints it and exits with 2."""

    def __str__(self) -> str:
        return clean(super().__str__())


class FrameError(UserError):
    """One frame cannot be used; the stream can go on without it."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> UserError:
    """Return the error for a name outside `known`, with the nearest one as a hint."""
    names = list(known)
    if nearest := get_close_matches(name, names, n=1):
        return UserError(f"unknown {kind} '{name}'; did you mean '{nearest[0]}'?")
    return UserError(f"unknown {kind} '{name}'; choose from {', '.join(names)}")


def first_line(error: BaseException) -> str:
    """Return a library's error as one line."""
    lines = str(error).strip().splitlines()
    return lines[0] if lines else type(error).__name__


def require(module: str, extra: str, purpose: str) -> None:
    """Raise, naming the install command, unless `module` is installed."""
    if find_spec(module) is None:
        raise UserError(f"{purpose} needs {module}: {extra_command(extra)}")
