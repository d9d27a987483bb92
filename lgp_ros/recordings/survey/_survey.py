"""Describing a recording: what is in it, and what the likeliest settings make of it."""

import os
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros.recordings._bag_recording import read_bag
from lgp_ros.recordings._log import Progress, silent
from lgp_ros.recordings._reading import usable
from lgp_ros.recordings._segment import Recording
from lgp_ros.recordings._source import Source
from lgp_ros.recordings._table_recording import read_table
from lgp_ros.recordings._text import readable
from lgp_ros.recordings.bags import Bag, is_bag
from lgp_ros.recordings.survey._bag_guess import guess_for_bag
from lgp_ros.recordings.survey._table_guess import guess_for_table
from lgp_ros.recordings.survey._topics import describe_topic
from lgp_ros.recordings.tables import data_columns, is_lerobot, open_table

Settings = dict[str, Any]
Check = Callable[[list[Recording]], list[str]]  # further warnings about what was read


def survey_recording(
    path: str | os.PathLike[str], source: Source, *, progress: Progress = silent, check: Check = lambda _: []
) -> dict[str, Any]:
    """A description for JSON. Its `settings` complete those of `source`, and `alternatives` could too."""
    path, others = Path(path).expanduser(), list[Settings]()
    about: dict[str, Any] = {"kind": "table", "path": str(path), "alternatives": others}
    with readable(path):
        if is_lerobot(path) or not is_bag(path):
            table = open_table(path, progress)
            columns = data_columns(table, source)
            about["columns"] = list(filter(None, table.columns))
            guess = partial(guess_for_table, table, columns, source, others)
            return about | _try(guess, lambda own: usable(read_table(table, own, progress), ()), check)
        with Bag(path, progress) as bag:
            topics = {topic: describe_topic(bag, topic) for topic in sorted(bag.channels)}
            about |= {"kind": "bag", "topics": list(topics.values()), "warnings": bag.warnings}
            guess = partial(guess_for_bag, bag, topics, source, others)
            return about | _try(guess, lambda own: usable(*read_bag(bag, own)), check)


def _try(guess: Callable[[], Source], read: Callable[[Source], Recording], check: Check) -> dict[str, Any]:
    try:
        source = guess()
        recording = read(source)
    except LgpError as error:
        return {"problem": str(error)}
    settings = asdict(replace(source, positions=recording.position_names, inputs=recording.input_names))
    intervals = np.concatenate([np.diff(segment.time) for segment in recording.segments])
    warnings = [*recording.warnings, *check([recording])]
    for names, part, text in (
        (recording.position_names, "positions", "'{}' never moves."),
        (recording.input_names, "inputs", "The input '{}' never changes."),
    ):
        spans = np.ptp(np.concatenate([getattr(segment, part) for segment in recording.segments]), axis=0)
        warnings += [text.format(name) for name, span in zip(names, spans, strict=True) if not span]
    return {
        "positions": recording.position_names,
        "inputs": recording.input_names,
        "read": recording.origin,
        "rate": float(1 / np.median(intervals)),
        "seconds": recording.duration,
        "segments": len(recording.segments),
        "faults": dict(recording.faults),
        "warnings": warnings,
        "settings": {key: value for key, value in settings.items() if value != getattr(Source, key)},
    }
