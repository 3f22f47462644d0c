"""Maximum likelihood against closed forms, SciPy and planted truths."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal, stats
from support import SIR, arrivals, dated, model, problem, sir_incidence, study

import epiloom
from epiloom import SimulationError

STEADY = "k = 1; arrive = [k]; A = arrive >>; A[0]"
WEEKS = 7.0 * np.arange(16)
FIT_SIR = '[observe]\nflow = "infect"\nnoise = "poisson"\n[fit]\nparameters = { beta = [0.05, 2], gamma = [0.02, 0.5] }'


def warned(result, words):
    return any(words in warning for warning in result["warnings"])


def test_a_poisson_rate_has_its_exact_estimate_likelihood_and_interval(tmp_path):
    counts = np.random.default_rng(1).poisson(3.0, 20).astype(float)
    counts[[3, 11]] = np.nan
    seen = counts[~np.isnan(counts)]
    fit = study(
        tmp_path,
        STEADY,
        dated(counts, 7),
        '[observe]\nflow = "arrive"\nnoise = "poisson"\n[fit]\nparameters.k = [0.01, 10]',
    )["fit"]

    def log_likelihood(rate):
        return stats.poisson.logpmf(seen, 7 * rate).sum()

    best, found = seen.mean() / 7, fit["parameters"]["k"]
    ends = [
        optimize.brentq(lambda k: log_likelihood(best) - log_likelihood(k) - 1.92073, best, end) for end in (0.01, 10)
    ]
    assert fit["log_likelihood"] == pytest.approx(log_likelihood(best), abs=1e-6)
    assert [found["estimate"], found["low"], found["high"]] == pytest.approx([best, *ends], rel=1e-3)
    assert found["verdict"] == "identified"


@pytest.mark.parametrize("noise", ["poisson", "negative-binomial", "normal"])
def test_the_optimum_is_scipys(noise):
    generator, truth = np.random.default_rng(2), 0.6 * sir_incidence(0.3, 0.1, WEEKS, 10**5)
    laws = {
        "poisson": lambda mean, _: stats.poisson(mean),
        "negative-binomial": lambda mean, k: stats.nbinom(k, k / (k + mean)),
        "normal": stats.norm,
    }
    counts = laws[noise](truth, 30).rvs(random_state=generator)

    def cost(logs):
        beta, reporting, scatter = np.exp(logs)
        law = laws[noise](reporting * sir_incidence(beta, 0.1, WEEKS, 10**5), scatter)
        return -(law.logpdf if noise == "normal" else law.logpmf)(counts).sum()

    expected = optimize.minimize(
        cost, np.log([0.3, 0.6, 30]), method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-7}
    )
    network = model(SIR).with_values({"N": 10**5})
    fit = epiloom.fit(problem(network, counts, "infect", {"beta": (0.05, 2)}, noise, 7, reporting=(0.1, 1)))
    assert fit.log_likelihood == pytest.approx(-expected.fun, abs=1e-3)
    assert list(fit.estimates["estimate"]) == pytest.approx(np.exp(expected.x[: len(fit.estimates)]), rel=5e-3)


def test_the_first_count_covers_one_period_however_late_it_comes(tmp_path):
    sections = (
        '[model]\nstart = 2017-04-11\n[observe]\nflow = "arrive"\nnoise = "poisson"\n[fit]\nparameters.k = [0.01, 100]'
    )
    assert study(tmp_path, STEADY, dated([70] * 5, 7), sections)["fit"]["parameters"]["k"]["estimate"] == pytest.approx(
        10, rel=1e-4
    )


def test_each_month_has_its_own_length(tmp_path):
    months = pd.period_range("2020-01", periods=12, freq="M")
    table = {"month": months.astype(str), "cases": 10 * months.days_in_month}
    study(tmp_path, STEADY, table, '[observe]\nflow = "arrive"\nnoise = "poisson"\n[fit]\nparameters.k = [0.01, 100]')
    curve = pd.read_csv(tmp_path / "out/fit.csv")
    np.testing.assert_allclose(curve["fitted"], curve["observed"], rtol=1e-4)


def test_an_amount_is_read_on_its_own_date(tmp_path):
    counts = dated(1000 * np.exp(-0.2 * np.arange(8)))
    sections = '[observe]\namount = "A"\nnoise = "normal"\nsd = 1\n[fit]\nparameters = { k = [0.01, 2], A = [1, 5000] }'
    found = study(tmp_path, "k = 1; r = [k * A]; A = r <<; A[5]", counts, sections)["fit"]["parameters"]
    assert [found["k"]["estimate"], found["A"]["estimate"]] == pytest.approx([0.2, 1000], rel=1e-4)


def test_the_search_finds_the_global_optimum_among_many():
    days = np.arange(201.0)
    counts = np.random.default_rng(3).poisson(np.diff(20 * days - 15 * np.cos(0.83 * days) / 0.83))
    network = arrivals("20 + 15 * sin(w * time)", "w = 1;")
    found = epiloom.fit(problem(network, counts, "arrive", {"w": (0.2, 2.5)})).estimates.loc["w"]
    assert found.low < 0.83 < found.high < 0.831


def test_an_estimate_on_its_bound_is_said_to_be(tmp_path):
    result = study(
        tmp_path, STEADY, dated([30, 34, 29, 31]), '[observe]\nflow = "arrive"\n[fit]\nparameters.k = [1, 29]'
    )
    assert result["fit"]["parameters"]["k"]["estimate"] == result["fit"]["parameters"]["k"]["high"] == 29
    assert warned(result, "k sits on its upper bound")


def test_parameters_that_matter_only_as_a_product_or_not_at_all(tmp_path):
    counts = dated(np.random.default_rng(4).poisson(sir_incidence(0.3, 0.1, WEEKS)), 7)
    text = SIR.replace("beta = 0.3;", "contacts = 1; risk = 1; unused = 1; beta = contacts * risk;")
    result = study(
        tmp_path,
        text,
        counts,
        FIT_SIR.replace("beta = [0.05, 2]", "contacts = [1, 20], risk = [0.01, 0.2], unused = [0, 1]"),
    )
    found = result["fit"]["parameters"]
    assert [(one["verdict"], one["partner"]) for one in found.values()] == [
        ("traded off", "risk"),
        ("traded off", "contacts"),
        ("not identified", None),
        ("identified", None),
    ]
    assert found["contacts"]["high"] / found["contacts"]["low"] > 8
    assert warned(result, "contacts and risk trade off") and warned(result, "unused is not identified")
    assert result["fit"]["R0"]["low"] < 3 < result["fit"]["R0"]["high"] < 8


@pytest.mark.parametrize(("highest", "warns"), [(30, True), (20.04, False)])
def test_a_few_wild_guesses_that_fail_are_counted_but_not_warned_of(tmp_path, highest, warns):
    sections = f'[observe]\nflow = "r"\nnoise = "poisson"\n[fit]\nparameters.k = [2, {highest}]'
    result = study(tmp_path, "k = 5; r = [k + 0 * time]; A = r >>; A[sqrt(20 - k)]", dated([4, 6, 5, 5]), sections)
    assert result["fit"]["failures"] > 0 and bool(warned(result, "The model failed for")) == warns


def test_failing_runs_are_counted_and_the_fit_goes_on(tmp_path):
    counts = dated(np.round(1 / (0.01 - 0.0005 * np.arange(12))))
    sections = '[observe]\namount = "A"\nnoise = "poisson"\n[fit]\nparameters.k = [0.0001, 0.01]'
    result = study(tmp_path, "k = 1; r = [k * A * A]; A = r >>; A[100]", counts, sections)
    assert result["fit"]["parameters"]["k"]["estimate"] == pytest.approx(0.0005, rel=0.01)
    assert result["fit"]["failures"] > 0 and warned(result, "grows without bound")
    with pytest.raises(SimulationError, match="failed with every set"):
        study(tmp_path, "k = 1; r = [k * A * A]; A = r >>; A[1e6]", counts, sections)


def test_cases_that_the_model_cannot_produce_raise_an_alarm(tmp_path):
    text = "k = 1; arrive = [k * H(time - 3)]; A = arrive >>; A[0]"
    result = study(
        tmp_path, text, dated([0, 2, 0, 5, 6, 4]), '[observe]\nflow = "arrive"\n[fit]\nparameters.k = [1, 20]'
    )
    assert (
        "expects no cases at all in 1 of the periods" in result["warnings"][0] and "2020-01-07" in result["warnings"][0]
    )


def test_rounded_initial_amounts_do_not_stall_the_fit():
    counts = np.random.default_rng(5).poisson(sir_incidence(0.3, 0.1, WEEKS, 10**6, 400))
    unknowns = {"beta": (0.05, 2), "share": (1e-5, 1e-2)}
    networks = [
        model(SIR.replace("N = 1000; I0 = 10", f"N = 1e6; share = 0.1; I0 = {start}"))
        for start in ("share * N", "floor(share * N + 0.5)")
    ]
    smooth, stepped = (epiloom.fit(problem(network, counts, "infect", unknowns, every=7)) for network in networks)
    assert stepped.log_likelihood == pytest.approx(smooth.log_likelihood, abs=0.1)
    assert list(stepped.estimates.eval("high - low")) == pytest.approx(list(smooth.estimates.eval("high - low")), 0.2)


def test_intervals_cover_the_truth():
    generator, truth = np.random.default_rng(6), sir_incidence(0.3, 0.1, WEEKS, 10**4)
    network, unknowns = model(SIR).with_values({"N": 10**4}), {"beta": (0.05, 2), "gamma": (0.02, 0.5)}
    found = pd.DataFrame(
        epiloom.fit(problem(network, generator.poisson(truth), "infect", unknowns, every=7), starts=1).estimates.iloc[0]
        for _ in range(25)
    )
    assert ((found.low < 0.3) & (found.high > 0.3)).sum() >= 21
    assert (found.high - found.low).mean() == pytest.approx(2 * 1.96 * found.estimate.std(ddof=0), rel=0.4)


def test_intervals_widen_by_the_right_amount_for_correlated_errors():
    errors = signal.lfilter([1], [1, -0.7], np.random.default_rng(7).normal(0, 1, 3000))
    fit = epiloom.fit(problem(model(STEADY), 50 + errors, "arrive", {"k": (40, 60)}, "normal"), starts=1)
    found = fit.estimates.loc["k"]
    assert fit.misfit.correlated
    assert found.high - found.low == pytest.approx(2 * 1.96 / (1 - 0.7) / np.sqrt(3000), rel=0.2)


def test_places_share_some_parameters_and_have_others_of_their_own(tmp_path):
    generator, towns = np.random.default_rng(8), {"North": (50_000, 0.25), "South": (200_000, 0.4)}
    table = {"date": dated(WEEKS[1:], 7)["date"]}
    table |= {
        town: generator.poisson(sir_incidence(beta, 0.1, WEEKS, people)) for town, (people, beta) in towns.items()
    }
    sections = f'[model]\nset.N = {{ North = 50000, South = 200000 }}\n{FIT_SIR}\nper_place = ["beta"]'
    found = study(tmp_path, SIR, table, sections)["fit"]
    estimates = {name: one["estimate"] for name, one in found["parameters"].items()}
    assert estimates == pytest.approx({"beta[North]": 0.25, "beta[South]": 0.4, "gamma": 0.1}, rel=0.03)
    assert found["R0_by_place"]["South"]["estimate"] == pytest.approx(4, rel=0.03)


def test_cases_and_delayed_deaths_together(tmp_path):
    days, generator = np.arange(0, 120.001, 0.05), np.random.default_rng(9)
    infections = sir_incidence(0.3, 0.1, days, 10**6)
    deaths = 0.02 * np.convolve(infections, np.diff(stats.gamma(3, scale=4).cdf(days - 0.025)))[: len(infections)]
    daily = {"cases": infections, "deaths": deaths}
    table = pd.concat(
        pd.DataFrame(dated(generator.poisson(flow.reshape(120, -1).sum(axis=1)))).assign(disease=name)
        for name, flow in daily.items()
    )
    table = table.rename(columns={"cases": "count"})
    own = "[observe.series.deaths]\nreporting = [0.001, 0.2]\ndelay = [2, 30]\ndelay_stages = 3"
    found = study(tmp_path, SIR, table, f"[model]\nset.N = 1e6\n{FIT_SIR}\n{own}")["fit"]["parameters"]
    estimates = {name: one["estimate"] for name, one in found.items()}
    assert estimates == pytest.approx(
        {"beta": 0.3, "gamma": 0.1, "delay[deaths]": 12, "reporting[deaths]": 0.02}, rel=0.03
    )


def test_with_a_fitted_sd_the_interval_of_a_mean_is_students():
    counts = np.random.default_rng(2).normal(50, 5, 6)
    steady = problem(arrivals("rate + 0 * time", "rate = 1;"), counts, "arrive", {"rate": (10, 100)}, "normal")
    found = epiloom.fit(steady, starts=1).estimates.loc["rate"]
    assert (found.low, found.high) == pytest.approx(
        stats.t.interval(0.95, 5, counts.mean(), stats.sem(counts)), abs=0.05
    )


def test_an_interval_reaches_a_second_ridge_that_another_profile_finds():
    """Only a - b sin b is well known. As a rises, b stops at the first crest of that wave, though the next is higher."""
    network = epiloom.parse_model(
        "a = 1; b = 1; one = [1000 * max(0.1, a - b * sin(b))]; two = [10 + b / 10]; A = one >> + two >>; A[0]"
    )
    table = pd.DataFrame({"date": pd.date_range("2020-01-06", periods=6), "x": 10_000, "y": [10, 10, 10, 10, 10, 11]})
    counts = epiloom.read_counts(table, measures=["x", "y"])
    series = {"x": {"flow": "one", "noise": "poisson"}, "y": {"flow": "two", "noise": "poisson"}}
    found = epiloom.fit(epiloom.Problem(network, counts, {"series": series}, {"a": (1, 30), "b": (0, 9)})).estimates
    waves = np.linspace(0, 9, 901) * np.sin(np.linspace(0, 9, 901))
    assert found.high["a"] == pytest.approx(10 + waves.max(), abs=0.15)
