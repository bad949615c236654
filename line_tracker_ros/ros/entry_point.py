"""Starting a program so that Ctrl-C is a clean exit from its first instant. Imports stay light."""

import importlib
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from line_tracker_ros.errors import UserError
from line_tracker_ros.install_hints import hint_for_module

_T = TypeVar("_T")
_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_POLL = 0.05
_abandoned: list[Future[Any]] = []
stopping = threading.Event()
"""Set by a signal, once `start` has imported the program."""


def interruptible(work: Callable[[], _T]) -> _T:
    """Return the result of work that may take minutes, or raise as soon as `stopping` is set.

    The work runs on a thread of its own, because a library's call cannot be interrupted.
    """
    outcome: Future[_T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:  # Raised again in the caller's thread.
            outcome.set_exception(error)

    threading.Thread(target=run, name="starting", daemon=True).start()
    while not wait([outcome], _POLL).done:
        if stopping.is_set():
            _abandoned.append(outcome)
            raise UserError("a signal stopped the start")
    return outcome.result()


def start(module: str) -> int:
    """Import a module of this folder, call its `run`, and return the exit status."""
    for number in _SIGNALS:
        signal.signal(number, lambda *_: os._exit(0))
    try:
        program = importlib.import_module(f"line_tracker_ros.ros.{module}")
        # From here on DDS may hold shared memory, which would outlast a sudden exit.
        for number in _SIGNALS:
            signal.signal(number, lambda *_: stopping.set())
        program.run()
    except ModuleNotFoundError as error:
        fix = hint_for_module(error.name or "")
        print(f"error: {error.name} is not installed: {fix}", file=sys.stderr)
        return 2
    except UserError as error:
        if not stopping.is_set():
            print(f"error: {error}", file=sys.stderr)
            return 2
    finally:
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
    if not all(work.done() for work in _abandoned):
        os._exit(0)  # A thread inside a library can abort the interpreter's own exit.
    return 0
