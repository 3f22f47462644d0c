"""Process noise and the moment filter: python benchmarks/process.py [PART...]

The parts are speed, species, coverage, sampled, short, years and waves.
Times are CPU seconds, added over the threads.
"""

import sys
import time
from collections.abc import Callable

import chance_measles
import chance_outbreak
import he2010_towns as towns
import italy
import numpy as np
import pandas as pd

import epiloom

EPIDEMICS, FITTED_YEARS, WEEKS = 200, 5, 52
LONDON_ORIGINS = range(7, 14)  # years of counts before each prediction
SEIR = """R0 = 2; N = 1e6; infect = [R0 / 4 * S * I / N]; onset = [E / 3]; recover = [I / 4];
S = infect <<; E = infect >> + onset <<; I = onset >> + recover <<; R = recover >>; S[N] <*> E[200] <*> I[200] <*> R[0]"""


def cpu_seconds(work: Callable[[], object], rounds: int = 1) -> np.ndarray:
    found = []
    for _ in range(rounds):
        started = time.process_time()
        work()
        found.append(time.process_time() - started)
    return np.array(found)


def milliseconds_a_set(problem: epiloom.Problem, values: dict[str, float], sets: int) -> str:
    jitter = np.random.default_rng(1)
    batch = {name: value * jitter.uniform(0.98, 1, sets) for name, value in values.items()}
    assert np.isfinite(problem.log_likelihood(batch)).all()
    low, middle, high = np.quantile(1e3 / sets * cpu_seconds(lambda: problem.log_likelihood(batch), 7), [0, 0.5, 1])
    return f"{middle:.3g} ms a set ({low:.3g} to {high:.3g})"


def speed() -> None:
    found = milliseconds_a_set(towns.town_problem("London"), towns.published("London"), 256)
    print(f"He, Ionides and King's model, London's 730 weeks: {found}")


def species() -> None:
    """An SEIR in age groups that all mix, with 26 weekly counts for each, simulated."""
    for groups in (2, 4, 8, 16):
        ages = [f"{2 * index}-{2 * index + 1}" for index in range(groups)]
        strata = {"strata": ages, "sizes": [1e6 / groups] * groups, "contacts": 1 + 3 * np.eye(groups)}
        model = epiloom.refine(epiloom.parse_model(SEIR), "stratify", by="age", **strata)
        runs = epiloom.ensemble(model, 182, every=7, outputs="onset", by="age", method="tau", runs=1)
        true = runs.by_stratum["onset"].sel(quantile=0.5).to_pandas().iloc[:, 1:]
        table = true.stack().rename("cases").reset_index()
        table["cases"] = np.random.default_rng(1).negative_binomial(30, 30 / (30 + table["cases"] / 2))
        table["date"] = pd.Timestamp("2020-01-06") + pd.to_timedelta(table.pop("time") - 7, "D")
        observe = {"flow": "onset", "reporting": (0.1, 1)}
        problem = epiloom.Problem(model, table, observe, {"R0": (1, 5)}, epiloom.Process())
        values = dict.fromkeys(problem.names, 0.5) | {"R0": 2}
        found, (seconds,) = milliseconds_a_set(problem, values, 32), cpu_seconds(lambda own=problem: epiloom.fit(own))
        print(f"{4 * groups} species: {found}; {len(values)} values fitted in {seconds:.1f} s", flush=True)


def next_year(fit: epiloom.Fit, weeks: int) -> np.ndarray:
    """The 95% range of the reports in the year after `weeks`, with their median in the middle."""
    runs = epiloom.ensemble(fit, 7 * (weeks + WEEKS), every=7 * WEEKS, outputs="report", runs=400)
    return runs.quantiles["report"].sel(quantile=[0.025, 0.5, 0.975]).values[:, -1]


