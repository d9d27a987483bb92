"""Printing text that holds names from users' files, which must not steer the terminal."""

import contextlib
import shutil
import sys
import time
from collections.abc import Callable, Iterator

QUIET = 1.0  # seconds for which work goes unannounced
REFRESH = 0.1


def say(text: str) -> None:
    print(*map(one_line, text.split("\n")), sep="\n", flush=True)


def remark(text: str) -> None:
    """Progress, warnings and errors, which are no part of the result."""
    print(*map(one_line, text.split("\n")), sep="\n", file=sys.stderr, flush=True)


def one_line(text: str) -> str:
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


@contextlib.contextmanager
def progress_line(name: str) -> Iterator[Callable[[str, float], None]]:
    """Shows how far long work has come, on a terminal only, in one line that is erased at the end."""
    due, is_shown = time.monotonic() + QUIET, False

    def show(stage: str, share: float) -> None:
        nonlocal due, is_shown
        if time.monotonic() >= due and sys.stderr.isatty():
            due, is_shown = time.monotonic() + REFRESH, True
            text = f"{share:4.0%} {stage} {one_line(name)}"[: shutil.get_terminal_size().columns - 1]
            print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if is_shown:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
