"""How a setting is declared and checked. ROS parameters, YAML, `--set` and the docs share it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, TypeAlias, TypeVar

from line_tracker_ros.aliases import OLD_SETTINGS
from line_tracker_ros.errors import UserError, unknown_name

Value: TypeAlias = bool | int | float | str
_V = TypeVar("_V", bool, int, float, str)
_G = TypeVar("_G")
_KINDS = {bool: "true or false", int: "an integer", float: "a number", str: "text"}
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Spec:
    """One setting's declaration. Its type is its default's."""

    default: Value
    meaning: str
    unit: str
    limits: tuple[float, float] | None
    choices: tuple[str, ...]
    live: bool
    """Whether a running pipeline takes a new value."""
    retired: bool = False
    """Whether it no longer has any effect."""

    @property
    def allowed(self) -> str:
        """The range or the choices, in words."""
        if self.limits:
            return f"{self.limits[0]:g} to {self.limits[1]:g} {self.unit}".strip()
        return ", ".join(self.choices) or _KINDS[type(self.default)]

    def check(self, name: str, value: Any) -> Value:
        """Return `value` in this setting's type. Integers serve as floats, and nothing else."""
        kind = type(self.default)
        value = value.item() if getattr(value, "shape", None) == () else value
        value = str(value) if type(value) is int and str(value) in self.choices else value
        if type(value) is not kind and (type(value), kind) != (int, float):
            shown = type(value).__name__ if isinstance(value, list | dict) else f"{value!r:.40}"
            raise UserError(f"{name} must be {_KINDS[kind]}, not {shown}")
        if self.limits and not self.limits[0] <= value <= self.limits[1]:
            raise UserError(f"{name} must be from {self.allowed}, not {value}")
        if self.choices:
            value = value.lower()
            if value not in self.choices:
                raise unknown_name(name, value, self.choices)
        checked: Value = kind(value)
        return checked

    def parse(self, text: str) -> Value:
        """Return what `text` spells, or the text itself for `check` to accept or refuse."""
        if isinstance(self.default, bool):
            return _TRUTH.get(text.strip().lower(), text)
        if not isinstance(self.default, str):
            for kind in (int, float):
                try:
                    return number if math.isfinite(number := kind(text)) else text
                except (ValueError, OverflowError):
                    continue
        return text


def setting(
    default: _V,
    meaning: str,
    limits: tuple[float, float] | None = None,
    unit: str = "",
    *,
    choices: tuple[str, ...] = (),
    live: bool = True,
) -> _V:
    """Declare a field of a frozen dataclass as a setting."""
    spec = Spec(default, meaning, unit, limits, choices, live)
    return field(default=default, metadata={"spec": spec})


def retired(default: _V, limits: tuple[float, float] | None = None) -> _V:
    """Declare a setting that is still accepted, and no longer has any effect."""
    spec = Spec(default, "It no longer has any effect.", "", limits, (), live=False, retired=True)
    return field(default=default, metadata={"spec": spec})


def specs_of(group: Any, prefix: str = "") -> dict[str, Spec]:
    """Return every declaration in a group and its subgroups, by dotted name."""
    specs: dict[str, Spec] = {}
    for entry in fields(group):
        if is_dataclass(subgroup := getattr(group, entry.name)):
            specs |= specs_of(subgroup, f"{prefix}{entry.name}.")
        else:
            specs[prefix + entry.name] = entry.metadata["spec"]
    return specs


def find_spec(specs: Mapping[str, Spec], name: str) -> Spec:
    """Return the declaration of `name`, or raise with the nearest name."""
    current = OLD_SETTINGS.get(name, name)
    if current not in specs:
        raise unknown_name("setting", name, specs)
    return specs[current]


def replaced(group: _G, name: str, value: Value) -> _G:
    """Return a copy of `group` with the setting of this dotted name changed."""
    head, _, rest = name.partition(".")
    new = replaced(getattr(group, head), rest, value) if rest else value
    return replace(group, **{head: new})  # type: ignore[type-var]
