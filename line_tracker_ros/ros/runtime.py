"""What the nodes share: starting and stopping rclpy, logging, and making messages."""

import importlib
import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import rclpy
import rclpy.logging
from rclpy.signals import SignalHandlerOptions

from line_tracker_ros.errors import UserError, first_line
from line_tracker_ros.ros.shared_memory import enlarge_shared_memory
from line_tracker_ros.user_text import clean

_PACKAGE_LOG = logging.getLogger("line_tracker_ros")
_LOG_CURE = "set ROS_LOG_DIR to a folder that can be written"


def _log_folder_fault() -> str:
    """Return why ROS cannot write its log file, which would stop the node from starting."""
    name = os.environ.get("ROS_LOG_DIR") or f"{os.environ.get('ROS_HOME') or '~/.ros'}/log"
    if name.startswith("~") and not os.environ.get("HOME"):
        return "HOME is not set"
    try:
        (folder := Path(name).expanduser()).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError) as error:
        return f"{name} cannot be written ({getattr(error, 'strerror', error)})"
    return ""


@contextmanager
def ros_session(arguments: list[str] | None = None) -> Iterator[None]:
    """Run rclpy with `arguments`, or the command line's. It gets no signals."""
    enlarge_shared_memory()
    arguments = list(sys.argv if arguments is None else arguments)
    if fault := _log_folder_fault():
        arguments += ["--ros-args", "--disable-external-lib-logs"]
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except Exception as error:  # rclpy's errors have no common base.
        cause = first_line(error).partition(", at ")[0]
        if "logging" in cause:
            raise UserError(f"ROS cannot open its log: {cause}; {_LOG_CURE}") from None
        raise UserError(f"wrong ROS arguments: {cause}") from None
    if fault:
        warning = f"the log is not kept in a file, since {fault}; {_LOG_CURE}"
        rclpy.logging.get_logger("line_tracker_ros").warning(clean(warning))
    try:
        yield
    finally:
        rclpy.try_shutdown()


class _RosLogHandler(logging.Handler):
    def __init__(self, logger: Any) -> None:
        super().__init__()
        self._logger = logger

    def emit(self, record: logging.LogRecord) -> None:
        message = clean(record.getMessage())
        # rclpy ties a severity to each line of code that logs, so each needs its own.
        if record.levelno >= logging.ERROR:
            self._logger.error(message)
        elif record.levelno >= logging.WARNING:
            self._logger.warning(message)
        else:
            self._logger.info(message)


def log_through(node: Any) -> None:
    """Send the package's log to the node's, and so to /rosout."""
    _PACKAGE_LOG.handlers = [_RosLogHandler(node.get_logger())]
    _PACKAGE_LOG.setLevel(logging.INFO)
    _PACKAGE_LOG.propagate = False


@cache
def message_class(kind: str) -> Any:
    """Return the class of a type such as `geometry_msgs/Point`."""
    package, name = kind.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def make(kind: str, **fields: Any) -> Any:
    """Return an rclpy message."""
    return message_class(kind)(**fields)
