"""Fits with process noise, by the moment filter, on epidemics from a simulator that shares no code with it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import SIR, dated, model

import epiloom
from epiloom.engine.simulator import Simulator
from epiloom.fitting.moments.onward import filtered_states

PEOPLE, SEEDED, DAYS, STEP = 1_000_000, 200, 90, 0.1
EPIDEMIC = model(SIR).with_values({"N": PEOPLE, "I0": SEEDED, "gamma": 0.2})
OBSERVE = {"flow": "infect", "reporting": 0.5}


def chance_sir(beta, noise, generator, runs=1):
    """Daily infections, and S and I at the end of each day: each (run, day). `beta` is by day."""
    susceptible, infectious, days = np.full(runs, PEOPLE - SEEDED), np.full(runs, SEEDED), []
    for rate in np.broadcast_to(beta, DAYS):
        before = susceptible
        for _ in range(round(1 / STEP)):
            force = rate * infectious / PEOPLE * generator.gamma(STEP / noise**2, noise**2, runs)
            infected = generator.binomial(susceptible, -np.expm1(-force))
            recovered = generator.binomial(infectious, 0.2 * STEP)
            susceptible, infectious = susceptible - infected, infectious + infected - recovered
        days.append((before - susceptible, susceptible, infectious))
    return np.transpose(days, (1, 2, 0))


def reported(infections, generator):
    return generator.negative_binomial(100, 100 / (100 + 0.5 * infections)).astype(float)


@pytest.fixture(scope="module")
def world():
    generator = np.random.default_rng(2)
    infections, susceptible, infectious = chance_sir(0.35, 0.15, generator)[:, 0]
    return {"cases": reported(infections, generator), "S": susceptible, "I": infectious}


@pytest.fixture(scope="module")
def fitted(world):
    cases = np.where(np.arange(DAYS) == 40, 10 * world["cases"], world["cases"])
    return epiloom.fit(epiloom.Problem(EPIDEMIC, dated(cases), OBSERVE, {"beta": (0.05, 2)}, epiloom.Process()))


def test_an_empty_process_finds_the_rate_and_its_noise_past_a_mistyped_count(fitted):
    for name, truth in {"beta": 0.35, "noise_infect": 0.15, "dispersion": 100}.items():
        assert fitted.estimates.low[name] < truth < fitted.estimates.high[name]
    assert fitted.estimates.high["beta"] - fitted.estimates.low["beta"] < 0.04
    results = fitted.results()
    assert list(map(str, results["series"]["cases"]["outliers"])) == ["2020-02-15"]
    assert abs(results["series"]["cases"]["autocorrelation"]) < 0.25
    assert results["interval_widening"] == 1


def test_the_bands_hold_the_hidden_epidemic(fitted, world):
    low, middle, high = fitted.states["I"].values[:, 1:]
    assert np.mean((low <= world["I"]) & (world["I"] <= high)) > 0.85
    assert middle == pytest.approx(world["I"], rel=0.2)
    rt = 0.35 / 0.2 * world["S"] / PEOPLE
    low, middle, high = (fitted.rt[name].values[1:] for name in ("low", "median", "high"))
    assert middle == pytest.approx(rt, rel=0.08)
    assert (np.abs(middle - rt) < 0.75 * (high - low)).all()  # three standard deviations


def test_a_simulation_runs_on_from_the_state_at_an_earlier_count(fitted, world):
    onward = filtered_states(fitted.observed, fitted.points, np.random.default_rng(1), periods=50)
    assert onward.start.time == 50
    assert np.median(onward.start.states["I"]) == pytest.approx(world["I"][49], rel=0.15)
    simulator = Simulator(fitted.observed.model.detached(onward.parameters), ["infect"], "tau", rounds=True)
    runs = simulator.run(np.array([50.0, 57]), onward.parameters, start=onward.start, paired=False)
    low, high = np.quantile(runs.values[0, :, 1], [0.025, 0.975])
    assert low < world["S"][49] - world["S"][56] < high < 2 * low


def test_a_measure_called_cases_keeps_its_reporting_to_itself():
    counts = epiloom.read_counts(
        pd.DataFrame({**dated([40, 50, 70]), "deaths": [9, 12, 14]}), time="date", measures=["cases", "deaths"]
    )
    observe = {"series": {"cases": {"flow": "infect", "reporting": 0.4}, "deaths": {"flow": "recover"}}}
    assert [one.reporting for one in epiloom.Problem(EPIDEMIC, counts, observe).observed.series] == [0.4, 1]


def test_the_interval_of_a_noise_allows_for_the_values_fitted_beside_it():
    """With 14 counts and 5 fitted means, 9 degrees of freedom are left. A plain profile would end a quarter too low."""
    steps = "a = 1; b = 1; c = 1; d = 1; e = 1; arrive = [0]; A = arrive >>;"
    level = "level = A + a + b * H(time - 3.5) + c * H(time - 6.5) + d * H(time - 9.5) + e * H(time - 12.5);"
    values, groups = np.random.default_rng(3).normal(50, 4, 14), np.arange(14) // 3
    observe, ranges = {"amount": "level", "noise": "normal"}, dict.fromkeys("abcde", (-200, 200))
    problem = epiloom.Problem(model(f"{steps} {level} A[0]"), dated(values), observe, ranges, epiloom.Process(noise={}))
    found = epiloom.fit(problem, check=False).estimates
    squares = (pd.Series(values).groupby(groups).transform(lambda x: x - x.mean()) ** 2).sum()
    exact = np.sqrt(squares / stats.chi2.ppf([0.975, 0.025], 9))
    assert found.high["sd"] == pytest.approx(exact[1], rel=0.1)
    assert 0.8 * exact[0] < found.low["sd"] < exact[0]
