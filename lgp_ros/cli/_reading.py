"""Reading the recordings that a command names, and saying what was read."""

from collections.abc import Sequence

from lgp_ros.cli._terminal import one_line, progress_line, remark
from lgp_ros.recordings import Recording, Source, read_recording


def read_recordings(paths: Sequence[str], source: Source) -> list[Recording]:
    """The account of each comes at once, so that a wrong choice shows before any long work."""
    recordings = []
    for path in paths:
        with progress_line(path) as progress:
            recording = read_recording(path, source, progress=progress)
        count = len(recording.segments)
        notes = [
            "read " + "; ".join(recording.origin),
            f"usable: {recording.duration:.1f} s in {count} segment{'s' * (count > 1)}",
            *(f"dropped or repaired: {cause}: {number}" for cause, number in recording.faults.items()),
            *(f"warning: {warning}" for warning in recording.warnings),
        ]
        remark("\n".join(one_line(f"{recording.name}: {note}") for note in notes))
        recordings.append(recording)
    return recordings
