"""Refusing a recording that was built by hand from arrays that do not fit together."""

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros.recordings import Recording, Segment


def checked_segments(recording: Recording) -> tuple[Segment, ...]:
    """The segments of a recording that may have been built by hand, or an error that says what is wrong."""
    if not isinstance(recording, Recording) or not all(isinstance(s, Segment) for s in recording.segments):
        raise LgpError("Pass a list of `Recording`s, from `read_recording` or built from `Segment`s.")
    if not recording.position_names:
        raise LgpError(f"{recording.name} has no position names. Name each column of its positions.")
    for segment in recording.segments:
        for clock, kind, names in (
            ("time", "positions", recording.position_names),
            ("input_time", "inputs", recording.input_names),
        ):
            time, values, where = getattr(segment, clock), getattr(segment, kind), f"In {recording.name},"
            if len(set(names)) < len(names):
                raise LgpError(f"{where} two {kind} have the same name. Name each once.")
            if time.ndim != 1 or not time.size or values.shape != (time.size, len(names)):
                raise LgpError(
                    f"{where} {clock} has shape {time.shape} and {kind} has shape {values.shape}. They must "
                    f"be (n,) and (n, {len(names)}), with at least one row, and a column for each of "
                    f"{list(names)}."
                )
            if not (np.isfinite(time).all() and np.isfinite(values).all()):
                row, column = np.argwhere(~np.isfinite(np.column_stack([time, values])))[0]
                raise LgpError(
                    f"{where} {(clock, *names)[column]} is NaN or infinite in row {row}. Leave that row "
                    "out, or end the segment there."
                )
            if (back := np.diff(time) <= 0 if clock == "time" else np.diff(time) < 0).any():
                raise LgpError(
                    f"{where} {clock} does not increase at row {back.argmax() + 1}. Sort the rows by time, "
                    "and give each run a segment of its own."
                )
    return tuple(recording.segments)
