"""A posterior as JSON and arrays, for the model file."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from lgp_ros._types import Floats
from lgp_ros.model.design._kernel import design_from_json, design_to_json
from lgp_ros.model.exact._functionals import Functionals, Part, Probes
from lgp_ros.model.exact._operators import Operators
from lgp_ros.model.exact._posterior import Posterior
from lgp_ros.model.exact._prior import Prior

# The Gram matrix has one row for each coordinate of each triplet; its cost is cubic in their number.
MAX_ROWS = 2400

_ANCHOR_ARRAYS = ("points", "values", "directions", "rows")


def pack(posterior: Posterior) -> tuple[dict[str, Any], dict[str, Floats]]:
    arrays = {
        "log_hyperparameters": posterior.prior.logs,
        "speed": posterior.operators.speed,
        "positions": posterior.positions,
        "inputs": posterior.inputs,
        "slack": posterior.slack,
        "weights": posterior.weights,
    }
    for function, (probes, maps) in posterior.anchors._asdict().items():
        values = (probes.points, probes.value, probes.direction, np.stack([one.toarray() for one in maps]))
        arrays.update(
            {f"{function}_anchor_{name}": x for name, x in zip(_ANCHOR_ARRAYS, values, strict=True)}
        )
    return {"kernel": design_to_json(posterior.prior.design), "dt": posterior.dt}, arrays


def unpack(description: Mapping[str, Any], arrays: Mapping[str, Floats]) -> Posterior:
    (count, _, n_q), n_u = arrays["positions"].shape, arrays["inputs"].shape[-1]
    design, dt = design_from_json(description["kernel"]), float(description["dt"])
    conditions = len(arrays["weights"]) - (count + 1) * n_q
    if count * n_q > MAX_ROWS or conditions > n_q + 2:
        raise ValueError("it has more triplets or anchors than an exact model can hold")
    _check(
        arrays,
        log_hyperparameters=Prior.uniform(design, n_q, n_u, 1.0, 1.0).logs.shape,
        speed=(n_q,),
        positions=(count, 3, n_q),
        inputs=(count, 2, n_u),
        slack=(n_q,),
    )
    if not dt > 0 or not (arrays["speed"] > 0).all():
        raise ValueError("its step and speeds are not all positive")

    def part(function: str, probes: int, outputs: int, inputs: int) -> Part:
        own = {name: arrays[f"{function}_anchor_{name}"] for name in _ANCHOR_ARRAYS}
        size = min(len(own["points"]), MAX_ROWS)
        _check(
            own,
            points=(size, 2 * n_q + inputs),
            values=(probes, size),
            directions=(probes, size, 2 * n_q),
            rows=(outputs, conditions, probes * size),
        )
        return Part(
            Probes(own["points"], own["values"], own["directions"]),
            tuple(map(sparse.csr_matrix, own["rows"])),
        )

    return Posterior(
        Prior(design, n_q, n_u, arrays["log_hyperparameters"]),
        Operators(arrays["speed"], n_u),
        arrays["positions"],
        arrays["inputs"],
        dt,
        arrays["slack"],
        Functionals(part("lagrangian", n_q, 1, 0), part("force", 1, n_q, n_u + 1)),
        arrays["weights"],
    )


def _check(arrays: Mapping[str, Floats], **shapes: tuple[int, ...]) -> None:
    for name, shape in shapes.items():
        if arrays[name].shape != shape:
            raise ValueError(f"its array {name} has the shape {arrays[name].shape}, not {shape}")