def coverage(epidemics: int = EPIDEMICS, **options: object) -> None:
    weeks, model = FITTED_YEARS * WEEKS, epiloom.parse_model(chance_measles.MODEL)
    truth, observe, held = pd.Series(chance_measles.TRUTH), {"flow": "recover", "reporting": "reported"}, []
    started = time.process_time()
    for seed, cases in enumerate(chance_measles.weekly_cases(EPIDEMICS, weeks + WEEKS, seed=1)[:epidemics]):
        counts = {"day": 7 * np.arange(weeks), "cases": cases[:weeks]}
        problem = epiloom.Problem(model, counts, observe, chance_measles.RANGES, epiloom.Process())
        fit = epiloom.fit(problem, seed=seed, check=False, **options)
        found, (low, _, high) = fit.estimates.loc[truth.index], next_year(fit, weeks)
        held.append({**((found.low <= truth) & (truth <= found.high)), "next year": low <= cases[weeks:].sum() <= high})
        if len(held) % 20 == 0:
            shares = ", ".join(f"{name} {share:.1%}" for name, share in pd.DataFrame(held).mean().items())
            print(f"{len(held)} epidemics in {time.process_time() - started:.0f} s: {shares}", flush=True)


def sampled() -> None:
    coverage(100, method="mcmc", draws=300)


def short() -> None:
    """With the latent and infectious periods known, and then fitted."""
    model, truth = epiloom.parse_model(chance_outbreak.MODEL), pd.Series(chance_outbreak.TRUTH)
    for ranges in (chance_outbreak.RANGES, chance_outbreak.RANGES | chance_outbreak.PERIODS):
        held = []
        for seed, cases in enumerate(chance_outbreak.weekly_cases(EPIDEMICS, seed=1)):
            counts = {"day": 7 * np.arange(len(cases)), "cases": cases}
            problem = epiloom.Problem(model, counts, {"flow": "onset"}, ranges, epiloom.Process())
            found = epiloom.fit(problem, seed=seed, check=False).estimates
            held.append((found.low <= truth[found.index]) & (truth[found.index] <= found.high))
        print(", ".join(f"{name} {share:.1%}" for name, share in pd.DataFrame(held).mean().items()), flush=True)


def years() -> None:
    """The mistyped count is left in. The population and the births of the predicted year are taken as known."""
    cases, misses = towns.town_cases("London", clean=False), 0
    model, observe = towns.town_model("London", reports=True), {"flow": "recover", "reporting": "reported"}
    ranges, process = towns.RANGES | {"reported": (0.05, 1)}, epiloom.Process(noise={"infect": towns.NOISE_RANGE})
    for weeks in (WEEKS * origin for origin in LONDON_ORIGINS):
        counts = epiloom.read_counts(cases[:weeks], date_marks="start")
        fit = epiloom.fit(epiloom.Problem(model, counts, observe, ranges, process), profiles=False, check=False)
        (low, middle, high), later = next_year(fit, weeks), cases[weeks : weeks + WEEKS]
        total = later["cases"].sum()
        misses += not low <= total <= high
        print(
            f"From {later['date'].iloc[0]:%Y-%m-%d}: {total:,.0f}; predicted {middle:,.0f} ({low:,.0f} to {high:,.0f})"
        )
    print(f"{misses} of {len(LONDON_ORIGINS)} years fell outside their 95% range")


def waves() -> None:
    started, fit = time.process_time(), epiloom.fit(italy.problem())
    ours, seconds = fit.rt["median"].squeeze().to_pandas(), time.process_time() - started
    correlations = {name: round(one["autocorrelation"], 2) for name, one in fit.results()["series"].items()}
    print(fit, f"{seconds:.0f} s; correlation of neighbouring residuals: {correlations}; {fit.check}", sep="\n")
    own = italy.crossings(ours, italy.SETTLED)
    for day, rose in italy.crossings(italy.renewal_rt(italy.daily_counts()["cases"]), italy.SETTLED).items():
        gap = min((own.index[own == rose] - day).days, key=abs)
        print(f"The renewal estimate {'rose above' if rose else 'fell below'} 1 on {day:%Y-%m-%d}; ours {gap:+d} days")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, species, coverage, sampled, short, years, waves)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
