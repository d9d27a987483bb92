"""Text files, in whatever encoding an editor or a spreadsheet left them."""

import codecs
import contextlib
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from lgp_ros._errors import LgpError
from lgp_ros.recordings._log import listing

BLOCK = 2**18  # characters
_BINARY = re.compile(r"[^\n]*\0|(?:[^\1-\10]*[\1-\10]){40}")  # a zero in the header, or many controls
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextlib.contextmanager
def readable(path: Path) -> Iterator[None]:
    """Turns a failure to read into an error for the user. For a missing file, it names what there is."""
    try:
        if not path.exists():
            folder = next(parent for parent in path.absolute().parents if parent.is_dir())
            names = sorted(entry.name for entry in folder.iterdir() if not entry.name.startswith("."))
            raise LgpError(f"{path} does not exist. Check the path; {folder} holds: {listing(names, 15)}.")
        yield
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise LgpError(f"Cannot read {path}: {reason}. Check it, its permissions and free space.") from error


def too_large(path: Path, max_bytes: int) -> LgpError:
    return LgpError(
        f"{path} is larger than the limit of {max_bytes // 2**20} MB. Split it into smaller files."
    )


def read_text(path: Path, max_bytes: int) -> str:
    """The content of a text file, which may be gzipped, with plain line ends."""
    return "".join(text for text, _ in text_blocks(path, max_bytes))


def text_blocks(path: Path, max_bytes: int) -> Iterator[tuple[str, float]]:
    """The same in blocks of whole lines, each with the share of the file that has been read."""
    with readable(path), path.open("rb") as file:
        if (size := path.stat().st_size) > max_bytes:
            raise too_large(path, max_bytes)
        data: io.BufferedIOBase = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        start = data.read(BLOCK)
        data.seek(0)
        # Digits are the same in every code page; a name that comes out wrong is reported as missing.
        text, total = io.TextIOWrapper(data, _encoding(start), "replace"), 0  # type: ignore[type-var]
        while block := text.read(BLOCK):
            if not total and _BINARY.match(block[:4000].rstrip("\0")):
                raise LgpError(
                    f"{path} is not text, nor in a known format. Check the path, or save it as CSV."
                )
            block += text.readline(max_bytes)
            quotes = block.count('"')
            for _ in range(100):  # a quoted cell may hold line ends
                if quotes % 2:
                    block += (line := text.readline(max_bytes))
                    quotes += line.count('"')
            if (total := total + len(block)) > max_bytes:
                raise too_large(path, max_bytes)
            # Zeros and 1A are what a power loss or DOS leaves at the end.
            yield (
                block.rstrip("\0\x1a").replace("\ufeff", "").replace("\0", "\ufffd"),
                file.tell() / max(size, 1),
            )


def _encoding(start: bytes) -> str:
    head = start[:400]
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), ""):
        return marked
    if head.count(0) > 0.4 * len(head):
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
