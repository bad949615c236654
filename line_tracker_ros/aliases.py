"""Old public names, which keep working. `docs/python.md` lists them."""

import functools
import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from operator import attrgetter
from types import ModuleType
from typing import Any, TypeVar

OLD_SETTINGS = {
    f"looks.{name}": f"reid.{name}" for name in ("max_hidden", "assist", "min_score", "file")
}
OLD_FIELDS = {
    "Settings": {"looks": "reid"},
    "Detections": {"looks": "reid_features", "clearness": "visibility"},
}
OLD_FLAGS = {"--ensemble-with": "--partner", "--backbone": "--trunk"}
"""The old flag of each current one. The other tables map the old name to the current one."""
OLD_PRESETS = {"looks": "reid"}
OLD_MODULES = {
    "detection.metadata": "model_info",
    "io.calibration": "io.formats.calibration",
    "io.source": "io.sources.base",
    "ros.launch_arguments": "ros.launch.arguments",
    "ros.launching": "ros.launch.actions",
    "ros.node": "ros.tracker.node",
    "schema": "settings.schema",
    "tracker_settings": "settings.trackers",
    "tracking.maps": "tracking.feature_maps",
    "training.data.labels": "training.data.formats.labels",
}
OLD_NAMES = {
    "detection.backends.CURES": "detection.backends.INSTALL_HINTS",
    "ros.launching.camera_nodes": "ros.launch.actions.nodes_for_arguments",
    "settings.LooksSettings": "settings.ReidSettings",
    "tracker_settings.LooksSettings": "settings.ReidSettings",
}
_PACKAGE = "line_tracker_ros."
_C = TypeVar("_C", bound=type)
_V = TypeVar("_V")


class BySettingName(dict[str, _V]):
    """A dict that lists the settings' current names, and also finds a value by an old name."""

    def __missing__(self, name: str) -> _V:
        return self[OLD_SETTINGS[name]]

    def __contains__(self, name: Any) -> bool:
        return super().__contains__(OLD_SETTINGS.get(name, name))

    def get(self, name: str, default: Any = None) -> Any:
        """Return the value of a current or an old name, or else `default`."""
        return super().get(OLD_SETTINGS.get(name, name), default)


def with_old_fields(cls: _C) -> _C:
    """Let a dataclass take, give and set the fields that `OLD_FIELDS` lists for it."""
    renamed, initialise = OLD_FIELDS[cls.__name__], vars(cls)["__init__"]

    @functools.wraps(initialise)
    def initialise_with_old_names(self: Any, *values: Any, **named: Any) -> None:
        if named:
            for old in renamed.keys() & named.keys():
                named[renamed[old]] = named.pop(old)
        initialise(self, *values, **named)

    def forwarded(name: str) -> property:
        return property(attrgetter(name), lambda self, value: setattr(self, name, value))

    members: dict[str, Any] = {old: forwarded(name) for old, name in renamed.items()}
    for name, member in (members | {"__init__": initialise_with_old_names}).items():
        setattr(cls, name, member)
    return cls


def add_old_names(module: str) -> None:
    """Give a module the names that `OLD_NAMES` lists for it. Call this at the module's end."""
    for old, current in OLD_NAMES.items():
        owner, _, name = (_PACKAGE + old).rpartition(".")
        if owner == module:
            source, _, attribute = (_PACKAGE + current).rpartition(".")
            setattr(sys.modules[module], name, getattr(importlib.import_module(source), attribute))


def forward_module(name: str) -> None:
    """Replace the old module `name`, which is being imported, by its successor.

    An old top-level module needs a file that calls this. In a workspace, the message generator
    writes the package's `__init__`, so `allow_old_modules` cannot be called there.
    """
    current = OLD_MODULES[name.removeprefix(_PACKAGE)]
    sys.modules[name] = importlib.import_module(_PACKAGE + current)
    add_old_names(name)


class _OldModules(MetaPathFinder, Loader):
    """Imports a module of `OLD_MODULES` by its old name."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        known = name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in OLD_MODULES
        return ModuleSpec(name, self) if known else None

    def exec_module(self, module: ModuleType) -> None:
        forward_module(module.__name__)


def allow_old_modules() -> None:
    """Call this from the `__init__` of each package that `OLD_MODULES` has a module in."""
    if not any(isinstance(finder, _OldModules) for finder in sys.meta_path):
        sys.meta_path.append(_OldModules())
