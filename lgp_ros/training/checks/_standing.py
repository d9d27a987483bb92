"""What a trained model's own file says against it."""

from lgp_ros.model import Model

WINS = 0.9  # a baseline wins when its error is below this share of the model's
_NEGLIGIBLE = 0.01  # of the trivial predictor's error: both are then as good as the sensor


def is_poor(model: Model) -> bool:
    """Whether it predicted its held-out data little better than a trivial guess."""
    held_out = model.info.get("held_out")
    return held_out is not None and bool(held_out["error"] > 0.5 * held_out["baseline_error"])


def winning_baseline(model: Model) -> tuple[str, float] | None:
    """The name and the error of the baseline that predicted the held-out data clearly better, if one did."""
    if not (held_out := model.info.get("held_out")):
        return None
    baselines = {"linear model": held_out["linear_error"]}
    if "filter" in held_out:  # older models lack it
        baselines[held_out["filter"]] = held_out["filter_error"]
    name, error = min(baselines.items(), key=lambda pair: pair[1])
    limit = min(WINS * held_out["error"], held_out["error"] - _NEGLIGIBLE * held_out["baseline_error"])
    return (name, error) if error < limit else None


def warnings_of(model: Model) -> list[str]:
    """Every warning that the model carries: from reading, from the checks, and from its held-out error."""
    warnings = [*model.info.get("data", {}).get("warnings", ()), *model.info.get("misleading", ())]
    if is_poor(model):
        warnings.append(
            "the model predicts little better than a trivial guess. Check that every input that drives the "
            "robot is named, and record more or livelier motion."
        )
    elif baseline := winning_baseline(model):
        warnings.append(
            f"the model loses to a baseline: the {baseline[0]} predicts the held-out motion of "
            f"{', '.join(model.position_names)} with an error of {baseline[1]:.3g}, against "
            f"{model.info['held_out']['error']:.3g}. Record more varied motion, and leave the settings to "
            "training."
        )
    return warnings
