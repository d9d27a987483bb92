"""Text tables, read block by block: by NumPy's parser where a block is plain, and else cell by cell."""

import contextlib
import csv
import functools
import itertools
import re
from array import array
from collections.abc import Iterator, Sequence
from operator import methodcaller
from pathlib import Path

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_TABLE_BYTES, MAX_TABLE_COLUMNS
from lgp_ros._types import Floats
from lgp_ros.recordings._log import Progress, listing
from lgp_ros.recordings._text import text_blocks
from lgp_ros.recordings.tables._cells import (
    decimal_mark,
    is_date,
    is_value,
    parse_dates,
    parse_list,
    parse_numbers,
)
from lgp_ros.recordings.tables._echo import with_fields
from lgp_ros.recordings.tables._header import Header, Row, count_values, find_header, split_rows
from lgp_ros.recordings.tables._motion_capture import with_bodies
from lgp_ros.recordings.tables._table import HEAD, Content, Labels, Table

_COMMENT = re.compile("#(?![A-Z/0]+[!?A])")  # a spreadsheet's error, such as #REF! or #N/A, is none
_SECTION = re.compile(r"(?m)^[A-Za-z][A-Za-z ]*[,;\t]*\n\d+[,;\t]*$")  # Vicon's title and rate
_HEAD_CELLS = 200_000
Rows = tuple[list[int], list[Row]]  # the lines, and the rows that end on them


