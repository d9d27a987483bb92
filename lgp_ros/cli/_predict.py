"""`lgp predict`."""

import argparse
import csv
import io
from collections import Counter
from pathlib import Path

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._files import write_atomically
from lgp_ros.cli._outputs import check_output
from lgp_ros.cli._terminal import remark, say
from lgp_ros.model import Model, load
from lgp_ros.model._model import trained_source
from lgp_ros.planning import forecast, start_from
from lgp_ros.recordings import Source, read_query


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument(
        "queries",
        nargs="+",
        metavar="QUERY.csv",
        help="a table whose position cells are empty from some row on",
    )
    parser.add_argument(
        "--output", required=True, metavar="DIR", help="gets one table for each query, by its name"
    )
    parser.add_argument("--dt", type=float, metavar="SECONDS", help="another step than the model's own")


def run(arguments: argparse.Namespace) -> None:
    model = load(arguments.model)
    targets = [Path(arguments.output) / Path(query).name for query in arguments.queries]
    for target, count in Counter(targets).items():
        if count > 1:
            raise LgpError(
                f"{count} queries are named {target.name} and would share one output. Rename them."
            )
        check_output(target, [arguments.model, *arguments.queries])
    # Every query is answered before any is written, so that a bad one leaves no partial output.
    tables = [_answer(model, query, arguments.dt) for query in arguments.queries]
    for target, table in zip(targets, tables, strict=True):
        write_atomically(target, table.encode())
        say(f"wrote {target}")


def _answer(model: Model, path: str, dt: float | None) -> str:
    source = Source.pick(trained_source(model))
    query = read_query(path, model.frame.position_names, model.frame.input_names, source)
    try:
        start = start_from(model, query.past, dt)
        out = forecast(model, start, query.past.input_time, query.past.inputs, query.end, dt)
        rows = np.column_stack([out.time.round(9), out.positions, out.std, out.energy, out.energy_std])
    except LgpError as error:
        raise LgpError(f"{path}: {error}") from error
    if not out.converged:
        remark(
            f"warning: {path}: the implicit step did not converge at time "
            f"{out.time[np.isnan(out.positions).any(axis=1)][0]:.10g}, and the rows from there on hold nan. "
            "The rollout has probably left the training data; try gentler inputs or a smaller --dt."
        )
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_as_text, _headings(model.position_names)))
    writer.writerows(rows.tolist())
    return text.getvalue()


def _headings(positions: list[str]) -> list[str]:
    """Positions keep their names. Another column whose name is taken gets underscores after it."""
    taken, others = set(positions), []
    for name in ("time", *(f"{name}_std" for name in positions), "energy", "energy_std"):
        while name in taken:
            name += "_"
        taken.add(name)
        others.append(name)
    return [others[0], *positions, *others[1:]]


def _as_text(name: str) -> str:
    """A spreadsheet would run a heading that starts like a formula."""
    return "'" + name if name.startswith(("=", "+", "-", "@", "\t", "\r")) else name
