"""`lgp inspect`."""

import argparse
import json
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lgp_ros.cli._flags import add_config, add_flags, given_values
from lgp_ros.cli._terminal import one_line, progress_line, say
from lgp_ros.recordings import Source, survey_recording
from lgp_ros.training.checks import check_recordings, warnings_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="RECORDING_OR_MODEL")
    parser.add_argument("--json", action="store_true", help="print the description as JSON")
    add_config(parser)
    add_flags(parser, "what to read from a recording; the rest is guessed", Source)


def run(arguments: argparse.Namespace) -> None:
    if _is_model(Path(arguments.path).expanduser()):
        about, text = _describe_model(arguments.path)
    else:
        source = Source.pick(given_values(arguments, Source))
        with progress_line(arguments.path) as progress:
            about = survey_recording(arguments.path, source, progress=progress, check=check_recordings)
        about["command"] = _train_command(about) if "settings" in about else None
        text = "\n".join(map(one_line, _recording_lines(about)))
    say(json.dumps(about, indent=2) if arguments.json else text)


def _is_model(path: Path) -> bool:
    """By its content, since a model may have any name; or by its name, since it may be damaged."""
    try:
        with path.open("rb") as file:
            head = file.read(64)
    except OSError:
        return False
    return path.suffix == ".lgp" or (head.startswith(b"PK") and b"model.json" in head)


def _describe_model(path: str) -> tuple[dict[str, Any], str]:
    # Imported here, so that inspecting a recording does not wait for SciPy.
    from lgp_ros.model import load
    from lgp_ros.training import summary
    from lgp_ros.training.sparse import chosen_settings

    model = load(path)
    data = {key: value for key, value in model.info.get("data", {}).items() if key != "extent"}
    about = {
        "kind": "model",
        "path": path,
        "positions": model.position_names,
        "inputs": model.input_names,
        **{key: getattr(model, key) for key in ("method", "dt", "delay", "periodic", "energy_unit")},
        "delays": model.delays.tolist(),
        "data": data,
        "warnings": warnings_of(model),
        **{key: model.info.get(key) for key in ("held_out", "settings", "chosen", "source")},
    }
    if not data:  # built in Python, not by training
        return about, repr(model)
    lines = [f"{path}, trained on {', '.join(data['recordings'])}", *summary(model).splitlines()]
    if model.method == "sparse":
        flags = shlex.join(_flags(chosen_settings(model)))
        lines.insert(-1, f"to train like this without the search: {flags}")
    return about, "\n".join(lines)


def _train_command(about: dict[str, Any]) -> str:
    path = about["path"]
    words = ["lgp", "train", f"./{path}" if path.startswith("-") else path, "--output", "model.lgp"]
    return shlex.join([*words, *_flags(about["settings"])])


def _flags(settings: dict[str, Any]) -> Iterator[str]:
    for key, value in settings.items():
        flag, text = "--" + key.replace("_", "-"), ",".join(value) if isinstance(value, tuple) else str(value)
        yield from [f"{flag}={text}"] if text.startswith("-") else [flag, text]


def _recording_lines(about: dict[str, Any]) -> Iterator[str]:
    yield f"{about['path']}: a {about['kind']}"
    if "columns" in about:
        yield f"columns: {', '.join(about['columns'])}"
    for topic in about.get("topics", ()):
        rate = f", {topic['rate']:.4g} Hz" if topic["rate"] else ""
        values = f", {topic['values']} values each" if "values" in topic else ""
        yield f"  {topic['name']} ({topic['type']}): {topic['messages']} messages{rate}{values}"
        yield from (f"    {key}: {', '.join(topic[key])}" for key in ("joints", "frames") if key in topic)
    if "problem" not in about:
        yield f"positions: {', '.join(about['positions'])}"
        yield f"inputs: {', '.join(about['inputs']) or 'none'}"
        yield from (f"read: {line}" for line in about["read"])
        segments = f"{about['segments']} segment{'s' * (about['segments'] > 1)}"
        yield f"usable: {about['seconds']:.1f} s at {about['rate']:.4g} Hz in {segments}"
        yield from (f"dropped or repaired: {cause}: {number}" for cause, number in about["faults"].items())
    yield from (f"warning: {warning}" for warning in about.get("warnings", ()))
    yield from (f"also possible: {shlex.join(_flags(other))}" for other in about["alternatives"][:12])
    if "problem" in about:
        yield f"nothing to train on: {about['problem']}"
    else:
        yield "If the positions and inputs are the right ones, train with:"
        yield f"  {about['command']}"
