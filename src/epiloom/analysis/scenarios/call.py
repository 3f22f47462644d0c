"""`epiloom.compare`."""

from collections.abc import Mapping, Sequence
from typing import Any

from epiloom.analysis.options import When
from epiloom.analysis.scenarios.design import design_of
from epiloom.analysis.scenarios.options import CompareOptions, Scenario
from epiloom.analysis.scenarios.result import Comparison
from epiloom.analysis.scenarios.running import consequences
from epiloom.analysis.workload import warn_of_many_rows
from epiloom.model.setup import Noise, Subject, setup_of
from epiloom.random import derive_seed
from epiloom.settings import checked

Scenarios = Sequence[Scenario | Mapping[str, Any]] | Mapping[str, Mapping[str, Any]] | Scenario


def compare(
    subject: Subject,
    scenarios: Scenarios,
    until: When,
    *,
    begins: When | None = None,
    every: float = 1.0,
    cases: str | Sequence[str] | Mapping[str, str | Sequence[str]] | None = None,
    outputs: str | Sequence[str] | None = None,
    outcomes: Mapping[str, Any] | None = None,
    by: str | None = None,
    objective: str | None = None,
    constraints: Sequence[Mapping[str, Any]] = (),
    economics: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    defaults: Mapping[str, Mapping[str, Any]] | None = None,
    search_runs: int | None = None,
    cycles: Mapping[str, Any] | None = None,
    method: str | None = None,
    runs: int = 1000,
    step: float | None = None,
    process: Noise | None = None,
    seed: int = 1,
) -> Comparison:
    """Compare named changes with the model as it is, or as fitted. This is a study's `[scenarios]`.

    Run k has the same parameter draw and random stream in every scenario, so what is averted is a paired difference
    (common random numbers).

    Args:
        subject: A model, a problem or a fit.
        scenarios: A list of `Scenario` objects or of dicts with their keys; or a mapping from each scenario's name to
            the values that it sets.
        until: A date, or days after time 0.
        begins: When the counting and the changes begin, which a study calls `from`. At time 0, initial amounts follow
            what is set. After a fit with a process it is the last count by default, and an earlier time asks what
            would have happened: the baseline retraces the epidemic that was seen, and each scenario has the same luck.
        every: Days between the points of the curves.
        cases: The actions that count as cases, or named groups of them. Default: the observed flow, or else every
            infection.
        outputs: Species, variables or actions whose curves are wanted as well.
        outcomes: What to count, by name: an action, or a dict such as `{"peak": "H"}`, `{"days_over": "H",
            "capacity": 3000}` or `{"total": "die", "cost": 5000, "qalys": 12}`. docs/keys.md has every key.
        by: The strata by which the outcomes are divided. Default: the model's first.
        objective: The outcome to make lowest. Default: the net cost if there is a willingness to pay, or else the
            first outcome.
        constraints: Limits such as `{"outcome": "peak beds", "at_most": 3000}`. They hold for the mean, or with a
            `chance` such as 0.9, in that share of the runs.
        economics: A dict with any of `willingness_to_pay` (for one QALY or DALY), `discount` and `health_discount`
            (a year, as in 0.035) and `currency`.
        parameters: What is uncertain besides the fit, such as a vaccine's efficacy: a range or a prior for each, as in
            `Problem`. A name is the model's own, or a new one that the scenarios' expressions and the costs use.
        defaults: Keys that every intervention of a kind shares, as in `{"vaccinate": {"per_day": 1000}}`.
        search_runs: How many of the runs each candidate meets in the search for free values. Default 48.
        cycles: Adds each scenario's cycles. A dict with `output`, and optionally the `every`, `year`, `window` and
            `smallest` of `epiloom.cycles`.
        method: "ode", "ssa", "tau" or "euler", as in `simulate`. Default: "tau" with a process, and else "ode".
        runs: How many runs of each scenario. The ODE makes at most one for each of the fit's draws.
        step: A fixed step for "tau", in days.
        process: A `Process` with fixed sizes, for a model to be run with.
        seed: The same seed gives the same numbers as a study.

    Returns:
        A `Comparison`, with `best`, `policies`, the DataFrames `table`, `outcomes`, `by_stratum`, `head_to_head`,
        `cost_effectiveness`, `acceptability` and `value_of_information`, and the Datasets `curves`, `outputs` and
        `draws`.

    Example:
        >>> import epiloom
        >>> model = epiloom.parse_model("rate = 10; infect = [rate]; I = infect >>; I[0]")
        >>> found = epiloom.compare(model, {"Half": {"rate": "rate / 2"}}, until=30, cases="infect")
        >>> round(found.table["mean"]["Half", "averted"].item())
        150
    """
    keys: dict[str, Any] = {"until": until, "from": begins, "every": every, "cases": cases, "outputs": outputs}
    keys |= {"cycles": cycles, "method": method, "runs": runs, "step": step, "compare": _listed(scenarios)}
    keys |= {"outcomes": outcomes, "by": by, "objective": objective, "constraints": constraints, "defaults": defaults}
    keys |= {"economics": economics, "parameters": parameters, "search_runs": search_runs}
    options = checked(CompareOptions, keys, "scenarios")
    design = design_of(setup_of(subject, "scenarios", process), options)
    warn_of_many_rows(len(design.times), len(design.arms) * (1 + len(design.outputs)))
    return Comparison(design, *consequences(design, options, derive_seed(seed, "scenarios")))


def _listed(scenarios: Any) -> Any:
    if isinstance(scenarios, Scenario) or (isinstance(scenarios, Mapping) and isinstance(scenarios.get("name"), str)):
        scenarios = [scenarios]
    if isinstance(scenarios, Mapping):
        return [{"name": name, "set": values} for name, values in scenarios.items()]
    if not isinstance(scenarios, list | tuple):
        return scenarios
    return [
        {"from" if key == "begins" else key: value for key, value in one.items()} if isinstance(one, Mapping) else one
        for one in scenarios
    ]