class Delimited(Table):
    def __init__(self, path: Path, progress: Progress) -> None:
        super().__init__(path)
        self._progress = progress
        self._header = header = self._find_header()
        self.frame_rate, self.remark = header.frame_rate, header.remark
        self.warnings += filter(None, [header.warning])
        self._head: list[Row] = []
        for block in self._blocks():
            self._head += self._rows(*block)[1]
            if len(self._head) >= min(HEAD, _HEAD_CELLS / len(header.names)):
                break
        self._is_all_head = len(self._head) < min(HEAD, _HEAD_CELLS / len(header.names))
        self._head = list(filter(count_values, self._head[:HEAD]))
        if not self._head:
            raise LgpError(f"{path} has a header but no rows of numbers. Record some data first.")
        self._mark = decimal_mark([cell for row in self._head for cell in row])
        self._mark = self._mark or ("." if header.separator == "," else "")
        self._places: list[tuple[int, int | None]] = []  # each column's cell, and its place in a list there
        for cell, name in enumerate(header.names):
            self._add_columns(cell, name)

    def head(self, column: int) -> Floats:
        cells, found = self.head_labels(column), []
        with contextlib.suppress(LgpError):
            return self._parse(cells, column, [0] * len(cells))
        for cell in cells:
            try:
                found.append(self._parse([cell], column, [0])[0] if is_value(cell) else np.nan)
            except LgpError:
                found.append(np.nan)
        return np.array(found)

    def head_labels(self, column: int) -> list[str]:
        return self._cells(self._head, column)

    def holds(self, column: int) -> Content:
        filled = list(itertools.islice(filter(str.strip, self.head_labels(column)), 20))
        is_late = not filled and not self._is_all_head and self._places[column][0] in self._filled_later
        if filled and is_date(filled[0]):
            return "dates"
        return "numbers" if is_late or any(map(is_value, filled)) else "text"

    def numbers(self, columns: Sequence[int], times: Sequence[int] = ()) -> list[Floats]:
        wanted = [*times, *columns]
        dates = [column for column in times if self.holds(column) == "dates"]
        cells = [cell for cell, element in map(self._places.__getitem__, wanted) if element is None]
        may_be_plain = len(cells) == len(wanted) and not dates and not self._header.reshape
        found = [array("d") for _ in wanted]
        for line, text in self._blocks():
            values = self._plain(text, cells) if may_be_plain else None
            if values is None:
                values = self._cell_by_cell(self._rows(line, text), wanted, times, dates)
            for own, more in zip(found, values, strict=True):
                own.frombytes(more.tobytes())
        return [np.frombuffer(own) for own in found]

    def labels(self, columns: Sequence[int]) -> list[Labels]:
        names: list[dict[str, int]] = [{} for _ in columns]
        codes = [array("i") for _ in columns]
        for block in self._blocks():
            rows = self._rows(*block)[1]
            for column, known, own in zip(columns, names, codes, strict=True):
                own.extend(known.setdefault(cell.strip(), len(known)) for cell in self._cells(rows, column))
        return [
            Labels(list(known), np.frombuffer(own, np.int32)) for known, own in zip(names, codes, strict=True)
        ]

    def _find_header(self) -> Header:
        blocks = text_blocks(self.path, MAX_TABLE_BYTES)
        text = "".join(block for block, _ in itertools.islice(blocks, 4))
        if not text.strip():
            raise LgpError(f"{self.path} is empty. A table needs a header with a 'time' column, and rows.")
        if (header := find_header(text)) is None:
            cells = [cell.strip()[:40] for cell in re.split("[,;\t]", text.strip().partition("\n")[0])]
            raise LgpError(
                f"{self.path} is no table: it needs a header with a 'time' column beside others, and rows of "
                f"numbers. The first line has: {listing(cells, 20)}."
            )
        if len(header.names) > MAX_TABLE_COLUMNS:
            raise LgpError(
                f"{self.path} has {len(header.names):,} columns, and the limit is {MAX_TABLE_COLUMNS:,}. "
                "Save one row for each time, with only the columns that are needed."
            )
        rows = itertools.islice(self._split(text, header.separator), header.line, header.line + HEAD)
        return with_fields(with_bodies(header), [row for _, row in rows if row])

    def _add_columns(self, cell: int, name: str) -> None:
        filled = [row[cell] for row in self._head if row[cell].strip()]
        if filled and parse_list(filled[0]) is not None:
            size = min(max(len(parse_list(text) or ()) for text in filled), 256)
            self.columns += [f"{name}[{element}]" for element in range(size)]
            self._places += [(cell, element) for element in range(size)]
            return
        if cell < len(self._header.units):
            self.units[len(self.columns)] = self._header.units[cell]
        self.columns.append(name)
        self._places.append((cell, None))

    def _blocks(self) -> Iterator[tuple[int, str]]:
        """Whole lines below the header, and the number of lines before them."""
        line = 0
        for text, share in text_blocks(self.path, MAX_TABLE_BYTES):
            self._progress("reading", share)
            start, line = line, line + text.count("\n")
            if (above := self._header.line - start) > 0:
                start, text = start + above, "".join(text.split("\n", above)[above:])
            if self.frame_rate and (section := _SECTION.search(text)):
                self.warnings.append(
                    f"{self.path} has several sections, and only the first was read. Export one at a time."
                )
                yield start, text[: section.start()]
                return
            yield start, text

    def _plain(self, text: str, cells: list[int]) -> Floats | None:
        """The columns of a block whose lines are all full rows, with numbers or nothing in these cells."""
        separator, width = self._header.separator, len(self._header.names)
        if "#" in text or '"' in text or not text.strip() or (self._mark == "," and "." in text):
            return None
        if self._mark == "," and separator != ",":
            text = text.replace(",", ".")
        if separator != " ":
            text = f"\n{text.rstrip(chr(10))}\n"
            for left, right in ((separator, separator),) * 2 + (("\n", separator), (separator, "\n")):
                text = text.replace(left + right, f"{left}nan{right}")
        lines = text.strip("\n").split("\n")
        if separator == " ":
            widths = set(map(len, map(str.split, lines)))
        else:
            widths = {count + 1 for count in set(map(methodcaller("count", separator), lines))}
        with contextlib.suppress(ValueError):
            if widths == {width}:
                delimiter = None if separator == " " else separator
                return np.loadtxt(lines, delimiter=delimiter, usecols=cells, comments=None, ndmin=2).T
        return None

    def _rows(self, start: int, text: str) -> Rows:
        """Each as wide as the header. Blank lines and comments are no rows, and nor are they in `_plain`."""
        header, lines, rows = self._header, [], []
        width, last = len(header.names), text.count("\n") + 1
        for line, row in self._split(text, header.separator):
            if not row or (len(row) == 1 and not row[0].strip()) or _COMMENT.match(row[0]):
                continue
            is_short = line == last and len(row) < width and count_values(row)
            if is_short and (header.cells or not header.reshape):
                self.warnings.append(f"{self.path} ends in the middle of a row, which was left out.")
                continue
            row = header.reshape(row) if header.reshape else row
            if len(row) > width and count_values(row[width:]):
                raise LgpError(
                    f"Line {start + line} of {self.path} has {len(row)} cells, but the header has "
                    f"{width}. With decimal commas, separate the cells by semicolons; put lists in "
                    "quotes."
                )
            lines.append(start + line)
            rows.append(row if len(row) >= width else row + [""] * (width - len(row)))
        return lines, rows

    def _cell_by_cell(
        self, block: Rows, columns: list[int], times: Sequence[int], dates: list[int]
    ) -> Floats:
        """Rows of words alone are units or a remark, and totals have a word for their time: they give NaN."""
        lines, rows = block
        if times:
            timed = [cell[:1].isdigit() or is_value(cell) for cell in self._cells(rows, times[0])]
        else:
            timed = [bool(count_values(row)) for row in rows]
        found = np.full((len(columns), len(rows)), np.nan)
        for index in np.flatnonzero(np.logical_not(timed)).tolist():
            self._check_words(lines[index], rows[index])
            found[len(times) :, index] = np.inf if count_values(rows[index]) else np.nan  # to be counted
        lines, rows = (list(itertools.compress(part, timed)) for part in block)  # type: ignore[assignment]
        for own, column in zip(found, columns, strict=True):
            own[timed] = self._parse(self._cells(rows, column), column, lines, may_be_dates=column in dates)
        return found

    def _check_words(self, line: int, row: Row) -> None:
        cells, header = ([cell.strip() for cell in own if cell.strip()] for own in (row, self._header.cells))
        if cells != header and len(set(cells) & set(header)) > max(len(header) / 2, 1):
            raise LgpError(
                f"Line {line} of {self.path} is a second header, with other columns or another order than "
                "the first. Save each run as a file of its own."
            )

    def _cells(self, rows: list[Row], column: int) -> list[str]:
        cell, element = self._places[column]
        if element is None:
            return [row[cell] for row in rows]
        lists = ((_elements(row[cell]), row[cell]) for row in rows)
        return [text if own is None else own[element] if element < len(own) else "" for own, text in lists]

    def _parse(self, cells: list[str], column: int, lines: list[int], may_be_dates: bool = True) -> Floats:
        def place(row: int) -> str:
            return f"In {self.path}, '{self.columns[column]}' on line {lines[row]}"

        if may_be_dates and is_date(next(filter(str.strip, cells), "")):
            return parse_dates(cells, place)
        return parse_numbers(cells, self._mark if self._places[column][1] is None else ".", place)

    @functools.cached_property
    def _filled_later(self) -> set[int]:
        """The cells that are empty in the first rows, as a topic's are that starts late, but not for ever."""
        empty = {cell for cell, _ in self._places if not any(row[cell].strip() for row in self._head)}
        filled: set[int] = set()
        for block in self._blocks():
            rows = self._rows(*block)[1]
            filled |= {
                cell for cell in empty - filled if any(is_value(row[cell]) for row in rows if row[cell])
            }
        return filled

    def _split(self, text: str, separator: str) -> Iterator[tuple[int, Row]]:
        try:
            yield from split_rows(text, separator)
        except csv.Error as error:
            raise LgpError(f"{self.path} is not a readable table: {error}. Save it again as CSV.") from error


_elements = functools.lru_cache(maxsize=2**13)(parse_list)  # each is asked for once per element
