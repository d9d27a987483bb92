"""Where positions and inputs are found, on live topics and in files."""

import re
from dataclasses import dataclass

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_INPUTS, MAX_POSITIONS
from lgp_ros._options import Options, option

_AXIS_IN_NAME = re.compile(r"(?:.*[._/])?([xyz])\d*")


@dataclass(frozen=True)
class Source(Options):
    """The names to read, the topics that carry them, and how poses become coordinates."""

    positions: tuple[str, ...] = option((), "Joints or columns that are the positions. Empty: all of them.")
    inputs: tuple[str, ...] = option((), "Names of the inputs. Empty: the system is unforced.")
    position_topic: str = option(
        "joint_states", "Topic with the positions or poses, or several joined by commas.", also=(list, tuple)
    )
    input_topic: str = option(
        "commands",
        "Topic with the inputs, or several joined by commas; it may be the position topic.",
        also=(list, tuple),
    )
    position_type: str = option("", "Message type of the positions. Empty: found from the graph.")
    input_type: str = option("", "Message type of the inputs. Empty: found from the graph.")
    position_field: str = option("", "Path to the positions in other messages, such as feedback.positions.")
    input_field: str = option("", "Path to the inputs in other messages, such as output.effort.")
    input_timeout: float = option(0.0, "Seconds for which a command holds. 0: until the next.", minimum=0.0)
    coordinates: str = option(
        "position",
        "What a tracked body gives: its position, a hinge angle, or a soft segment's curvature (dx, dy, dl).",
        choices=("position", "angle", "curvature"),
    )
    axes: tuple[str, ...] = option(
        (),
        "Axes of the position (default x, y, z), or the axis of the hinge or straight segment (default z).",
    )
    pose_topics: tuple[str, ...] = option((), "One pose topic per tracked body, in place of position_topic.")
    frames: tuple[str, ...] = option(
        (), "Names of the tracked bodies, when position_topic carries TF or an array of named poses."
    )
    base: str = option("", "Pose topic (with 'frames': the frame) that bodies are measured relative to.")
    segment_length: float = option(0.0, "Length of a soft segment at rest, in metres.", minimum=0.0)
    segment_radius: float = option(
        0.0, "Distance of its chambers from its centre line, in metres. 0: dx and dy are angles.", minimum=0.0
    )
    input_trajectory: str = option(
        "steps",
        "How a JointTrajectory acts: each point holds until the next, or is reached along a straight line.",
        choices=("steps", "ramps"),
    )
    signed_bits: int = option(
        0, "Bits of inputs whose negative values were logged as unsigned, such as 16.", minimum=0, maximum=64
    )
    wrap_period: float = option(
        0.0, "Period at which encoders wrap, such as 4096. 0: radians or degrees.", minimum=0.0
    )
    legacy_reading: bool = option(
        False, "Ignore dof_names and the frames of pose topics, as models of version 0.1.0 were trained."
    )
    time_column: str = option(
        "", "A table's column of time, or two (seconds, fraction) joined by a comma. Empty: found by name."
    )
    time_unit: str = option("auto", "Unit of a table's time.", choices=("auto", "s", "ms", "us", "ns", "min"))
    sample_rate: float = option(
        0.0,
        "A table's rows per second, in place of its times; with time_column, counts per second.",
        minimum=0.0,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("position_topic", "input_topic"):
            given = getattr(self, key)
            topics = split(given if isinstance(given, str) else ",".join(map(str, given)))
            if len(set(topics)) < len(topics):
                raise LgpError(f"'{key}' names a topic twice. Name each once.")
            object.__setattr__(self, key, ",".join(topics))
        for key in ("positions", "inputs", "axes", "pose_topics", "frames"):
            names = getattr(self, key)
            if twice := [name for name in names if names.count(name) > 1]:
                raise LgpError(f"'{key}' names '{twice[0]}' twice. Name each once.")
        for key, limit in (("positions", MAX_POSITIONS), ("inputs", MAX_INPUTS)):
            if len(getattr(self, key)) > limit:
                raise LgpError(f"'{key}' has {len(getattr(self, key))} names; at most {limit} are supported.")
        if not self.position_topic or (self.inputs and not self.input_topic):
            raise LgpError("'position_topic' and 'input_topic' must each name a topic; one is empty.")
        self._check_poses()

    @property
    def topics(self) -> tuple[str, ...]:
        """Every topic to subscribe to."""
        return tuple(dict.fromkeys(position_topics(self) + static_topics(self) + input_topics(self)))

    def _check_poses(self) -> None:
        if self.frames and self.pose_topics:
            raise LgpError("Both 'frames' and 'pose_topics' are set. Name the bodies with one of them.")
        if self.base in bodies(self):
            raise LgpError(f"'base' is '{self.base}', which is also a tracked body. Choose another body.")
        if not all(re.fullmatch("-?[xyz]", axis) for axis in self.axes):
            raise LgpError(f"'axes' must be among x, y, z, -x, -y and -z, not {', '.join(self.axes)}.")
        if self.coordinates != "position" and len(self.axes) > 1:
            raise LgpError(f"'axes' must be a single axis when 'coordinates' is {self.coordinates}.")
        if self.coordinates == "curvature" and not self.segment_length:
            raise LgpError("Curvature needs 'segment_length': set it to the length at rest, in metres.")
        if expects_poses(self):
            coordinate_names(self)


def split(names: str) -> tuple[str, ...]:
    return tuple(filter(None, map(str.strip, names.split(","))))


def expects_poses(source: Source) -> bool:
    """Whether any motion-capture setting is in use."""
    return any(
        (source.pose_topics, source.frames, source.base, source.axes, source.coordinates != "position")
    )


def bodies(source: Source) -> tuple[str, ...]:
    return source.frames or source.pose_topics or split(source.position_topic)


def position_topics(source: Source) -> tuple[str, ...]:
    if source.frames:
        return split(source.position_topic)
    return bodies(source) + ((source.base,) if source.base else ())


def static_topics(source: Source) -> tuple[str, ...]:
    """The tf_static beside each tf. It need not exist."""
    topics = position_topics(source) if source.frames else ()
    return tuple(f"{topic}_static" for topic in topics if topic.rpartition("/")[2] == "tf")


def input_topics(source: Source) -> tuple[str, ...]:
    return split(source.input_topic) if source.inputs else ()


def chosen_axes(source: Source) -> tuple[str, ...]:
    if source.coordinates != "position":
        return source.axes or ("z",)
    # Names such as x3, z3 or tip_z say which axes are meant.
    count = len(bodies(source))
    letters = [match[1] if (match := _AXIS_IN_NAME.fullmatch(name)) else "" for name in source.positions]
    named = tuple(dict.fromkeys(letters))
    return source.axes or (named if named and all(named) and [*named] * count == letters else ("x", "y", "z"))


def coordinate_names(source: Source) -> tuple[str, ...]:
    """The names of the coordinates that the tracked bodies give, body by body."""
    axes = [axis[-1] for axis in chosen_axes(source)]
    each = {"position": axes, "angle": ["angle"], "curvature": ["dx", "dy", "dl"]}[source.coordinates]
    count = len(bodies(source))
    names = tuple(f"{name}{body + 1 if count > 1 else ''}" for body in range(count) for name in each)
    if source.positions and len(source.positions) != len(names):
        raise LgpError(
            f"The poses give {len(names)} coordinates ({', '.join(names)}), but 'positions' has "
            f"{len(source.positions)} names. Give one name for each, or change 'axes'."
        )
    return source.positions or names
