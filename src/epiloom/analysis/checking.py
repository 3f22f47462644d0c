"""Statistical model checking: how likely a condition is to hold during a window of time."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy

from epiloom.analysis.sampling import Sample
from epiloom.engine.simulate import check_options, checked_parameters, report_troubles
from epiloom.engine.simulator import Simulator
from epiloom.errors import EpiloomWarning, InputError, SimulationError, suggest
from epiloom.model.biopepa.fragments import read_expression
from epiloom.model.events import Assignment, Event
from epiloom.model.expressions import COMPARISONS, ONE, TIME, ZERO, Call, Expr, Name, call
from epiloom.model.network import Model
from epiloom.model.renaming import free_name

When = Literal["ever", "always", "end"]
MAX_RUNS = 10_000_000


class Question(NamedTuple):
    condition: str
    until: float
    when: When
    after: float


@dataclass(frozen=True)
class Probability:
    estimate: float
    low: float  # of the exact (Clopper-Pearson) 95% interval
    high: float
    runs: int
    condition: str
    when: When
    after: float
    until: float


def probability(
    model: Model,
    condition: str,
    until: float,
    *,
    when: When = "ever",
    after: float = 0.0,
    parameters: Mapping[str, Any] | None = None,
    method: str = "ssa",
    runs: int = 10_000,
    seed: int = 1,
    step: float | None = None,
    threads: int | None = None,
) -> Probability:
    """Estimate the chance that a condition holds during a window of time. It is watched at every firing, not on a grid.

    Args:
        model: The model to run.
        condition: A comparison in the model's names, such as "I > 500".
        until: The end of the window, in days after time 0.
        when: Whether it must hold "ever", "always", or at the "end" of the window.
        after: The start of the window.
        parameters: Values for parameters or initial amounts. Arrays are equally likely alternatives, such as posterior
            draws, which the runs take in turn; with the ODE there is one run of each.
        method: "ssa", "tau" or "ode", as in `simulate`.
        runs: How many runs to make.
        seed: The same seed gives the same estimate.
        step: A fixed step for "tau", in days.
        threads: How many to use. Default: every core.

    Returns:
        A `Probability`: the `estimate`, and from `low` to `high` the exact 95% interval of Clopper and Pearson (1934).

    Example:
        >>> import epiloom
        >>> model = epiloom.parse_model("rate = 0.1; recover = [rate * I]; I = recover <<; I[100]")
        >>> round(epiloom.probability(model, "I == 0", until=50).estimate, 1)
        0.5
    """
    check_question(model, condition, until, when, after)
    check_options(method, runs, 1e-6, None, step, None)
    if runs > MAX_RUNS:
        raise InputError(f"{runs:,} runs are more than the limit of {MAX_RUNS:,}", "ask for fewer")
    given = checked_parameters(model, parameters or {})
    for caution in model.inputs_ended(until):
        warnings.warn(caution, EpiloomWarning, stacklevel=2)
    return estimate(model, Question(condition, until, when, after), Sample(runs, given), method, seed, step, threads)


def estimate(
    model: Model,
    question: Question,
    sample: Sample,
    method: str,
    seed: int,
    step: float | None,
    threads: int | None = None,
) -> Probability:
    (condition, until, when, after), runs, given = question, sample.runs, dict(sample.parameters)
    sought = check_question(model, *question)
    swept = {name: value for name, value in given.items() if np.ndim(value)}
    watched, flag = _watching(model.detached(given), sought, when, after, until)
    simulator = Simulator(watched, [flag], method, step=step, rounds=bool(swept or sample.start))
    start = sample.with_pending([flag]).start
    if not simulator.counted and not (swept or start):
        raise InputError("the ODE has one outcome, so it gives no probability", "use the method 'ssa' or 'tau'")
    if simulator.counted:
        swept = {name: np.resize(values, runs) for name, values in swept.items()}
    times, repeats = np.array([float(until)]), 1 if swept or start else runs
    found = simulator.run(
        times, given | swept, runs=repeats, seed=seed, threads=threads, label="Checking", paired=False, start=start
    )
    if found.failed.any():
        reason = found.explain(int(found.failed.argmax()))
        raise SimulationError(reason.message, reason.hint)
    report_troubles(found, swept)
    holds = (found.values != 0) != (when == "always")
    interval = scipy.stats.binomtest(int(holds.sum()), holds.size).proportion_ci()
    return Probability(
        float(holds.mean()), float(interval.low), float(interval.high), holds.size, condition, when, after, until
    )


def check_question(model: Model, condition: str, until: float, when: When, after: float) -> Expr:
    if when not in ("ever", "always", "end"):
        raise InputError(f"when cannot be {when!r}", suggest(str(when), ("ever", "always", "end")))
    if not 0 <= after <= until < np.inf:
        raise InputError(f"the window from {after} to {until} is not valid", "it needs 0 <= after <= until")
    expr = read_expression(model, condition, "condition")
    if not (isinstance(expr, Call) and expr.op in (*COMPARISONS, "and", "or", "not", "H")):
        raise InputError(f"'{condition}' is not a condition", "write a comparison, such as: I > 500")
    return expr


def _watching(model: Model, condition: Expr, when: When, after: float, until: float) -> tuple[Model, str]:
    """The model with an output that is not zero if the condition was seen to hold, or for "always" to fail."""
    flag = free_name("seen", {*model.definitions, *model.actions, *model.inputs})
    if when == "end":
        return replace(model, variables={**model.variables, flag: condition}), flag
    sought = condition if when == "ever" else call("not", condition)
    trigger = call("and", call("not", Name(flag)), call(">=", TIME, after), sought)
    # Not persistent: a state that another event replaces in the same instant does not count.
    watch = Event(flag, trigger, (Assignment(flag, ONE),), persistent=False)
    return replace(model, constants={**model.constants, flag: ZERO}, events=(*model.events, watch)), flag
