"""Text files, in whatever encoding an editor or a spreadsheet left them."""

import codecs
import gzip
import zlib
from pathlib import Path

from lgp_ros._errors import LgpError
from lgp_ros.recordings._log import listing

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require(path: Path) -> None:
    """Refuse a path that does not exist, naming what does."""
    try:
        if path.exists():
            return
        folder = next(parent for parent in path.absolute().parents if parent.is_dir())
        names = sorted(entry.name for entry in folder.iterdir() if not entry.name.startswith("."))
    except OSError as error:
        raise LgpError(
            f"Cannot read {path}: {error.strerror}. Check the path and its permissions."
        ) from error
    raise LgpError(f"{path} does not exist. Check the path; {folder} holds: {listing(names, 15)}.")


def read_text(path: Path, max_bytes: int) -> str:
    """The content of a text file, which may be gzipped, with plain line ends."""
    require(path)
    try:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise LgpError(f"Cannot read {path}: {reason}. Check the file and its permissions.") from error
    if len(data) > max_bytes:
        raise LgpError(
            f"{path} is larger than the limit of {max_bytes // 2**20} MB. Split it into smaller files."
        )
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:400]
    if encoding == "utf-8" and head.count(0) > 0.4 * len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Digits are the same in every code page; a name that comes out wrong is reported as missing.
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    text = text.rstrip("\0\x1a")  # what a power loss or DOS leaves at the end
    if "\0" in text[:4000]:
        kind = (
            "a spreadsheet or an archive. Save it as CSV"
            if data.startswith(b"PK")
            else "not text. Check the path"
        )
        raise LgpError(f"{path} is {kind}.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
