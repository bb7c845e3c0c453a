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
MAX_INT = 2**63 - 1  # ROS's integers have 64 bits


class Parameters(Generic[S]):
    """A node's settings as parameters. A change that the settings refuse is refused with their reason.

    `value` is the settings as they are now, and `on_change` is called after each change.

    Args:
        node: The node that declares the parameters.
        defaults: The settings, with the values that hold where the launch gives none.
        live: Whether they may be changed while the node runs.
        prefix: What comes before each setting's name in its parameter's.
    """

    def __init__(self, node: Node, defaults: S, live: bool = True, prefix: str = "") -> None:
        self.on_change: Callable[[], None] = lambda: None
        self._setting_names = {prefix + name: name for name, _, _ in defaults.described()}
        self.value = defaults
        self.value = self._changed_by(list(node._parameter_overrides.values()))
        for name, value, about in self.value.described():
            descriptor = _descriptor(value, about)
            descriptor.read_only = not live
            initial = list(value) if isinstance(value, tuple) else value
            node.declare_parameter(prefix + name, initial, descriptor, ignore_override=True)
        node.add_on_set_parameters_callback(self._check)
        # Humble has no callback after a change, so there it is applied once it has passed this check, even
        # if other settings of the node then refuse their part of the same atomic call.
        self._applies_on_check = not hasattr(node, "add_post_set_parameters_callback")
        if not self._applies_on_check:
            node.add_post_set_parameters_callback(self._apply)

    def _changed_by(self, parameters: Sequence[Parameter]) -> S:
        """Returns the settings with those `parameters` applied that are theirs."""
        changes = {}
        for parameter in parameters:
            if parameter.name not in self._setting_names:
                continue
            name = self._setting_names[parameter.name]
            value = parameter.value
            if isinstance(getattr(self.value, name), tuple) and value in (None, ""):
                value = ()  # ROS has no empty list.
            changes[name] = value
        return self.value.updated(changes)

    def _check(self, parameters: Sequence[Parameter]) -> SetParametersResult:
        try:
            self._changed_by(parameters)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        if self._applies_on_check:
            self._apply(parameters)
        return SetParametersResult(successful=True)

    def _apply(self, parameters: Sequence[Parameter]) -> None:
        self.value = self._changed_by(parameters)
        self.on_change()


def _descriptor(value: Any, about: Mapping[str, Any]) -> ParameterDescriptor:
    # Dynamic, so that `1` serves for `1.0`. The settings check the type themselves.
    descriptor = ParameterDescriptor(description=about["doc"], dynamic_typing=True)
    if type(value) is int:
        low = int(max(about["low"], -MAX_INT))
        high = int(min(about["high"], MAX_INT))
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
    elif type(value) is float:
        least = float(max(about["low"], -sys.float_info.max))
        most = float(min(about["high"], sys.float_info.max))
        descriptor.floating_point_range = [FloatingPointRange(from_value=least, to_value=most)]
    elif about["choices"]:
        descriptor.additional_constraints = f"One of: {', '.join(about['choices'])}"
    return descriptor
