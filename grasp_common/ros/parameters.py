"""A node's ROS parameters, declared from `Settings` with their descriptions and ranges."""

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, TypeVar

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from grasp_common.types.settings import Settings
from grasp_common.types.status import InputError

S = TypeVar("S", bound=Settings)
MAX_INT = 2**63 - 1


class Parameters(Generic[S]):
    """`value` is the settings as they are now. A change that they refuse is refused with their reason."""

    def __init__(self, node: Node, defaults: S, live: bool = True, prefix: str = "") -> None:
        self.on_change: Callable[[], None] = lambda: None
        self._names = {prefix + name: name for name, _, _ in defaults.described()}
        self.value = defaults
        self.value = self._with(list(node._parameter_overrides.values()))
        for name, value, about in self.value.described():
            descriptor = _descriptor(value, about)
            descriptor.read_only = not live
            start = list(value) if isinstance(value, tuple) else value
            node.declare_parameter(prefix + name, start, descriptor, ignore_override=True)
        node.add_on_set_parameters_callback(self._check)
        node.add_post_set_parameters_callback(self._apply)

    def _with(self, parameters: Sequence[Parameter]) -> S:
        changes = {}
        for parameter in (parameter for parameter in parameters if parameter.name in self._names):
            name, value = self._names[parameter.name], parameter.value
            if isinstance(getattr(self.value, name), tuple) and value in (None, ""):
                value = ()  # ROS has no empty list
            changes[name] = value
        return self.value.updated(changes)

    def _check(self, parameters: Sequence[Parameter]) -> SetParametersResult:
        try:
            self._with(parameters)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _apply(self, parameters: Sequence[Parameter]) -> None:
        self.value = self._with(parameters)
        self.on_change()


def _descriptor(value: Any, about: Mapping[str, Any]) -> ParameterDescriptor:
    # Dynamic, so that `1` serves for `1.0`. The settings check the type themselves.
    descriptor = ParameterDescriptor(description=about["doc"], dynamic_typing=True)
    if type(value) is int:
        low, high = int(max(about["low"], -MAX_INT)), int(min(about["high"], MAX_INT))
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
    elif type(value) is float:
        least, most = max(about["low"], -sys.float_info.max), min(about["high"], sys.float_info.max)
        descriptor.floating_point_range = [FloatingPointRange(from_value=float(least), to_value=float(most))]
    elif about["choices"]:
        descriptor.additional_constraints = f"One of: {', '.join(about['choices'])}"
    return descriptor
