"""Separates the tracker's launch arguments from those of other included launch files.

An included launch file sees every launch configuration of its parent, and the arguments of every
earlier include. Names such as `params_file`, `model` and `namespace` are common, and launch does
not say for whom a value was set.
"""

import os
from collections.abc import MutableMapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from line_tracker_ros.errors import UserError, unknown_name
from line_tracker_ros.io.files import read_text
from line_tracker_ros.io.formats.params import NODE_NAME, select_params
from line_tracker_ros.io.formats.yaml_files import MAX_BYTES, read_entries
from line_tracker_ros.io.urls import is_url
from line_tracker_ros.ros.launch.arguments import (
    ARGUMENTS,
    CAMERAS_ARGUMENTS,
    Arguments,
    check_argument,
    expand_home,
)
from line_tracker_ros.settings import SPECS
from line_tracker_ros.settings.schema import Value

_CAMERA_TOPICS = ("camera_info_topic", "depth_topic")
_OF_ONE_CAMERA = (*_CAMERA_TOPICS, "detections_topic", "source", "camera_info_file")
_NAMES_SHOWN = 8
_OF_LAUNCH = (
    *("launch-prefix", "launch-prefix-filter", "emulate_tty", "sigterm_timeout", "sigkill_timeout"),
    *("ros_namespace", "ros_remaps", "global_params"),
)
"""The configurations that launch and launch_ros read themselves."""


class _Used(str):
    """A value that an earlier include took for its tracker in `namespace`, on the topic `image`.

    It equals the plain text, and launch stores plain text whenever the argument is given again.
    """

    namespace = image = ""


def resolve_name(namespace: str, name: str) -> str:
    """Return the absolute form of a topic or a namespace."""
    full = name if name.startswith("/") else f"{namespace}/{name}"
    return "/" + "/".join(filter(None, full.split("/")))


class Scope:
    """The launch configurations that one of the launch files sees.

    When it is `included` in another, a value that cannot be the tracker's is left out with an
    entry in `warnings`. When it is launched directly, such a value is an error.
    """

    def __init__(self, configurations: MutableMapping[str, Any], *, included: bool) -> None:
        self._configurations, self.included = configurations, included
        self.pushed_namespace = resolve_name("", configurations.get("ros_namespace") or "")
        self.warnings: list[str] = []

    def read(self, arguments: Arguments) -> dict[str, str]:
        """Return the value of each argument. An empty one has its default."""
        if not self.included:
            self._warn_of_unknown(arguments)
        given = {name: default for name, (default, _) in arguments.items()}
        for name in arguments:
            if (text := self._configurations.get(name, "")) == "":
                continue
            try:
                check_argument(name, str(text))
                if self.included:
                    _check_file(name, str(text))
                given[name] = str(text)
            except UserError as error:
                self.reject(name, error)
        return given

    def _warn_of_unknown(self, arguments: Arguments) -> None:
        """Launch takes any name without a word, so a misspelt one would silently do nothing."""
        for name in self._configurations:
            if name in arguments or name in _OF_LAUNCH:
                continue
            if name in ARGUMENTS or name in CAMERAS_ARGUMENTS:
                file = "tracker" if name in ARGUMENTS else "cameras"
                cause = f"only {file}.launch.py takes it"
            elif name in SPECS:
                cause = "it is a parameter, so set it in a params_file"
            else:
                cause = str(unknown_name("launch argument", name, arguments))
            self.warnings.append(f"ignoring {name}: {cause}")

    def reject(self, name: str, error: UserError) -> None:
        """Raise the error, unless the argument may be meant for another package."""
        if not self.included:
            raise error
        self.warnings.append(f"ignoring {name}, which may be meant for another package: {error}")

    def own_namespace(self, given: str) -> str:
        """Return the argument `namespace`, or nothing if the parent has already pushed it."""
        pushed = f"/{given.strip('/')}/" in f"{self.pushed_namespace}/"
        return "" if pushed and not given.startswith("/") else given

    def claim_camera(self, given: dict[str, str]) -> None:
        """Empty what an earlier include left behind for another camera, and mark the rest."""
        namespace = resolve_name(self.pushed_namespace, given["namespace"])
        if (used := self._used("namespace", given)) and used.namespace == namespace:
            self._drop("namespace", used, given)
            namespace = self.pushed_namespace
        image = resolve_name(namespace, given["image_topic"])
        for name in _OF_ONE_CAMERA:
            if (used := self._used(name, given)) and used.image != image:
                # A relative name in another namespace is another topic.
                moved = resolve_name(used.namespace, used) != resolve_name(namespace, used)
                if not (moved and name in _CAMERA_TOPICS):
                    self._drop(name, used, given)
        for name in ("namespace", "image_topic", *_OF_ONE_CAMERA):
            if (text := self._configurations.get(name)) and not isinstance(text, _Used):
                self._configurations[name] = used = _Used(text)
                used.namespace, used.image = namespace, image

    def drop_single_camera(self, given: dict[str, str]) -> None:
        """Empty the absolute topics of an earlier include, which cannot serve several cameras."""
        for name in ("image_topic", *_CAMERA_TOPICS):
            if (used := self._used(name, given)) and used.startswith("/"):
                self._drop(name, used, given)

    def _used(self, name: str, given: dict[str, str]) -> _Used | None:
        value = self._configurations.get(name)
        return value if isinstance(value, _Used) and given[name] == value else None

    def _drop(self, name: str, used: _Used, given: dict[str, str]) -> None:
        given[name] = ""
        self.warnings.append(
            f"ignoring {name}:={used}, which an earlier include took for {used.image};"
            " to use it here too, pass it to this include"
        )

    def read_params(self, path: Path, namespace: str) -> dict[str, Value]:
        """Return the tracker's values in a parameter file, which may be the whole robot's."""
        try:
            entries = read_entries(path)
        except UserError as error:
            if _has_section(path):
                raise
            self.reject("params_file", error)
            return {}
        namespaces = [resolve_name(self.pushed_namespace, namespace), namespace]
        skipped: list[str] = []
        values = select_params(path, entries, namespaces, skipped if self.included else None)
        if self.included and not values:
            self.warnings.append(f"ignoring params_file: {path} sets nothing for {NODE_NAME}")
        elif skipped:
            names = ", ".join(skipped[:_NAMES_SHOWN]) + ", ..." * (len(skipped) > _NAMES_SHOWN)
            self.warnings.append(f"ignoring what {NODE_NAME} does not know in {path}: {names}")
        return values


def _has_section(path: Path) -> bool:
    """Return whether a file that is not valid YAML seems to address the tracker."""
    with suppress(UserError):
        text = read_text(path, MAX_BYTES)
        return f"{NODE_NAME}:" in text or "/**:" in text
    return False


def _check_file(name: str, text: str) -> None:
    """Raise for a `model` or a `source` of another kind, such as a robot's URDF file."""
    path = expand_home(text)
    exists = os.access(path, os.F_OK)
    if name == "model":
        suffix = path.suffix.lower()
        named = text.startswith(("linenet", "hf:")) or suffix in (".onnx", ".safetensors")
        if not named and not (exists and suffix in (".pt", ".pth")):
            raise UserError(f"'{text}' is not a model that the tracker can load")
    elif name == "source" and not (
        exists or text.isdecimal() or text.startswith("/dev/video") or is_url(text)
    ):
        raise UserError(f"the source {path} does not exist")
