"""Deciding from what the receivers say about themselves how a command must be written."""

from collections.abc import Sequence
from typing import NamedTuple

from lgp_ros._errors import LgpError
from lgp_ros.nodes.common.commands._options import ARRAY, COMMAND_TYPES, NUMBER, TRAJECTORY

_LISTS = (ARRAY, TRAJECTORY)  # the types that must hold all of a controller's joints


class Receiver(NamedTuple):
    """A node that subscribes to the commands. The last three are parameters of ros2_control's controllers."""

    name: str
    type: str
    joints: tuple[str, ...] = ()
    interface_name: str = ""
    interpolation_method: str = ""


class Route(NamedTuple):
    """How a command becomes a message. For each of its values there is a joint, and the input that it is."""

    type: str
    joints: tuple[str, ...]
    inputs: tuple[str, ...]  # empty for a joint that is only held
    holds_positions: bool = True  # or else speeds, which hold a joint by being zero
    interpolates: bool = True

    @property
    def held(self) -> list[str]:
        return [joint for joint, name in zip(self.joints, self.inputs, strict=True) if not name]


class Sender(NamedTuple):
    """What our own parameters say. `type` is empty where they leave it to the receiver."""

    topic: str
    type: str
    inputs: tuple[str, ...]
    positions: tuple[str, ...]
    inputs_are_positions: bool

    def route(self, receivers: Sequence[Receiver]) -> tuple[Route, str]:
        """The route to these receivers, and a sentence about it for the user. Raises if none is safe."""
        kind = self._type_for(receivers)
        takers = [receiver for receiver in receivers if receiver.type == kind]
        controllers = [receiver for receiver in takers if receiver.joints and kind in _LISTS]
        routes = {self._route_to(controller) for controller in controllers}
        if len(routes) > 1:
            raise LgpError(f"{_names(controllers)} take {self.topic}, with different joints. Unload one.")
        if routes:
            route = routes.pop()
            pairs = zip(route.joints, route.inputs, strict=True)
            order = ", ".join(j if j == name else f"{j} ({name or 'held'})" for j, name in pairs)
            return route, f"{_names(controllers)} takes the commands for {order}."
        route = Route(kind, self.positions if kind == TRAJECTORY else self.inputs, self.inputs)
        if kind == ARRAY and len(self.inputs) > 1:
            order = ", ".join(self.inputs)
            return route, f"The order {order} is assumed, since {_names(takers)} names no 'joints'."
        return route, ""

    def _type_for(self, receivers: Sequence[Receiver]) -> str:
        if not receivers:
            raise LgpError(
                f"Nobody subscribes to {self.topic}, so no command would arrive. Start the driver or load "
                "its controller, and check 'input_topic' and 'command_topic'."
            )
        usable = [kind for kind in COMMAND_TYPES if kind != NUMBER or len(self.inputs) == 1]
        usable = [self.type] if self.type else usable
        # A controller counts before a node that may only be listening.
        asking = [
            receiver for receiver in receivers if receiver.joints and receiver.type in _LISTS
        ] or receivers
        if not (taken := [kind for kind in usable if any(receiver.type == kind for receiver in asking)]):
            theirs = " and ".join(sorted({receiver.type for receiver in asking}))
            raise LgpError(
                f"{_names(asking)} takes {self.topic} as {theirs}, but this node sends "
                f"{' or '.join(usable)}, so no command would arrive. Check the topic and 'command_type'."
            )
        if taken[0] == TRAJECTORY and not self.inputs_are_positions:
            raise LgpError(
                f"{self.topic} takes a JointTrajectory, which holds set-points. Set 'inputs_are_positions'."
            )
        return taken[0]

    def _route_to(self, controller: Receiver) -> Route:
        joints, driven = controller.joints, self._driven_joints(controller)
        interface = "position" if controller.type == TRAJECTORY else controller.interface_name
        if self.inputs_are_positions and interface not in ("", "position"):
            raise LgpError(
                f"{controller.name} commands each joint's {interface}, but 'inputs_are_positions' is set."
            )
        if not self.inputs_are_positions and interface == "position" and set(driven) == set(self.positions):
            raise LgpError(
                f"{controller.name} takes set-points, so it would jump to 'safe_command'. Set "
                "'inputs_are_positions', and remove 'safe_command'."
            )
        input_of = dict(zip(driven, self.inputs, strict=True))
        route = Route(
            controller.type,
            joints,
            tuple(input_of.get(joint, "") for joint in joints),
            holds_positions=self.inputs_are_positions or interface == "position",
            interpolates=controller.interpolation_method != "none",
        )
        if route.held and not route.holds_positions and interface != "velocity":
            raise LgpError(
                f"{controller.name} also commands {', '.join(route.held)}, which no constant "
                f"{interface or 'command'} is known to hold. Add them to 'inputs', or give the others "
                "a controller of their own."
            )
        return route

    def _driven_joints(self, controller: Receiver) -> tuple[str, ...]:
        """The controller's joint for each input."""
        joints, inputs = controller.joints, self.inputs
        if set(inputs) <= set(joints):
            if self.inputs_are_positions and set(self.positions) & set(joints) and inputs != self.positions:
                raise LgpError(
                    "With 'inputs_are_positions', list 'inputs' and 'positions' in the same order."
                )
            return inputs
        if self.inputs_are_positions and set(self.positions) <= set(joints):
            return self.positions
        named = {*inputs, *(self.positions if self.inputs_are_positions else ())}
        if controller.type == ARRAY and len(inputs) == len(joints) and named.isdisjoint(joints):
            return joints  # names such as u1 and u2 stand for the array's values in their order
        raise LgpError(
            f"{controller.name} commands {', '.join(joints)}, but 'inputs' are {', '.join(inputs)}. "
            "Name each input as the joint that it drives."
        )


def _names(receivers: Sequence[Receiver]) -> str:
    return " and ".join(sorted({receiver.name for receiver in receivers}))
