"""Command-line flags for the fields of a group of settings."""

import argparse
import dataclasses
from typing import Any

from lgp_ros._options import Options, misspellings
from lgp_ros._parameter_file import read_parameter_file
from lgp_ros.cli._terminal import remark


def add_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", metavar="PARAMS.yaml", help="the nodes' parameter file; flags override it"
    )


def add_flags(parser: argparse.ArgumentParser, title: str, group: type[Options]) -> None:
    section = parser.add_argument_group(title)
    for field in dataclasses.fields(group):
        default, rules = field.default, field.metadata
        shape: dict[str, Any]
        if isinstance(default, tuple):
            shape = {"type": _names, "metavar": "A,B"}
            if bool in rules["also"]:
                shape |= {"type": _names_or_switch, "nargs": "?", "const": True}
        elif isinstance(default, bool):
            shape = {"action": argparse.BooleanOptionalAction}
        else:
            shape = {"type": type(default), "choices": rules["choices"] or None}
            shape["metavar"] = None if rules["choices"] else "TEXT" if isinstance(default, str) else "NUMBER"
        section.add_argument(
            "--" + field.name.replace("_", "-"), help=rules["description"].replace("%", "%%"), **shape
        )


def given_values(arguments: argparse.Namespace, *groups: type[Options]) -> dict[str, Any]:
    """The parameter file's values, overridden by the flags that were passed."""
    values = read_parameter_file(arguments.config) if arguments.config else {}
    for warning in misspellings(values, *groups):
        remark(f"warning: {arguments.config}: {warning}")
    return {**values, **{name: value for name, value in vars(arguments).items() if value is not None}}


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _names_or_switch(text: str) -> list[str] | bool:
    return {"true": True, "false": False}.get(text.strip().lower(), _names(text))
