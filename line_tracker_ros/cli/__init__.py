"""`line-tracker`. Each sub-command is a module with `add_arguments` and `run`."""

import argparse
import importlib
import logging
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from line_tracker_ros.errors import UserError, unknown_name
from line_tracker_ros.install_hints import version
from line_tracker_ros.user_text import clean, may_hold_password, shown_source

COMMANDS = {
    "track": "track the people in a video, a folder, a bag or a camera",
    "explain": "say why each track started and ended, and why a detection got none",
    "compare": "hold a result against an accepted one",
    "eval": "score a tracker against ground truth",
    "tune": "search a tracker's settings on labelled footage",
    "label": "build one label file for training from several sources",
    "train": "train or fine-tune LineNet",
    "adapt": "fit LineNet to unlabelled footage of your own site",
    "export": "write a checkpoint as ONNX",
    "bench": "measure speed, beside the peers where they are installed",
    "doctor": "report what works on this machine, and how to fix the rest",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UserError(f"{message} (see {self.prog} --help)")


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        # A carriage return and an erase, so that the message replaces a progress bar's line.
        erase = "\r\x1b[K" if sys.stderr.isatty() else ""
        return erase + level + clean(record.getMessage())


def _dispatch(words: Sequence[str]) -> int:
    if not words or words[0] in ("-h", "--help"):
        listing = "\n".join(f"  {name:9}{purpose}" for name, purpose in COMMANDS.items())
        example = "line-tracker track walk.mp4 --out tracks.jsonl --out annotated.mp4"
        usage = "usage: line-tracker [--version] COMMAND [--help] ..."
        print(f"{usage}\n\n{listing}\n\nexample:\n  {example}")
        return 0 if words else 2
    if words[0] == "--version":
        print(f"line-tracker {version()}")
        return 0
    if words[0] not in COMMANDS:
        raise unknown_name("command", shown_source(words[0]), [*COMMANDS, "--help", "--version"])
    command = importlib.import_module(f"{__name__}.{words[0]}")
    parser = _Parser(
        f"line-tracker {words[0]}",
        description=command.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.add_arguments(parser)
    options = list(parser._option_string_actions)
    for word in words[1 : words.index("--") if "--" in words else None]:
        if word.startswith("--") and word.partition("=")[0] not in options:
            raise unknown_name("option", word.partition("=")[0], options)
    arguments, surplus = parser.parse_known_args(words[1:])
    if surplus and any(
        may_hold_password(word) for word in words if word in surplus or "//" in word
    ):
        parser.error("unrecognized arguments, which may hold a password; put a URL in quotes")
    elif surplus:
        parser.error(f"unrecognized arguments: {' '.join(surplus)}")
    return int(command.run(arguments) or 0)


def main(words: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for a user's mistake, 0 after Ctrl-C."""
    log, handler = logging.getLogger("line_tracker_ros"), logging.StreamHandler()
    handler.setFormatter(_Formatter())
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _dispatch(sys.argv[1:] if words is None else words)
    except UserError as error:
        log.error("%s", error)
        return 2
    except KeyboardInterrupt:
        log.warning("stopped by a signal, so the work is cut short")
        return 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        fix = "; set TMPDIR to a folder that can be written" * ("temporary directory" in cause)
        log.error("%s%s", cause, fix)
        return 2
    except ImportError as error:
        if not isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            log.error("%s; line-tracker doctor says how to install what is missing", error)
            return 2
        return 0  # Ctrl-C inside a compiled module's import.
    finally:
        signal.signal(signal.SIGTERM, before)
        log.removeHandler(handler)
