"""Declared settings as ROS parameters."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.parameter import Parameter

from line_tracker_ros.aliases import OLD_SETTINGS
from line_tracker_ros.errors import UserError, unknown_name
from line_tracker_ros.settings.schema import Spec, Value, find_spec
from line_tracker_ros.user_text import shown_source

_log = logging.getLogger(__name__)
_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def _descriptor(spec: Spec) -> Any:
    descriptor = ParameterDescriptor(
        type=Parameter.Type.from_parameter_value(spec.default).value,
        description=spec.meaning,
        additional_constraints=spec.allowed + ("" if spec.live else "; fixed while running"),
        # The declaration checks the type itself, so that 1 serves as 1.0 and errors have a name.
        dynamic_typing=True,
    )
    if spec.limits and isinstance(spec.default, float):
        low, high = map(float, spec.limits)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    elif spec.limits:
        first, last = map(int, spec.limits)
        descriptor.integer_range = [IntegerRange(from_value=first, to_value=last, step=1)]
    return descriptor


def declare_parameters(
    node: Any, specs: Mapping[str, Spec], accept: Callable[[dict[str, Value]], None]
) -> dict[str, Value]:
    """Declare the settings and return their values at the start.

    Later changes go to `accept` once they are checked; it refuses by raising a `UserError`.
    The node must allow undeclared parameters, or rclpy refuses a misspelt one without naming it.
    """
    given = {name: p.value for name, p in node._parameter_overrides.items()}
    old_names = {name: old for old, name in OLD_SETTINGS.items() if name in specs}
    groups = tuple({n.partition(".")[0] + "." for n in (*specs, *old_names.values()) if "." in n})
    for name, old in old_names.items():
        # A dump of the node's parameters holds both names, and its user may change either.
        if old in given and given.get(name, specs[name].default) == specs[name].default:
            given[name] = specs[name].check(old, given[old])
        given.pop(old, None)
    for name in given:
        if name in specs or name.startswith(_ROS_OWN):
            continue
        if name.startswith(groups) or get_close_matches(name, specs, cutoff=0.75):
            raise unknown_name("parameter", name, specs)
        _log.warning("ignoring the unknown parameter '%s'", name)
    values = {}
    for name, spec in specs.items():
        value = given.get(name, spec.default)
        # ROS reads `source:=0` as a number, though it names a webcam.
        numeric_name = type(value) is int and type(spec.default) is str and not spec.choices
        values[name] = spec.check(name, str(value) if numeric_name else value)
        # Any node can read a parameter, and bags record it, so a camera's password stays out.
        shown = shown_source(str(value)) if name == "source" else values[name]
        node.declare_parameter(name, shown, _descriptor(spec), ignore_override=True)
    for name, old in old_names.items():
        descriptor = _descriptor(replace(specs[name], meaning=f"The old name of {name}."))
        node.declare_parameter(old, values[name], descriptor, ignore_override=True)
    other_names = old_names | {old: name for name, old in old_names.items()}
    mirroring = False

    def on_set(parameters: list[Any]) -> Any:
        nonlocal mirroring
        if mirroring:
            return SetParametersResult(successful=True)
        ours = [p for p in parameters if not p.name.startswith(_ROS_OWN)]
        try:
            checked = {p.name: find_spec(specs, p.name).check(p.name, p.value) for p in ours}
            accept({OLD_SETTINGS.get(name, name): value for name, value in checked.items()})
        except UserError as error:
            return SetParametersResult(successful=False, reason=str(error))
        mirroring = True
        try:
            for name in checked.keys() & other_names.keys():
                node.set_parameters([Parameter(other_names[name], value=checked[name])])
        finally:
            mirroring = False
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)
    return values
