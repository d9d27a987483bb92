"""Model predictive control with an estimator.

_controller   each tick: `_estimator`, then the feedback law of the newest `_plan`
_planner      every few ticks: a solver (`_ilqr` or `_sampling`) improves that plan on a `_problem`
_course       for each reference: the gains from `_tuning`, and a `_whole_motion` where one is needed
_supervisor   backs off or stops
"""
