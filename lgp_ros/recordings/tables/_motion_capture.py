"""The headers of several rows that Motive and Vicon write, as one name for each column."""

import math
import re
from collections import Counter
from dataclasses import replace

from lgp_ros.recordings.tables._header import Header, Row


def with_bodies(header: Header) -> Header:
    """Names such as tip/Position/X or tip/TX. Any other header stays as it is."""
    start = [name.casefold() for name in header.names[:2]]
    if start == ["frame", "sub frame"] and header.above:
        return _vicon(header)
    if start[0] == "frame" and len(header.above) >= 3 and {"Position", "Rotation"} & set(header.above[-1]):
        return _motive(header)
    return header


def _motive(header: Header) -> Header:
    rows, width = [row for row in header.above if row[0] != "Format Version"], len(header.names)
    titled = {"".join(row[:2]): row for row in rows}
    kinds, bodies = (_spread(titled.get(title, rows[k]), width) for k, title in enumerate(("Type", "Name")))
    parts = [*rows[-1], *[""] * width]
    names = [
        "/".join(filter(None, (body, part, axis))) if body and column > 1 else axis
        for column, (body, part, axis) in enumerate(zip(bodies, parts, header.names, strict=False))
    ]
    # A body's marker comes twice: where the body has it, and where it was seen.
    counts = Counter(names)
    names = [f"{kind}/{name}" if counts[name] > 1 else name for kind, name in zip(kinds, names, strict=True)]
    return replace(header, names=names)


def _vicon(header: Header) -> Header:
    bodies = [
        re.sub(r"^(?:Global Angle.*? )?(\S+):\1$|^Global Angle (?:\(.*\) )?", r"\1", body)
        for body in _spread(header.above[-1], len(header.names))
    ]
    names = [
        f"{body}/{name}" if body and name else name for body, name in zip(bodies, header.names, strict=True)
    ]
    rates = (row[0] for row in header.above if re.fullmatch(r"\d+([.,]\d+)?", "".join(row).strip()))
    rate = float(next(rates, "").replace(",", ".") or 0)
    return replace(header, names=names, frame_rate=rate if math.isfinite(rate) else 0.0)


def _spread(row: Row, width: int) -> Row:
    """A name stands over the first of its columns, or over all. The first two count the frames."""
    spread = ["", ""]
    for cell in [*row, *[""] * width][2:width]:
        spread.append(cell.strip() or spread[-1])
    return spread
