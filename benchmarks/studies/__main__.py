"""Repeat the paper's studies. Each prints its figures and writes them, with a plot, to the output folder."""

import argparse
import json
import time
from pathlib import Path

from benchmarks.studies import _budget, _energy, _generalisation, _real, _soft_gain
from lgp_ros import LgpError

STUDIES = {
    "links": _budget.links,
    "steps": _generalisation.steps,
    "outside": _generalisation.outside,
    "conservative": _energy.conservative,
    "oscillator": _energy.oscillator,
    "pendulum": _real.pendulum,
    "swing": _real.swing,
    "soft": _real.soft,
    "soft_gain": _soft_gain.soft_gain,
    "defaults": _real.defaults,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.studies", description=__doc__)
    parser.add_argument(
        "studies", nargs="*", metavar="STUDY", help=f"any of {', '.join(STUDIES)}; default: all"
    )
    parser.add_argument("--quick", action="store_true", help="fewer systems, triplets and folds")
    parser.add_argument("--output", type=Path, default=Path(__file__).parents[1] / "results")
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"no study is called {', '.join(sorted(unknown))}; choose from {', '.join(STUDIES)}")
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name in arguments.studies or STUDIES:
        print(f"\n{name}: {STUDIES[name].__doc__}", flush=True)
        started, rows = time.process_time(), []

        def report(rows=rows, **row):
            rows.append(row)
            print("  " + "  ".join(f"{key}={_short(value)}" for key, value in row.items()), flush=True)

        try:
            figure = STUDIES[name](report, arguments.quick)
        except LgpError as error:
            parser.exit(2, f"{error}\n")
        stem = arguments.output / f"study_{name}{'_quick' * arguments.quick}"
        figure.savefig(stem.with_suffix(".png"), dpi=120)
        stem.with_suffix(".json").write_text(json.dumps(rows, indent=1, default=lambda value: value.tolist()))
        print(f"  wrote {stem}.png and .json after {time.process_time() - started:.0f} s of CPU")


def _short(value):
    return f"{value:.3g}" if isinstance(value, float) else value


if __name__ == "__main__":
    main()
