"""Finding the header, the separator and the columns of a text table."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.recordings._log import listing
from lgp_ros.recordings._text import read_text
from lgp_ros.recordings.tables._cells import Place, decimal_mark, is_value, parse_numbers, parse_times

MAX_BYTES = 256 * 2**20
_SEPARATORS = ("\t", ";", ",", "|", " ")
_TIME_NAMES = ("time", "timestamp", "t", "stamp", "datetime", "seconds", "elapsed", "elapsedtime")
_UNIT = re.compile(
    r"(?:\s*[(\[]\s*|[\s_/]+(?:in\s+)?)(s|secs?|seconds|min|ms|msec|millis\w*|[u\u03bc]s|usec|micros\w*|ns|nsec|nanos\w*)\s*[)\]]?$"
)
_UNIT_NAMES = {"min": "min", "mic": "us", "m": "ms", "u": "us", "\u03bc": "us", "n": "ns", "s": "s"}


def plain(name: str) -> str:
    """A name without the differences of case and spacing that people do not mean."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def _time_name(cell: str) -> tuple[str, str]:
    """The name and the unit in a header such as 'Time (ms)'."""
    name, unit = unicodedata.normalize("NFKC", cell).strip().casefold(), ""
    if name == "%time":  # rostopic echo -p
        return "time", "ns"
    if match := _UNIT.search(name):
        name = name[: match.start()]
        unit = next(unit for start, unit in _UNIT_NAMES.items() if match[1].startswith(start))
    return re.sub(r"[\s_#%]", "", name), unit


class Table:
    """Cells are converted only when their column is asked for, so other columns may hold anything."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path, MAX_BYTES)
        try:
            separator, line, header = self._find_header(text)
            self.columns = [" ".join(cell.split()) for cell in header]
            names = [_time_name(cell)[0] for cell in header]
            self.time_column = next(names.index(name) for name in _TIME_NAMES if name in names)
            self.cut_short = False
            self.timeless_rows = 0
            self._rows: list[list[str]] = []
            self._lines: list[int] = []
            self._read_rows(text, separator, line, header)
        except csv.Error as error:
            raise LgpError(f"{path} is not a readable table: {error}. Save it again as CSV.") from error
        self._mark = decimal_mark([cell for row in self._rows[:200] for cell in row])
        self._mark = self._mark or ("." if separator == "," else "")

    def time(self) -> Floats:
        column = self.time_column
        unit = _time_name(self.columns[column])[1]
        return parse_times([row[column] for row in self._rows], unit, self._mark, self._place(column))

    def numbers(self, column: int) -> Floats:
        return parse_numbers([row[column] for row in self._rows], self._mark, self._place(column))

    def holds_numbers(self, column: int) -> bool:
        filled = (row[column] for row in self._rows if row[column].strip())
        return any(is_value(cell) and ":" not in cell for _, cell in zip(range(20), filled, strict=False))

    def _place(self, column: int) -> Place:
        return lambda row: f"In {self.path}, '{self.columns[column]}' on line {self._lines[row]}"

    def _find_header(self, text: str) -> tuple[str, int, list[str]]:
        """The last line with a time column before the numbers begin. A title may have such a word too."""
        head, found = "\n".join(text[:200_000].split("\n")[:200]), []
        for separator in _SEPARATORS:
            header = None
            for line, row in _split(head, separator):
                filled = [cell for cell in row if cell.strip()]
                values = sum(map(is_value, filled))
                if len(filled) > 1 and not values and any(_time_name(c)[0] in _TIME_NAMES for c in filled):
                    header = (separator, line, row)
                elif (
                    header
                    and len(filled) > 1
                    and values >= len(filled) / 2
                    and len(row) >= len(header[2]) / 2
                ):
                    found.append(header)
                    break
            else:
                if header and separator != " ":
                    found.append(header)
        if found:
            return max(found, key=lambda header: header[1])
        if not text.strip():
            raise LgpError(f"{self.path} is empty. A table needs a header with a 'time' column, and rows.")
        first = next(line for line in head.split("\n") if line.strip()) if head.strip() else ""
        cells = [cell.strip()[:40] for cell in re.split("[,;\t]", first)]
        raise LgpError(
            f"{self.path} has no 'time' column beside others. Name the column of seconds 'time'; the first "
            f"line has: {listing(cells, 20)}."
        )

    def _read_rows(self, text: str, separator: str, header_line: int, header: list[str]) -> None:
        width, short = len(header), False
        for line, row in _split(text, separator):
            # A comment starts with #, and so does a spreadsheet's error, such as #REF! or #N/A.
            if (
                line <= header_line
                or row == header
                or not "".join(row).strip()
                or re.match("#(?![A-Z/0]+[!?A])", row[0])
            ):
                continue
            if len(row) > width and "".join(row[width:]).strip():
                raise LgpError(
                    f"Line {line} of {self.path} has {len(row)} cells, but the header has {width}. With "
                    "decimal commas, separate the cells by semicolons."
                )
            short = len(row) < width
            row += [""] * (width - len(row))
            # Rows of words alone are units under the header or a remark; totals have a word for their time.
            if not (row[self.time_column][:1].isdigit() or is_value(row[self.time_column])):
                self.timeless_rows += any(map(is_value, row))
                if row[self.time_column].strip() and not self._rows and not any(map(is_value, row)):
                    self.columns[self.time_column] += f" ({row[self.time_column].strip(' ()[]')})"
                continue
            self._rows.append(row)
            self._lines.append(line)
        if short and self._rows and not text.endswith("\n") and self._lines[-1] == line:
            self.cut_short = True
            del self._rows[-1], self._lines[-1]
        if not self._rows:
            raise LgpError(f"{self.path} has a header but no rows with a time. Record some data first.")


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        return enumerate((line.lstrip("#% ").split() for line in text.split("\n")), 1)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)
