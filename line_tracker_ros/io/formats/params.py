"""Parameter files, in the node's own YAML, and `NAME=VALUE` pairs."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import yaml

from line_tracker_ros.aliases import OLD_SETTINGS
from line_tracker_ros.errors import UserError
from line_tracker_ros.io.files import write_atomically
from line_tracker_ros.io.formats.yaml_files import Entry, read_entries
from line_tracker_ros.settings import SPECS, Settings
from line_tracker_ros.settings.schema import Spec, Value, find_spec

NODE_NAME = "line_tracker"
_MARKER = "ros__parameters"
_SIM_TIME = "use_sim_time"
_ROS_SPECS = {_SIM_TIME: Spec(False, "", "", None, (), False)}
_ROS_OWN = ("qos_overrides.", "start_type_description_service")


def read_params(path: Path, namespace: str | None = None) -> dict[str, Value]:
    """Return the tracker's values in a parameter file, `use_sim_time` among them.

    Sections for other nodes are skipped, and one that names the node overrides a wildcard. With
    no `namespace`, a section in any namespace counts. A bare list of names is read too.
    """
    return select_params(path, read_entries(path), [namespace])


def select_params(
    path: Path,
    entries: list[Entry],
    namespaces: Sequence[str | None],
    skipped: list[str] | None = None,
) -> dict[str, Value]:
    """As `read_params`, for the entries of `path` and a node known by any of `namespaces`.

    With `skipped`, the file may be meant for other nodes. It needs no section for the tracker,
    and unknown names in a wildcard section are appended to the list instead of being errors.
    """
    places = ([_place(entry, namespace) for namespace in namespaces] for entry in entries)
    ranked = [found for options in places if (found := next(filter(None, options), None))]
    if entries and not ranked and skipped is None:
        raise UserError(f"{path} has no section for the node {NODE_NAME}, nor for /**")
    values: dict[str, Value] = {}
    firsts: dict[tuple[int, str], Entry] = {}
    for rank, name, entry in sorted(ranked, key=lambda item: item[0]):
        if skipped is not None and rank == 0 and name not in SPECS | _ROS_SPECS:
            skipped.append(name)
            continue
        try:
            value = _checked(name, entry)
            first = firsts.setdefault((rank, name), entry)
            if first is not entry and value != values[name]:
                raise UserError(f"{name} has another value on line {first.line}")
        except UserError as error:
            raise UserError(f"{path}, line {entry.line}: {error}") from None
        values[name] = value
    return values


def _place(entry: Entry, namespace: str | None) -> tuple[int, str, Entry] | None:
    """Return how closely the entry's section names this node, and the setting's name."""
    keys = [key.lower() for key in entry.keys]
    split = keys.index(_MARKER) if _MARKER in keys else -1
    name = ".".join(keys[split + 1 :])
    name = OLD_SETTINGS.get(name, name)
    if not name or name.startswith(_ROS_OWN):
        return None
    *space, node = "/".join(keys[: max(split, 0)]).replace("//", "/").strip("/").split("/")
    wild = any("*" in part for part in (*space, node))
    ours = namespace is None or wild or not space or "/".join(space) == namespace.strip("/").lower()
    if not ours or node not in ("", "*", "**", NODE_NAME):
        return None
    return (node == NODE_NAME) + (bool(space) and not wild), name, entry


def _checked(name: str, entry: Entry) -> Value:
    spec = find_spec(SPECS | _ROS_SPECS, name)
    return spec.check(
        name, spec.parse(entry.value) if isinstance(entry.value, str) else entry.value
    )


def parse_assignments(assignments: Iterable[str]) -> dict[str, Value]:
    """Return the values of `NAME=VALUE` pairs; ROS's `NAME:=VALUE` is read too."""
    values = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise UserError(f"'{assignment}' is not NAME=VALUE")
        name = name.strip().rstrip(":")
        values[OLD_SETTINGS.get(name, name)] = _checked(name, Entry((), text, 0))
    return values


def load_settings(path: Path | None, overrides: Mapping[str, Value] | None = None) -> Settings:
    """Return the defaults, changed by a parameter file and then by `overrides`."""
    return Settings().with_values(given_values(path, overrides or {}))


def given_values(path: Path | None, overrides: Mapping[str, Value]) -> dict[str, Value]:
    """Return the settings of a parameter file, changed by `overrides`."""
    values = (read_params(path) if path else {}) | dict(overrides)
    values.pop(_SIM_TIME, None)
    return values


def write_params(path: Path, settings: Settings) -> None:
    """Write the values that differ from the defaults, and the tracker, for any node to load."""
    values = settings.values().items()
    changed = {n: v for n, v in values if v != SPECS[n].default or n == "tracker"}
    write_atomically(path, yaml.safe_dump({"/**": {_MARKER: changed}}).encode())
