"""Finding the separator and the header of a text table, and where its rows begin."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from lgp_ros.recordings.tables._cells import is_value, parse_list
from lgp_ros.recordings.tables._clock_names import kind_of, unit_of

_SEPARATORS = ("\t", ";", ",", "|", " ")
_LINES = 300  # within which the header must come
Row = list[str]


@dataclass
class Header:
    separator: str
    line: int  # the last line before the rows, from 1; 0 if the file starts with them
    names: list[str]
    cells: Row = field(default_factory=list)  # as they stand in the file
    above: list[Row] = field(default_factory=list)
    units: Row = field(default_factory=list)
    frame_rate: float = 0.0
    reshape: Callable[[Row], Row] | None = None  # for rows whose cells do not stand under their names
    warning: str = ""
    remark: str = ""


def split_rows(text: str, separator: str) -> Iterator[tuple[int, Row]]:
    """Each row, with the line on which it ends."""
    if separator == " ":
        return enumerate((line.split() for line in text.split("\n")), 1)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)


def count_values(row: Row) -> int:
    return sum(is_value(cell) or any(map(is_value, parse_list(cell) or ())) for cell in row)


def find_header(text: str) -> Header | None:
    """The last line of names before the numbers begin: with a time among them, or else with any."""
    text, tables = "\n".join(text.split("\n", _LINES)[:_LINES]), {}
    for separator in _SEPARATORS:
        lines = re.sub(r"(?m)^[#%] *(?=\w+ +\w)", "", text) if separator == " " else text
        try:
            tables[separator] = [
                (line, row) for line, row in split_rows(lines, separator) if "".join(row).strip()
            ]
        except csv.Error:
            continue
    for find in (_with_time, _by_width):
        if found := [header for separator, rows in tables.items() if (header := find(separator, rows))]:
            return max(found, key=lambda header: header.line if find is _with_time else len(header.names))
    return None


def _with_time(separator: str, rows: list[tuple[int, Row]]) -> Header | None:
    candidates: list[int] = []
    for index, (_, row) in enumerate(rows):
        filled = _filled(row)
        if len(filled) > 1 and _are_names(row) and any(kind_of(cell) is not None for cell in filled):
            if not (candidates == [index - 1] and _are_units(row)):
                candidates.append(index)
        elif len(filled) > 1 and count_values(filled) >= min(len(filled) / 2, 3):
            # A title or a remark may have such a word too, but it is not as wide as the rows.
            width = len(row) - next(k for k, cell in enumerate(reversed(row)) if cell.strip())
            if fitting := [k for k in candidates if len(rows[k][1]) <= 2 * len(row)]:
                wide = [k for k in fitting if len(_filled(rows[k][1])) >= width - 1]
                return _header(separator, rows, (wide or fitting)[-1], index)
    return _header(separator, rows, candidates[-1], len(rows)) if candidates and separator != " " else None


def _by_width(separator: str, rows: list[tuple[int, Row]]) -> Header | None:
    for index, (line, row) in enumerate(rows):
        block = [other for _, other in rows[index : index + 3]]
        if _are_names(row) or not all(len(other) > 1 and count_values(other) >= 2 for other in block):
            continue
        above = [k for k in range(index) if _are_names(rows[k][1]) and len(rows[k][1]) >= len(row) - 1]
        named = [k for k in above if not _are_units(rows[k][1]) and len(_filled(rows[k][1])) > 1]
        if named:
            return _header(separator, rows, named[-1], index)
        if len(row) == len(block[-1]) or separator == ",":
            return Header(separator, line - 1, [f"column{k + 1}" for k in range(len(row))])
    return None


def _header(separator: str, rows: list[tuple[int, Row]], index: int, first_values: int) -> Header:
    line, cells = rows[index]
    names = [" ".join(cell.split()) for cell in cells]
    names[0] = re.sub(r"^(#\s*|%\s+)(?=.)", "", names[0])
    below = [row for _, row in rows[index + 1 : first_values] if not count_values(row)]
    return Header(separator, line, names, cells, [row for _, row in rows[:index]], below[0] if below else [])


def _filled(row: Row) -> Row:
    return [cell for cell in row if cell.strip()]


def _are_names(row: Row) -> bool:
    """Words, or words beside the 0, 1, 2 with which pandas heads an array."""
    values = [cell.strip() for cell in row if count_values([cell])]
    counting = [[str(start + k) for k in range(len(values))] for start in (0, 1)]
    return not values or (len(values) > 1 and values in counting and kind_of(row[0]) is not None)


def _are_units(row: Row) -> bool:
    others = r"[(\[].*[)\]]|rad|deg|[cm]?m|n\W?m?|k?pa|bar|m?[av]|-"
    return all(unit_of(cell) or re.fullmatch(others, cell.strip(), re.IGNORECASE) for cell in _filled(row))
