"""Reading the recordings that a command names, and saying what was read."""

from lgp_ros.cli._terminal import one_line, progress_line, remark
from lgp_ros.recordings import Recording, Source, read_recording


def read_with_progress(path: str, source: Source) -> Recording:
    with progress_line(path) as progress:
        return read_recording(path, source, progress=progress)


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
