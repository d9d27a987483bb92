"""Reading the recordings that a command names, and saying what was read."""

from collections.abc import Sequence

from lgp_ros.cli._terminal import one_line, progress_line, remark
from lgp_ros.recordings import Recording, Source, read_recording
from lgp_ros.recordings.tables import NoColumn


def read_all(paths: Sequence[str], source: Source) -> list[Recording]:
    """Tables that hold only the positions are joined with those that hold only the inputs, in order."""
    recordings: dict[str, Recording] = {}
    lacking: dict[str, NoColumn] = {}
    for path in paths:
        try:
            recordings[path] = _read(path, source)
        except NoColumn as error:
            lacking[path] = error
    commands = [path for path, error in lacking.items() if error.kind == "position" and source.inputs]
    measured = [path for path in lacking if path not in commands]
    if len(commands) != len(measured):
        raise next(iter(lacking.values()))
    for path, second in zip(measured, commands, strict=True):
        recordings[path] = _read(path, source, second)
    return [recordings[path] for path in paths if path in recordings]


def _read(path: str, source: Source, commands: str | None = None) -> Recording:
    with progress_line(path) as progress:
        return read_recording(path, source, commands=commands, progress=progress)


def tell_what_was_read(recordings: list[Recording]) -> None:
    for recording in recordings:
        count = len(recording.segments)
        notes = [
            "read " + "; ".join(recording.origin),
            f"usable: {recording.duration:.1f} s in {count} segment{'s' * (count > 1)}",
            *(f"dropped or repaired: {cause}: {number}" for cause, number in recording.faults.items()),
            *(f"warning: {warning}" for warning in recording.warnings),
        ]
        remark("\n".join(one_line(f"{recording.name}: {note}") for note in notes))
