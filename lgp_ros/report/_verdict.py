"""For how long a model is good, and what to do if that is not long enough."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lgp_ros.model import Model
from lgp_ros.recordings import Recording
from lgp_ros.report._measures import extents, good_horizon, standing_still
from lgp_ros.training import Evaluation
from lgp_ros.training._fingerprint import repeated_share
from lgp_ros.training._pooling import all_segments
from lgp_ros.training.checks import WINS, is_poor

OUTSIDE = 0.02  # share of the test beyond the training range that is worth a new recording
ENOUGH_SECONDS = 60.0
NARROW, FAR_TOO_NARROW = 0.75, 0.6  # shares of the test within the 90% band
REPEATS = 0.8  # the share of the test that training has seen, from which it proves nothing


class Verdict(NamedTuple):
    grade: str  # good, limited or poor
    seconds: float
    headline: str
    reason: str
    cautions: list[str]
    advice: list[str]


def judge(model: Model, recordings: Sequence[Recording], evaluation: Evaluation) -> Verdict:
    seconds = good_horizon(model, evaluation, evaluation.predicted)
    trivial = good_horizon(model, evaluation, standing_still(evaluation))
    tested = model.dt * evaluation.time.shape[1]
    if seconds >= tested:
        grade, headline = "good", f"Good for the whole {evaluation.horizon:g} s that were tested"
        reason = "The error stays below a third of the robot's motion."
    elif seconds > 2 * trivial:
        grade, headline = "limited", f"Good for about {seconds:.2g} s, not for {evaluation.horizon:g} s"
        reason = "Over a longer horizon the error passes a third of the robot's motion, or a rollout fails."
    else:
        grade, headline = "poor", "Do not plan with this model"
        when = f"after {seconds:.2g} s" if seconds else "in the very first step"
        reason = (
            f"Its error passes a third of the robot's motion, or a rollout fails, {when}. "
            f"Assuming that the robot stands still holds for {trivial:.2g} s."
        )
    objections = list(_objections(model, recordings, evaluation))
    cautions = [
        *_cautions(model, recordings, evaluation, trivial >= tested),
        *(text for _, text in objections),
    ]
    advice = list(_advice(model, evaluation, grade))
    if objections and grade != "poor":
        grade = "poor" if model.info.get("misleading") else "limited"
        headline = f"Do not rely on this model yet: {objections[0][0]}"
        reason = f"In this test, its error stays below a third of the robot's motion for {seconds:.2g} s."
    return Verdict(grade, seconds, headline, reason, cautions, advice)


def _objections(
    model: Model, recordings: Sequence[Recording], evaluation: Evaluation
) -> Iterator[tuple[str, str]]:
    """Why a model is not good, however small its error: in a few words, and in full."""
    for warning in model.info.get("misleading", ()):
        yield "its training data misleads", warning
    if "fingerprint" in model.info:
        segments = all_segments(recordings, model.position_names, model.input_names)
        if (share := repeated_share(model.info["fingerprint"], segments)) > REPEATS:
            yield (
                "the test only repeats the training",
                f"{share:.0%} of the test repeats motion and inputs that training saw, so it flatters the "
                "model. Test on other motion.",
            )
    name, (_, score) = min(evaluation.baselines.items(), key=lambda pair: pair[1][1])
    if score < WINS * evaluation.score:
        yield (
            "a simple baseline beats it",
            f"A baseline fitted to the same data, the {name}, predicts this test better: its error is "
            f"{score:.3g}, against {evaluation.score:.3g}.",
        )
    if evaluation.coverage < FAR_TOO_NARROW:
        yield (
            "it is too sure of itself",
            f"The bands are far too narrow: the 90% band holds only {evaluation.coverage:.0%} of the test.",
        )


def _cautions(
    model: Model, recordings: Sequence[Recording], evaluation: Evaluation, easy: bool
) -> Iterator[str]:
    count = len(evaluation.errors)
    if failed := int(evaluation.failed.sum()):
        yield f"{failed} of {count} rollouts diverged or did not converge. They count in every figure."
    # A name does not tell for certain: all live data has the same one.
    trained_on = set(model.info["data"]["recordings"]) - {"live", "buffer"}
    if seen := [recording.name for recording in recordings if recording.name in trained_on]:
        yield f"Training used a recording named {seen[0]}. If it is this one, the test flatters the model."
    if easy:
        yield "The robot moves so little within one horizon that predicting no motion would pass too."
    if count < 3:
        yield f"The verdict rests on only {count} rollout{'s' * (count > 1)}. Test on a longer recording."
    if FAR_TOO_NARROW <= evaluation.coverage < NARROW:
        yield f"The bands are too narrow: the 90% band holds only {evaluation.coverage:.0%} of the test."


def _advice(model: Model, evaluation: Evaluation, grade: str) -> Iterator[str]:
    seconds = model.info["data"]["seconds"]
    # First, because more data does not help a model that lacks an input.
    if misfit := grade != "good" and is_poor(model):
        yield (
            "The model predicted even its own held-out data poorly. Check that everything that drives the "
            "robot is among the inputs, and that every part that moves is among the positions."
            + ("" if model.input_names else " It has no inputs at all: name them with --inputs.")
        )
    every = [extent for kind in extents(model, evaluation).values() for extent in kind]
    beyond = sorted((e for e in every if e.outside.mean() > OUTSIDE), key=lambda e: -e.outside.mean())
    for extent in beyond[:3]:
        yield (
            f"Record motion with {extent.label} from {extent.test.min():.3g} to {extent.test.max():.3g}. "
            f"Training covered {extent.low:.3g} to {extent.high:.3g}, and {extent.outside.mean():.0%} of the "
            "test lies outside."
        )
    if len(beyond) > 3:
        yield f"The test also leaves the training range in: {', '.join(e.label for e in beyond[3:])}."
    if grade == "good":
        return
    if not (misfit or beyond):
        yield (
            "The test lies within the training range, and held-out training data was predicted well. Check "
            "whether the robot, its load or its calibration changed between the recordings."
        )
    if seconds < ENOUGH_SECONDS:
        yield f"Record more: training had {seconds:.0f} s. Aim for a minute or two of varied motion."
    elif not beyond:
        yield "Record more motion like the worst rollout below, varying each input slowly and quickly."
