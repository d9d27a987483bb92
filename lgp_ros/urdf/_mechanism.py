"""A URDF as a recording moves it: which joint follows which position, and what is rigid with what."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.urdf._robot import MOVING, Joint, read_robot

MOST_BODIES = 32
CONTRADICTED = "warning: the data contradicts the URDF"  # so begins that note of a model
_LISTED = 24  # names in a message


class Body(NamedTuple):
    """A joint that moves, and all the links that are rigid with its child."""

    joint: Joint
    parent: int  # the body that carries it; -1 for the base
    coordinate: int  # the joint stands at `factor * q[coordinate] + offset`
    factor: float
    offset: float
    placement: Floats  # (4, 4): of the joint's parent link, in the frame of the parent body
    links: dict[str, Floats]  # the frame of each in the body's own, which is that of the joint's child


class Mechanism:
    """The URDF `text`, with its joints matched to the positions `names`. All other joints stay at zero."""

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self.text, self.robot = text, read_robot(text)
        moving = [name for name, joint in self.robot.joints.items() if joint.kind in MOVING]
        self.joint_names = joints_named(names, moving)
        if unknown := [name for name, joint in zip(names, self.joint_names, strict=True) if not joint]:
            raise LgpError(
                f"The positions {unknown} name no moving joint of the URDF, which has {moving[:_LISTED]}. "
                "Rename them, or leave them out of 'positions'."
            )
        self.bodies: list[Body] = []
        self.held: list[str] = []  # the joints that could move, but were not recorded
        self._places = {self.robot.root: (-1, np.eye(4))}  # each link's body, and its frame in that
        for joint, (coordinate, factor, offset) in self._drives():
            body, placement = self._places[joint.parent]
            if factor:
                self.bodies.append(Body(joint, body, coordinate, factor, offset, placement, {}))
                body, frame = len(self.bodies) - 1, np.eye(4)
            else:
                frame = placement @ joint.transform(np.array(offset))
                self.held += [joint.name] * (joint.kind != "fixed")
            self._places[joint.child] = body, frame
            if body >= 0:
                self.bodies[body].links[joint.child] = frame
        if len(self.bodies) > MOST_BODIES:
            raise LgpError(f"The positions move {len(self.bodies)} joints, and the limit is {MOST_BODIES}.")

    @classmethod
    def of_model(cls, text: str, names: Sequence[str]) -> "Mechanism":
        if not text:
            raise LgpError(
                "This model has no URDF, and the lengths of a robot's links are not known from its motion "
                "alone. Train it with `--urdf FILE`."
            )
        return cls(text, names)

    @property
    def tree(self) -> tuple[tuple[int, int], ...]:
        """Each body's parent and coordinate; nothing for a serial chain in the order of the positions."""
        pairs = tuple((body.parent, body.coordinate) for body in self.bodies)
        return () if all(pair == (index - 1, index) for index, pair in enumerate(pairs)) else pairs

    @property
    def limits(self) -> Floats:
        """`(2, n_q)`: the lower and the upper limit of each position."""
        return np.transpose([self.robot.joints[name].limits for name in self.joint_names])

    @cached_property
    def inertias(self) -> Floats:
        """`(bodies, 4, 4)`: the sum of each one's links, in its own frame."""
        own = self.robot.inertias
        return np.array([sum(at @ own[link] @ at.T for link, at in one.links.items()) for one in self.bodies])

    @cached_property
    def tip(self) -> str:
        """The last link, where there is just one branch that carries all the moving joints."""
        carrying = {joint.parent for joint in self.robot.joints.values()}
        ends = [link for link in self.bodies[-1].links if link not in carrying]
        is_serial = all(body.parent == index - 1 for index, body in enumerate(self.bodies))
        return ends[0] if is_serial and len(ends) == 1 else ""

    def frames(self, q: Floats) -> list[Floats]:
        """Each body's transform `(..., 4, 4)` in the root's frame."""
        frames: list[Floats] = []
        for body in self.bodies:
            own = body.placement @ body.joint.transform(body.factor * q[..., body.coordinate] + body.offset)
            frames.append(own if body.parent < 0 else frames[body.parent] @ own)
        return frames

    def pose(self, q: Floats, link: str) -> Floats:
        """As `Model.pose`."""
        return self._posed(q, link)[0]

    def _posed(self, q: Floats, link: str) -> tuple[Floats, list[Floats]]:
        if not isinstance(q, np.ndarray):
            raise LgpError("Poses are not available inside jax.jit, vmap or grad. Use pose_jacobian.")
        if not isinstance(link, str) or link not in self._places:
            raise LgpError(f"The URDF has no link {link!r}. Its links end with {[*self._places][-_LISTED:]}.")
        (index, frame), frames = self._places[link], self.frames(q)
        return frames[index] @ frame if index >= 0 else np.tile(frame, (*q.shape[:-1], 1, 1)), frames

    def jacobian(self, q: Floats, link: str) -> Floats:
        """As `Model.pose_jacobian`."""
        (pose, frames), index = self._posed(q, link), self._places[link][0]
        jacobian = np.zeros((*q.shape[:-1], 6, q.shape[-1]))
        while index >= 0:
            body, at = self.bodies[index], frames[index]
            axis, column = body.factor * at[..., :3, :3] @ body.joint.axis, jacobian[..., body.coordinate]
            if body.joint.kind == "prismatic":
                column[..., :3] += axis
            else:
                column[..., :3] += np.cross(axis, pose[..., :3, 3] - at[..., :3, 3])
                column[..., 3:] += axis
            index = body.parent
        return jacobian

    def _drives(self) -> Iterator[tuple[Joint, tuple[int, float, float]]]:
        """Each joint, with its coordinate, factor and offset. The factor of one that stays still is zero."""
        leaders = self._leaders()
        # Where only a mimic joint was recorded, it tells the position of the joint that it follows.
        known = {}
        for coordinate, name in enumerate(self.joint_names):
            leader, factor, offset = leaders[name]
            if factor and (leader == name or leader not in known):
                known[leader] = coordinate, 1 / factor, -offset / factor
        for name, joint in self.robot.joints.items():
            leader, factor, offset = leaders[name]
            coordinate, scale, shift = known.get(leader, (0, 0.0, 0.0))
            if name in self.joint_names:
                yield joint, (self.joint_names.index(name), 1.0, 0.0)
            else:
                yield joint, (coordinate, factor * scale, factor * shift + offset)

    def _leaders(self) -> dict[str, tuple[str, float, float]]:
        """For each joint, the one that it follows in the end, with the multiplier and the offset."""
        joints, leaders = self.robot.joints, {}
        for name in joints:
            leader, factor, offset = name, 1.0, 0.0
            for _ in range(MOST_BODIES):
                if not (mimic := joints[leader].mimic):
                    break
                if mimic[0] not in joints:
                    raise LgpError(f"The URDF's joint {leader!r} mimics {mimic[0]!r}, which it lacks.")
                leader, factor, offset = mimic[0], factor * mimic[1], offset + factor * mimic[2]
            else:
                raise LgpError(f"The URDF's joint {name!r} mimics joints that mimic each other in a circle.")
            leaders[name] = leader, factor, offset
        return leaders


def joints_named(columns: Sequence[str], joints: Sequence[str]) -> list[str]:
    """The joint that each column is named after, as `elbow` or `elbow/position` are; else an empty name."""

    def named(column: str) -> str:
        found = [
            joint
            for joint in joints
            if joint in column and re.search(rf"(?<![^\W_]){re.escape(joint)}(?![^\W_])", column)
        ]
        longest = max(found, key=len, default="")
        return longest if all(joint in longest for joint in found) else ""

    found = [named(column) for column in columns]
    pairs = zip(columns, found, strict=True)
    return [joint if joint == column or found.count(joint) == 1 else "" for column, joint in pairs]
