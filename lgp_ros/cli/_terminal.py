"""Printing text that holds names from users' files, which must not steer the terminal."""

import sys


def say(text: str) -> None:
    print(*map(one_line, text.split("\n")), sep="\n", flush=True)


def remark(text: str) -> None:
    """Progress, warnings and errors, which are no part of the result."""
    print(*map(one_line, text.split("\n")), sep="\n", file=sys.stderr, flush=True)


def one_line(text: str) -> str:
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)
