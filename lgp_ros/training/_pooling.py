"""The segments of several recordings, with their columns in one order."""

from collections.abc import Iterable, Sequence

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_INPUTS, MAX_POSITIONS
from lgp_ros.recordings import Recording, Segment
from lgp_ros.training._well_formed import checked_segments


def pooled_segments(recordings: Sequence[Recording]) -> list[Segment]:
    """All segments, with their columns in the order of the first recording."""
    if not isinstance(recordings, Sequence) or not recordings:
        raise LgpError("There is no recording to train on. Pass a list of at least one.")
    checked_segments(first := recordings[0])
    n_q, n_u = len(first.position_names), len(first.input_names)
    if n_q > MAX_POSITIONS or n_u > MAX_INPUTS:
        raise LgpError(
            f"{first.name} has {n_q} positions and {n_u} inputs, past the limits of {MAX_POSITIONS} and "
            f"{MAX_INPUTS}. Name fewer with positions and inputs."
        )
    ordered = all_segments(recordings, first.position_names, first.input_names)
    segments = [segment for segment in ordered if len(segment.time) > 2]
    if sum(len(segment.time) for segment in segments) < 30:
        faults = "; ".join(f"{cause}: {count}" for item in recordings for cause, count in item.faults.items())
        raise LgpError(
            f"Too little data: {sum(len(segment.time) for segment in segments)} usable samples"
            + (f" ({faults})" if faults else "")
            + ". Record longer; a minute of lively motion is a good start."
        )
    return segments


def all_segments(
    recordings: Sequence[Recording], positions: Sequence[str], inputs: Sequence[str]
) -> list[Segment]:
    if not isinstance(recordings, Iterable):
        raise LgpError("Pass a list of recordings, even if it is only one.")
    return [segment for recording in recordings for segment in ordered_segments(recording, positions, inputs)]


def ordered_segments(recording: Recording, positions: Sequence[str], inputs: Sequence[str]) -> list[Segment]:
    segments, columns = checked_segments(recording), []
    for kind, wanted, present in (
        ("positions", positions, recording.position_names),
        ("inputs", inputs, recording.input_names),
    ):
        if not set(wanted) <= set(present):
            raise LgpError(
                f"{recording.name} has the {kind} {list(present)}, but {list(wanted)} are needed. "
                "Use recordings of one robot."
            )
        columns.append([present.index(name) for name in wanted])
    return [
        Segment(part.time, part.positions[:, columns[0]], part.input_time, part.inputs[:, columns[1]])
        for part in segments
    ]
