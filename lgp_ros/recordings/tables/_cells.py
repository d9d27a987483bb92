"""Numbers and times as people and programs spell them."""

import contextlib
import math
import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta, timezone

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats

Place = Callable[[int], str]  # names a row's cell for a message

_EMPTY = {"", "na", "n/a", "#n/a", "null", "none", "-", "--", "<na>"}
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_DECORATION = str.maketrans({"\u2212": "-", "\u00a0": "", "\u202f": "", "'": "", "\u2019": ""})
_DATE = re.compile(
    r"(?:(\d{4})[-/](\d\d?)[-/](\d\d?)[T ]\s*)?"
    r"(\d\d?):(\d\d):(\d\d)([.,]\d+)?\s*(?:Z|UTC|([-+])(\d\d):?(\d\d)?)?"
)
_LIST = re.compile(
    r"(?:(?:array|tensor)\((?:'\w', *)?)?\[+([^\[\]]*)\]+(?:, *dtype=[\w.]+)?\)?|\((.*,.*)\)", re.DOTALL
)
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
_VALUE = re.compile(r"[-+\u2212']?[.,]?\d[-+\d.,:/eETZ '\u00a0\u202f\u2019]*|nan|[-+]?inf", re.IGNORECASE)


def is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell.strip()))


def decimal_mark(cells: Sequence[str]) -> str:
    """The decimal mark that these cells prove, or nothing if they read both ways (1,234)."""
    for cell in cells:
        cell = cell.strip()
        marks = re.findall("[.,]", cell)
        if marks and re.fullmatch(r"[-+\d.,eE]+", cell) and not _GROUPED[marks[-1]].fullmatch(cell):
            return marks[-1] if marks.count(marks[-1]) == 1 else ""
    return ""


def parse_numbers(cells: Sequence[str], mark: str, place: Place) -> Floats:
    """The cells as numbers, with NaN for empty ones. `mark` is the table's decimal mark, if known."""
    with contextlib.suppress(ValueError):
        if mark != ",":
            return np.array([cell or "nan" for cell in cells], dtype=float)
        if not any("." in cell for cell in cells):
            return np.array([cell.replace(",", ".") or "nan" for cell in cells], dtype=float)
    mark = decimal_mark(cells) or mark
    return np.array([_number(cell, mark, place, row) for row, cell in enumerate(cells)])


def _number(cell: str, mark: str, place: Place, row: int) -> float:
    text = cell.strip().translate(_DECORATION)
    if text.lower() in _EMPTY:
        return math.nan
    if not mark and "," in text:
        raise LgpError(
            f"{place(row)} is '{cell}', whose comma may mark decimals or thousands. Use decimal points."
        )
    grouping = "." if mark == "," else ","
    whole = text.partition(mark or ".")[0]
    if grouping in whole and _GROUPED[grouping].fullmatch(whole):
        text = text.replace(grouping, "")
    try:
        if grouping not in text:
            return float(re.sub(r"(?<=\d) (?=\d{3}\b)", "", text).replace(",", "."))
    except ValueError:
        pass
    raise LgpError(f"{place(row)} is '{cell[:40]}', which is not a number. Correct or empty that cell.")


def is_date(cell: str) -> bool:
    return ":" in cell and is_value(cell.replace("UTC", ""))


def parse_dates(cells: Sequence[str], place: Place) -> Floats:
    return np.array([_date(cell.strip(), place, row) for row, cell in enumerate(cells)])


def parse_list(cell: str) -> list[str] | None:
    """The elements of a list as Python, NumPy or MATLAB print it; None for any other cell."""
    if not (match := _LIST.fullmatch(cell.strip())):
        return None
    inside = _NUMPY_SCALAR.sub(r"\1", match[1] if match[1] is not None else match[2]).strip()
    elements = re.split("[,;]", inside.rstrip(",")) if re.search("[,;]", inside) else inside.split()
    return [element.strip().strip("'\"") for element in elements]


def _date(cell: str, place: Place, row: int) -> float:
    if cell.lower() in _EMPTY:
        return math.nan
    try:
        if match := _DATE.fullmatch(cell):
            year, month, day, hour, minute, second, fraction, sign, zone_hours, zone_minutes = match.groups()
            zone = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
            date = datetime(int(year or 1970), int(month or 1), int(day or 1), tzinfo=timezone.utc)
            date += timedelta(hours=int(hour), minutes=int(minute), seconds=int(second))
            date += zone if sign == "-" else -zone
            return date.timestamp() + float((fraction or "0").replace(",", "."))
    except (ValueError, OverflowError):
        pass
    raise LgpError(f"{place(row)} is '{cell[:40]}'. Write times as seconds, or like 2025-01-31T12:00:00.002.")
