"""Groups of options as ROS parameters."""

import dataclasses
from collections.abc import Callable, Collection, Sequence
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.validate_topic_name import validate_topic_name

from lgp_ros._errors import LgpError
from lgp_ros._options import Options, misspellings

T = TypeVar("T", bound=Options)


def declare(node: Node, group: type[T], changeable: Collection[str] = ()) -> T:
    """Declare each option of `group`, read-only unless `changeable`, and return the checked values."""
    values = {}
    for field in dataclasses.fields(group):
        choices = field.metadata["choices"]
        descriptor = ParameterDescriptor(
            description=field.metadata["description"],
            additional_constraints="One of " + ", ".join(filter(None, choices)) if choices else "",
            read_only=field.name not in changeable,
            # The group checks the type. rclpy would refuse 1 where 1.0 is meant, with a traceback.
            dynamic_typing=True,
        )
        # rclpy takes an empty list for a byte array.
        default: Any = (list(field.default) or [""]) if isinstance(field.default, tuple) else field.default
        value = node.declare_parameter(field.name, default, descriptor).value
        values[field.name] = value
    try:
        return group.pick(values)
    except LgpError as error:
        raise LgpError(f"Bad parameter for {node.get_name()}: {error}") from error


def on_change(node: Node, options: T, changed: Callable[[T], None]) -> None:
    """Call `changed` with the new options when one is set to a valid value. It may refuse."""
    names = {field.name for field in dataclasses.fields(options)}

    def check(parameters: Sequence[Parameter]) -> SetParametersResult:
        nonlocal options
        if values := {parameter.name: parameter.value for parameter in parameters if parameter.name in names}:
            try:
                changed(wanted := dataclasses.replace(options, **values))
            except LgpError as error:
                return SetParametersResult(successful=False, reason=str(error))
            options = wanted
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(check)


def given(node: Node) -> set[str]:
    """The names of the parameters that the user has set, declared or not."""
    return set(node._parameter_overrides)  # rclpy has no public way to ask


def warn_of_misspelt(node: Node, *groups: type[Options]) -> None:
    """ROS ignores unknown parameters in silence."""
    for warning in misspellings(given(node), *groups):
        node.get_logger().warning(warning)


def check_topic(topic: str, parameter: str) -> None:
    try:
        validate_topic_name(topic)
    except InvalidTopicNameException as error:
        cause = str(error).splitlines()[0].rstrip(":")
        raise LgpError(f"'{topic}' in {parameter} cannot be a topic. {cause}.") from error
