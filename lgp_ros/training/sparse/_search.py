"""Choosing the sparse engine's settings on held-out rollouts, by one procedure for every system."""

from typing import Any

import numpy as np

from lgp_ros.model.sparse._inverse import inputs_for
from lgp_ros.training._problem import Problem, Progress
from lgp_ros.training._settings import Settings
from lgp_ros.training._step import STEPS, sample_period
from lgp_ros.training._trials import DIVERGED
from lgp_ros.training.sparse._candidate import CLEAR_GAIN, Candidate, Choice, Fitter

_HORIZONS = (8, 32, 128)  # in units of the problem's pace: about a quarter, one and four oscillations
_CLOSE_HORIZON = 64  # likewise: of the rollouts that judge a close chain
_LENGTH_SCALE = 4.0
# A chain of links has fewer free weights than springs do, and extrapolates better, so it wins a near tie.
_SHAPE_HANDICAPS = {"chain": 1.0, "joints": 1.0, "links": 1.0, "springs": 1.05}
_SOFT_PARTS = ("lag", "creep", "backlash", "curve")
_SERVO_PARTS = ("drive", "curve", "sticking")
_PART_GAIN, _SERVO_GAIN, _LONE_GAIN = 0.015, 0.1, 0.1  # shares of the error
_LEAST_GAIN = 0.001  # standard deviations, so that a model that is near perfect gets no parts
_FEW_BLOCKS, _SEEN_RATIO = 3, 0.85
# Errors, in standard deviations.
_RUNAWAY, _REACH, _ASTRAY, _CLOSE, _DECISIVE, _NEAR_PERFECT = 1.5, 1.0, 0.5, 0.1, 0.05, 0.015
_LONGEST_CHAIN_STEP = 0.04
_PROVEN = 0.6  # see `ChainStart.gain`
_MOST_MOVES = 3
_MOST_BIAS, _BIAS_SAMPLES = 0.025, 500
_SEEN_SHARE = 0.4  # see `Search._gains`
_STEP_LIMITS = 0.8  # if halving the step takes the error below this share


