"""Declared settings as ROS parameters."""

import logging
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.parameter import Parameter

from line_tracker_ros.errors import UserError, unknown_name
from line_tracker_ros.schema import Spec, Value, find_spec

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
    groups = tuple({name.partition(".")[0] + "." for name in specs if "." in name})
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
        node.declare_parameter(name, values[name], _descriptor(spec), ignore_override=True)

    def on_set(parameters: list[Any]) -> Any:
        ours = [p for p in parameters if not p.name.startswith(_ROS_OWN)]
        try:
            accept({p.name: find_spec(specs, p.name).check(p.name, p.value) for p in ours})
        except UserError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)
    return values
