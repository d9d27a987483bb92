"""The report's verdict follows the evidence, and its page is self-contained and inert."""

import base64
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from quick_model import quick_model

from lgp_ros.report import write_report
from lgp_ros.report._verdict import judge
from lgp_ros.simulation import Pendulum, record
from lgp_ros.training import evaluate


@pytest.fixture(scope="module")
def pendulum_model():
    return quick_model()


@pytest.fixture(scope="module")
def recording():
    return replace(record(Pendulum(links=2), 10, amplitude=0.3, noise=1e-4, seed=6), name="test run")


@pytest.fixture(scope="module")
def evaluation(pendulum_model, recording):
    return evaluate(pendulum_model, [recording], 4.0)


def failing(evaluation, step):
    predicted = evaluation.predicted.copy()
    predicted[0, step:] = np.nan
    return replace(evaluation, predicted=predicted, failed=np.arange(len(predicted)) == 0)


def test_a_good_model(pendulum_model, recording, evaluation):
    verdict = judge(pendulum_model, [recording], evaluation)
    assert (verdict.grade, verdict.seconds, verdict.advice) == ("good", 4.0, [])


def test_the_good_horizon_ends_where_the_error_passes_a_third_of_the_motion(
    pendulum_model, recording, evaluation
):
    # An error that grows by a quarter of the motion each second has an RMS of a third at 4 / sqrt(3) s.
    drift = 0.25 * 0.05 * np.arange(1, 81)[:, None] * evaluation.measured.std(axis=(0, 1))
    verdict = judge(pendulum_model, [recording], replace(evaluation, predicted=evaluation.measured + drift))
    assert verdict.grade == "limited" and verdict.seconds == pytest.approx(4 / np.sqrt(3), abs=0.08)


def test_one_failed_rollout_ends_the_good_horizon(pendulum_model, recording, evaluation):
    verdict = judge(pendulum_model, [recording], failing(evaluation, 60))
    assert verdict.seconds == pytest.approx(3.0) and "1 of 3 rollouts diverged" in verdict.cautions[0]


def test_a_model_no_better_than_standing_still_is_poor(pendulum_model, recording, evaluation):
    still = np.broadcast_to(evaluation.measured[:, :1], evaluation.measured.shape)
    verdict = judge(pendulum_model, [recording], replace(evaluation, predicted=still))
    assert verdict.grade == "poor" and any("too narrow" in caution for caution in verdict.cautions)


def test_a_poor_fit_is_first_blamed_on_missing_inputs(pendulum_model, recording, evaluation):
    held_out = pendulum_model.info["held_out"]
    info = pendulum_model.info | {"held_out": held_out | {"error": held_out["baseline_error"]}}
    beyond = replace(evaluation, measured=evaluation.measured + 5)
    first, second, *_ = judge(replace(pendulum_model, info=info), [recording], beyond).advice
    assert "among the inputs" in first and second.startswith("Record motion")


def test_the_advice_names_the_range_that_training_lacks(pendulum_model, recording, evaluation):
    inputs = evaluation.inputs * [1, 10]
    (advice,) = judge(pendulum_model, [recording], replace(evaluation, inputs=inputs)).advice
    assert f"input u2 from {inputs[..., 1].min():.3g} to {inputs[..., 1].max():.3g}" in advice


def test_a_model_is_not_good_where_a_filter_beats_it_or_its_band_holds_far_too_little(
    pendulum_model, recording, evaluation
):
    for words, changes in {
        "baseline beats it": {"filter_errors": evaluation.errors / 2},
        "baseline": {"linear_errors": evaluation.errors / 2},
        "too sure": {"std": evaluation.std / 20},
    }.items():
        verdict = judge(pendulum_model, [recording], replace(evaluation, **changes))
        assert verdict.grade == "limited" and words in verdict.headline and "Good" not in verdict.headline


def test_a_test_that_repeats_the_training_proves_nothing_under_any_name(pendulum_model, evaluation):
    (trained_on,) = (again := record(Pendulum(links=2), 40, noise=1e-4, seed=5)).segments
    part = trained_on.between(13.37, 25)
    part = replace(
        part, time=part.time + 1000, input_time=part.input_time + 1000, positions=part.positions + 1e-3
    )
    verdict = judge(pendulum_model, [replace(again, name="other", segments=(part,))], evaluation)
    assert verdict.grade == "limited" and "only repeats the training" in verdict.headline


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_needs_no_other_file_and_keeps_names_as_text(
    tmp_path, pendulum_model, recording, evaluation
):
    names = ("<script>a</script>", r"$\oops{$ 肘")
    model = replace(pendulum_model, frame=replace(pendulum_model.frame, position_names=names))
    recording = replace(recording, name="<iframe>.csv", faults={"gaps": 7}, warnings=("<b>late</b>",))
    recording = replace(recording, position_names=names)
    before = dict(matplotlib.rcParams)
    write_report(model, [recording], failing(evaluation, 20), tmp_path / "report.html")
    assert dict(matplotlib.rcParams) == before

    page = Page((tmp_path / "report.html").read_text("utf-8"))
    assert not page.tags & {"script", "iframe", "b", "link"}
    assert all(part in page.text for part in (*names, "<iframe>.csv", "gaps: 7", "<b>late</b>", "1 diverged"))
    assert len(page.sources) == 8 and all(source.startswith("data:image/svg+xml") for source in page.sources)
    plots = [ElementTree.fromstring(base64.b64decode(source.partition(",")[2])) for source in page.sources]
    assert {*names, "rollout failed", "90% band"} <= set(plots[0].itertext())