class Search:
    """One setting at a time, each fit starting from the best so far."""

    def __init__(
        self, settings: Settings, fitter: Fitter, progress: Progress, parts: tuple[str, ...]
    ) -> None:
        self._settings, self._fitter, self._progress, self._parts = settings, fitter, progress, parts
        self._scarce = len(self._fitter.problem.split.held_out) <= _FEW_BLOCKS
        self._horizons = _horizons(self._fitter.problem, settings.refine_horizon)
        self._is_soft = fitter.problem.has_spare_inputs

    def run(self) -> Candidate:
        settings = self._settings
        best, postponed_step = self._choose_step(self._choose_shape())
        if best.choice.shape == "chain" and best.score < _NEAR_PERFECT:
            # A chain's fits are dear, and little is left to gain.
            return self._try_step(self._try_no_delay(best), postponed_step)
        best = self._try_flexible(best)
        if settings.memory == "auto" and self._parts:
            best = self._choose_parts(best)
        if not settings.regularization:
            best = self._choose_regularization(best)
        if not settings.length_scale:
            best = self._walk(best, "length_scale", (2.0, 0.5))
        best = self._try_no_delay(best)
        # The offset comes last, since every fit with it takes more than twice as long.
        if settings.memory == "auto" and not self._is_held_arm(best):
            share = 2 * _PART_GAIN if best.choice.parts else _LONE_GAIN
            best = self._try_part(
                best, "offset", share, patience=1.25
            )  # only long rollouts show how it fades
        return self._try_step(best, postponed_step)

    def _try_no_delay(self, best: Candidate) -> Candidate:
        if not (best.fit.delay > 0 and best.choice.fit_delay):
            return best
        return _clearly_better(best, self._attempt(best.choice._replace(delay=0.0, fit_delay=False), best))

    def _try_step(self, best: Candidate, step: float | None) -> Candidate:
        if not step or step >= best.choice.dt:
            return best
        return _clearly_better(self._attempt(best.choice._replace(dt=step), best), best)

    def _can_halve(self, best: Candidate) -> bool:
        return not self._settings.dt and best.choice.dt >= 1.8 * sample_period(
            self._fitter.problem.split.fitting
        )

    def _choose_shape(self) -> Candidate:
        """On short rollouts alone; the winner then gets the longer ones."""
        problem, settings = self._fitter.problem, self._settings
        # A longer step makes every rollout cheaper, so the search starts at twice the first guess.
        longest = min(2 * problem.dt, problem.split.horizon / 10)
        step = max([problem.dt, *(step for step in STEPS if step <= longest)])
        if self._fitter.chain:  # under feedback, an arm moves far more slowly than it would fall
            step = min(step, max(_LONGEST_CHAIN_STEP, round(sample_period(problem.split.fitting), 4)))
        first = Choice(
            dt=settings.dt or step,
            length_scale=settings.length_scale or _LENGTH_SCALE,
            shape=settings.shape,
            flexible=settings.force_model == "flexible",
            regularization=settings.regularization or 1.0,
            horizons=self._horizons[:1],
            delay=problem.delay,
            fit_delay=settings.delay < 0 and bool(problem.frame.input_names),
            parts=() if settings.memory == "auto" else self._parts,
        )
        fits = self._try_chain(first._replace(shape="chain")) if self._fitter.chain else []
        if settings.shape == "chain" or (fits and self._is_decisive(fits[0])):
            return self._vary(fits[0])
        shapes = [settings.shape]
        if settings.shape == "auto":
            shapes = ["joints", *["links"] * (len(problem.frame.position_names) > 1), "springs"]
        fits += [self._attempt(first._replace(shape=shape)) for shape in shapes]
        if self._shorten(min(fits, key=lambda found: found.score), _RUNAWAY):
            fits = [one._replace(scores=self._fitter.scores(one.fit, one.choice)) for one in fits]
        if "springs" in shapes and problem.frame.input_names and not self._fitter.runs_away:
            fits.append(self._attempt(first._replace(shape="springs", static=True)))
        return self._vary(min(fits, key=lambda found: found.score * _SHAPE_HANDICAPS[found.choice.shape]))

    def _try_chain(self, choice: Choice) -> list[Candidate]:
        found = self._attempt(choice)
        if np.median(found.scores) < _CLOSE:
            # What is left of a long rollout's error is mostly its start's noise, blown up by chaos.
            self._fitter.shorten(_CLOSE_HORIZON * self._fitter.problem.pace, runs_away=False)
            return [found._replace(scores=self._fitter.scores(found.fit, choice))]
        # A chain that explains the forces and still goes astray is unstable, not wrong.
        return [
            self._attempt(choice) if self._shorten(found, _ASTRAY if self._is_proven else _RUNAWAY) else found
        ]

    @property
    def _is_proven(self) -> bool:
        return bool(self._fitter.chain and self._fitter.chain.gain < _PROVEN)

    def _is_decisive(self, chain: Candidate) -> bool:
        """Other shapes cost a compilation. Under feedback they could also win by learning the controller."""
        return chain.score < (_REACH if self._is_proven and self._fitter.runs_away else _DECISIVE)

    def _shorten(self, best: Candidate, worst: float) -> bool:
        """Where even the best fit runs away, long rollouts judge nothing. Then short ones do."""
        if best.score < worst or self._fitter.runs_away:
            return False
        model = self._fitter.problem.model(best.fit.dynamics(), best.choice.dt, best.fit.delay)
        trials = self._fitter.problem.split.trials(model.timing())
        misses = (trials.rollout(model).positions - trials.measured) / model.frame.position_scale
        errors = np.median(np.fmin(np.sqrt(np.mean(misses**2, axis=2)), DIVERGED), axis=0)
        horizon = round(max(int(np.argmax(np.append(errors, np.inf) > 2 * worst)), 10) * model.dt, 6)
        self._fitter.shorten(horizon)
        if self._settings.refine_horizon < 0 and self._horizons[-1] > 2 * horizon:
            self._horizons = (*(rung for rung in self._horizons if rung < horizon), 2 * horizon)
        return True

    def _choose_step(self, best: Candidate) -> tuple[Candidate, float | None]:
        """The fit to go on from, and a shorter step that is worth trying again at the end."""
        if not self._can_halve(best):
            return best, None
        if best.choice.static:  # its mass is as small as the step allows, so each step starts afresh
            finer = self._attempt(best.choice._replace(dt=best.choice.dt / 2, horizons=self._horizons))
            return self._choose_step(finer) if finer.clearly_beats(best) else (best, None)
        finer = self._vary(best, dt=best.choice.dt / 2)
        if (bias := self._step_bias(best, finer)) > _MOST_BIAS:  # each halving leaves a quarter of it
            return self._choose_step(finer) if bias > 4 * _MOST_BIAS else (finer, None)
        if not finer.clearly_beats(best):
            return best, None
        if finer.choice.shape == "chain" and _NEAR_PERFECT / 2 < finer.score < 0.5 * best.score:
            return self._choose_step(finer)
        # Where the step is not what limits the accuracy, the other settings are found at the cheaper one.
        return (finer, None) if finer.score < _STEP_LIMITS * best.score else (best, finer.choice.dt)

    def _step_bias(self, coarse: Candidate, finer: Candidate) -> float:
        """How far a near perfect chain's inverse dynamics moves with the step, in the worst input's spreads.

        The weights make up for the step's own error, so rollouts hide it. `inputs_for` has no step.
        """
        is_close = finer.score < min(_NEAR_PERFECT, 1.5 * coarse.score)
        if not (self._fitter.chain and coarse.choice.shape == "chain" and is_close):
            return 0.0
        motion = [part.T for part in self._fitter.chain.samples.first(_BIAS_SAMPLES)[:3]]
        before, after = (inputs_for(one.fit.dynamics().equations, *motion) for one in (coarse, finer))
        return float(np.sqrt(np.mean((after - before) ** 2, axis=0)).max(initial=0))

    def _try_flexible(self, best: Candidate) -> Candidate:
        if self._settings.force_model != "auto":
            return best
        found = self._vary(best, flexible=True)
        return found if self._gains(found, best) else best

    def _choose_parts(self, best: Candidate) -> Candidate:
        if not self._is_held_arm(best):
            best = self._try_servo(self._try_soft_parts(best))
        return self._prune(self._try_part(best, "sticking", _PART_GAIN))

    def _is_held_arm(self, best: Candidate) -> bool:
        """Hidden states would learn the controller that held it, and spoil its inverse dynamics."""
        return self._fitter.runs_away and best.choice.shape == "chain"

    def _try_soft_parts(self, start: Candidate) -> Candidate:
        """All at once, since each may pay only beside the others; and afresh, with fields not yet bent."""
        choice = start.choice._replace(horizons=self._horizons, parts=self._among(_SOFT_PARTS))
        # Without a lag, a slow valve passes for a long delay or for a robot without mass. Fits stay there.
        prompt = choice._replace(static=False, delay=0.0 if choice.fit_delay else choice.delay)
        choices = [choice, prompt] if choice.static or choice.delay - prompt.delay > choice.dt else [choice]
        fits = [self._attempt(one, give_up=1.1 * self._hopeless(start)) for one in choices]
        found = min(fits, key=lambda one: one.score)
        choice = found.choice._replace(horizons=self._horizons)
        if not self._pays(found, start, 2 * _PART_GAIN):
            # A lag or creep that is not there does harm, by taking the place of the delay or the damping.
            choice = start.choice._replace(horizons=self._horizons, parts=self._among(_SOFT_PARTS[2:]))
            found = self._attempt(choice, start, self._hopeless(start)) if choice.parts else start
            if not self._pays(found, start, 2 * _PART_GAIN):
                return start
        self._is_soft |= found.clearly_beats(start, _LONE_GAIN)
        if self._settings.shape == "auto" and choice.shape not in ("springs", "chain"):
            found = min(found, self._attempt(choice._replace(shape="springs")), key=lambda one: one.score)
        return found if choice.flexible else self._try_flexible(found)

    def _try_servo(self, start: Candidate) -> Candidate:
        if "drive" not in self._parts:
            return start
        flexible, parts = self._settings.force_model == "flexible", self._among(_SERVO_PARTS)
        choice = start.choice._replace(horizons=self._horizons, flexible=flexible, parts=parts)
        found = [self._attempt(choice, give_up=0.95 * self._hopeless(start))]
        if not found[0].clearly_beats(start, _SERVO_GAIN, _LEAST_GAIN):
            return start
        # Saturation and sticking make a rugged objective, on which one fit stops short.
        if not self._settings.regularization:
            found.append(self._attempt(choice._replace(regularization=0.1)))
        step = choice.dt / (1 + self._can_halve(start))  # the moment of breaking loose is known to a step
        found = [self._vary(self._vary(one), dt=step) for one in found]
        best = min(found, key=lambda one: one.score * self._fitter.seen_score(one))
        return self._try_flexible(best)

    def _try_part(self, start: Candidate, part: str, share: float, patience: float = 1.0) -> Candidate:
        if part not in self._parts or part in start.choice.parts:
            return start
        choice = start.choice._replace(horizons=self._horizons, parts=(*start.choice.parts, part))
        found = self._attempt(choice, start, patience * self._hopeless(start))
        return found if self._pays(found, start, share) else start

    def _prune(self, best: Candidate) -> Candidate:
        """Of the parts that came as a group, keep those without which it is worse."""
        for part in best.choice.parts if len(best.choice.parts) > 1 else ():
            others = tuple(other for other in best.choice.parts if other != part)
            choice = best.choice._replace(horizons=self._horizons, parts=others)
            without = self._attempt(choice, best, 1.1 * best.short_score)
            best = best if self._pays(best, without, 0.0) else without
        return best

    def _among(self, parts: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(part for part in parts if part in self._parts)

    def _gains(
        self, richer: Candidate, plainer: Candidate, share: float = CLEAR_GAIN, least: float = 0.0
    ) -> bool:
        """A soft robot is never fitted closely, so its held-out blocks are too noisy to show small gains.

        There the fitted data gets a share of the score, as in the .632 bootstrap.
        """
        if self._is_soft and not self._fitter.runs_away:
            richer, plainer = (
                one._replace(scores=one.scores + _SEEN_SHARE * (self._fitter.seen_score(one) - one.scores))
                for one in (richer, plainer)
            )
        return richer.clearly_beats(plainer, share, least)

    def _pays(self, richer: Candidate, plainer: Candidate, share: float) -> bool:
        """Held-out blocks are a noisy judge, so a large gain on the fitted data settles their doubts."""
        if self._gains(richer, plainer, share, _LEAST_GAIN):
            return True
        if richer.score > plainer.score and not self._scarce:
            return False
        new, old = (self._fitter.seen_score(found) for found in (richer, plainer))
        return old - new > _LEAST_GAIN and new * richer.score < _SEEN_RATIO * old * plainer.score

    def _hopeless(self, best: Candidate) -> float:
        return np.inf if self._scarce else best.short_score

    def _choose_regularization(self, start: Candidate) -> Candidate:
        """A tie goes to the firmer fit: blocks beside the fitted ones flatter a loose one."""
        best = self._walk(start, "regularization", (1 / 3,))
        if best is not start:
            return best
        firmer = self._vary(start, regularization=3 * start.choice.regularization)
        if firmer.clearly_beats(start):
            return self._walk(firmer, "regularization", (3.0,))
        return start if self._gains(start, firmer) else firmer

    def _walk(self, start: Candidate, name: str, factors: tuple[float, ...]) -> Candidate:
        """Multiply one setting by the first factor that clearly helps, for as long as it does."""
        best = start
        for factor in factors:
            for _ in range(_MOST_MOVES):
                found = self._vary(best, **{name: getattr(best.choice, name) * factor})
                if not found.clearly_beats(best, _PART_GAIN if best.choice.parts else CLEAR_GAIN):
                    break
                best = found
            if best is not start:
                break
        return best

    def _vary(self, best: Candidate, **changes: Any) -> Candidate:
        return self._attempt(best.choice._replace(horizons=self._horizons, **changes), best)

    def _attempt(self, choice: Choice, warm: Candidate | None = None, give_up: float = np.inf) -> Candidate:
        found = self._fitter.fit(choice, warm, give_up)
        design = [choice.shape + " from statics" * choice.static, *["flexible"] * choice.flexible]
        self._progress(
            f"{', '.join([*design, *choice.parts])}, step {choice.dt:g} s, "
            f"length scale {choice.length_scale:g}, regularization {choice.regularization:.2g}, "
            f"delay {found.fit.delay:.3f} s, refined on {max(found.choice.horizons, default=0):.2g} s: "
            f"held-out error {found.score:.3g} standard deviations"
        )
        return found


def _clearly_better(challenger: Candidate, default: Candidate) -> Candidate:
    return challenger if challenger.clearly_beats(default) else default


def _horizons(problem: Problem, wanted: float) -> tuple[float, ...]:
    ladder = [round(steps * problem.pace, 6) for steps in _HORIZONS]
    if wanted >= 0:
        return (*(rung for rung in ladder if rung < wanted / 2), wanted) if wanted else ()
    seconds = sum(segment.duration for segment in problem.split.fitting)
    return (ladder[0], *(rung for rung in ladder[1:] if rung <= seconds / 8))
