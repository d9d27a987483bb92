"""The model file: a zip archive of `model.json` and NumPy arrays. See docs/model-file.md."""

import functools
import io
import json
import os
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_DELAY, MAX_INDEPENDENT, MAX_INPUTS, MAX_MODEL_BYTES, MAX_POSITIONS
from lgp_ros._types import Floats
from lgp_ros.model._dynamics import Dynamics
from lgp_ros.model._embedding import EmbeddedFrame, Embedding
from lgp_ros.model._frame import Frame
from lgp_ros.model._uncertainty import Noise
from lgp_ros.model.sparse import SparseDynamics

FORMAT, VERSION = "lgp_ros model", 5
_HEADER, _URDF = "model.json", "robot.urdf"
_NAMES = ("position_names", "input_names", "periodic")
_SCALING = ("position_centre", "position_scale", "input_centre", "input_scale")
_NUMBERS = ("dt", "delay", "smoothing", "lead")
_TOO_LARGE = f"is larger than the limit of {MAX_MODEL_BYTES >> 20} MiB for a model. Is it the right file?"


def pack(fields: Mapping[str, Any]) -> bytes:
    """The file for the fields of a `Model`. Equal models give equal bytes."""
    dynamics, frame = fields["dynamics"], fields["frame"]
    description, weights = dynamics.to_file()
    header = {
        "format": FORMAT,
        "version": VERSION,
        **{key: getattr(frame, key) for key in _NAMES},
        **{key: fields[key] for key in _NUMBERS},
        "engine": "sparse" if isinstance(dynamics, SparseDynamics) else "exact",
        "dynamics": description,
        "info": fields["info"],
    }
    groups = {
        "frame": {key: getattr(frame, key) for key in _SCALING},
        "noise": (fields["noise"] or Noise.uncalibrated(frame))._asdict(),
        "dynamics": weights,
    }
    if isinstance(frame, EmbeddedFrame):
        header["independent"] = {key: getattr(frame.inner, key) for key in _NAMES}
        groups["independent"] = {key: getattr(frame.inner, key) for key in _SCALING}
        groups["embedding"] = frame.embedding._asdict()
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1))
        if fields["urdf"]:
            archive.writestr(zipfile.ZipInfo(_URDF), fields["urdf"])
        for group, arrays in groups.items():
            for name, array in arrays.items():
                with archive.open(zipfile.ZipInfo(f"{group}/{name}.npy"), "w") as member:
                    np.save(member, np.asarray(array), allow_pickle=False)
    return content.getvalue()


def read_file(path: str | os.PathLike[str]) -> bytes:
    file = Path(path).expanduser()
    try:
        if file.stat().st_size > MAX_MODEL_BYTES:
            raise LgpError(f"{path} {_TOO_LARGE}")
        return file.read_bytes()
    except FileNotFoundError:
        nearby = sorted(other.name for other in file.parent.glob("*") if other.is_file())[:10]
        instead = f"Its folder holds: {', '.join(nearby)}." if nearby else "Make one with `lgp train`."
        raise LgpError(f"The model file {path} does not exist. {instead}") from None
    except OSError as error:
        raise LgpError(f"Cannot read the model file {path}: {error.strerror}. Check the path.") from error


def unpack(content: bytes, label: str) -> dict[str, Any]:
    """The fields of a `Model`, checked so that a file that opens also predicts."""
    foreign = LgpError(f"{label} is not an lgp_ros model. Make one with `lgp train` or the learner.")
    if not content.startswith(b"PK") or _HEADER.encode() not in content:
        raise foreign
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_MODEL_BYTES:
                raise LgpError(f"{label} {_TOO_LARGE}")
            header = json.loads(archive.read(_HEADER))
            if header.get("format") != FORMAT:
                raise foreign
            if header["version"] > VERSION:
                raise LgpError(
                    f"{label} has format version {header['version']}, newer than the {VERSION} that this "
                    "lgp_ros reads. Upgrade lgp_ros."
                )
            fields = _fields(header, functools.partial(_arrays, archive))
            return fields | {"urdf": archive.read(_URDF).decode() if _URDF in archive.namelist() else ""}
    except LgpError:
        raise
    except Exception as error:  # damage can surface as nearly any exception of zipfile, NumPy or JAX
        reason = str(error).partition("\n")[0][:200]
        raise LgpError(f"{label} is damaged ({reason}). Restore a copy or train again.") from error


def _arrays(archive: zipfile.ZipFile, group: str) -> dict[str, Floats]:
    arrays = {
        name[len(group) + 1 : -len(".npy")]: np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
        for name in archive.namelist()
        if name.startswith(group + "/")
    }
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("it holds numbers that are not finite")
    return arrays


def _engine(name: str) -> type[Dynamics]:
    if name == "sparse":
        return SparseDynamics
    from lgp_ros.model.exact import ExactDynamics  # only this one needs JAX

    return {"exact": ExactDynamics}[name]


def _frame(names: Any, arrays: dict[str, Floats], most: int) -> Frame:
    frame = Frame(**arrays, **{key: tuple(map(str, names[key])) for key in _NAMES})  # type: ignore[arg-type]
    n_q, n_u = len(frame.position_names), len(frame.input_names)
    if not 1 <= n_q <= most or n_u > MAX_INPUTS:
        raise ValueError(f"it has {n_q} positions and {n_u} inputs; the limits are {most} and {MAX_INPUTS}")
    if [getattr(frame, key).shape for key in _SCALING] != [(n_q,), (n_q,), (n_u,), (n_u,)]:
        raise ValueError("its arrays do not match its names")
    return frame


def _fields(header: Any, arrays: Callable[[str], dict[str, Floats]]) -> dict[str, Any]:
    frame = _frame(header, arrays("frame"), MAX_POSITIONS if "independent" in header else MAX_INDEPENDENT)
    if "independent" in header:
        inner = _frame(header["independent"], arrays("independent"), MAX_INDEPENDENT)
        frame = EmbeddedFrame(**vars(frame), independent=inner, embedding=Embedding(**arrays("embedding")))
    noise, numbers = Noise(**arrays("noise")), {key: float(({"lead": 0} | header)[key]) for key in _NUMBERS}
    dt, delay, smoothing, lead = numbers.values()
    if not (
        1e-6 <= dt < np.inf and 0 <= delay <= 1e4 * dt and 0 <= smoothing <= 1e4 and 0 <= lead <= MAX_DELAY
    ):
        raise ValueError("its step or delay is out of range")
    dynamics = _engine(header["engine"]).from_file(header["dynamics"], arrays("dynamics"))
    dynamics.check(len(frame.inner.position_names), len(frame.input_names))
    q = frame.position_centre
    standard = frame.standard_path(q[None])
    found = noise.process, standard[0], noise.measurement, frame.own_path(standard, q, dt)[0]
    if [part.shape for part in found] != [frame.inner.position_centre.shape] * 2 + [q.shape] * 2:
        raise ValueError("its arrays do not match its names")
    return {"dynamics": dynamics, "frame": frame, "noise": noise, "info": dict(header["info"]), **numbers}
