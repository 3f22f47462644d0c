"""Samplers against known posteriors."""

from itertools import islice

import arviz
import numpy as np
import pytest
from scipy import signal, stats
from support import dated, model, problem, study

import epiloom
from epiloom import SimulationError, priors
from epiloom.fitting import chains

STEADY = "k = 1; arrive = [k]; A = arrive >>; A[0]"
COUNTS = np.random.default_rng(1).poisson(4.0, 12)
SLACK = {"mcmc": 0.2, "abc": 0.3}  # in posterior standard deviations; ABC is approximate
OPTIONS = {"mcmc": {"draws": 3000, "starts": 1}, "abc": {"draws": 2000}}


def assert_posterior(estimate, law, slack):
    assert [estimate.low, estimate.estimate, estimate.high] == pytest.approx(
        law.ppf([0.025, 0.5, 0.975]), abs=slack * law.std()
    )


@pytest.mark.parametrize("method", ["mcmc", "abc"])
def test_the_conjugate_posterior_of_a_poisson_rate(method):
    fit = epiloom.fit(
        problem(model(STEADY), COUNTS, "arrive", {"k": stats.gamma(20, scale=0.1)}), method, **OPTIONS[method]
    )
    assert fit.converged
    assert_posterior(
        fit.estimates.loc["k"], stats.gamma(20 + COUNTS.sum(), scale=1 / (10 + len(COUNTS))), SLACK[method]
    )


def test_particle_mcmc_on_a_model_with_a_known_likelihood():
    """Poisson arrivals seen through Poisson noise: Neyman's type A distribution, summed on a grid."""
    steady = problem(model(STEADY), COUNTS, "arrive", {"k": (0.5, 15)})
    fit = epiloom.fit(steady, "particle", starts=1, draws=800, particles=60, step=1)
    rates, hidden = np.linspace(0.5, 15, 3000), np.arange(80)
    density = (stats.poisson.pmf(hidden, rates[:, None]) @ stats.poisson.pmf(COUNTS, hidden[:, None])).prod(axis=1)
    assert fit.converged
    assert_posterior(
        fit.estimates.loc["k"], stats.rv_histogram((density[1:] + density[:-1], rates), density=False), slack=0.4
    )


@pytest.mark.parametrize("method", ["mcmc", "abc"])
def test_a_correlated_normal_posterior(method):
    design = np.column_stack([np.ones(15), np.arange(15) + 0.5])
    counts = design @ [20, 1.5] + np.random.default_rng(2).normal(0, 2, 15)
    network = model("a = 1; b = 1; r = [a + b * time]; A = r >>; A[0]")
    line = problem(network, counts, "r", {"a": (0, 50), "b": (0, 5)}, "normal", sd=2)
    fit = epiloom.fit(line, method, **OPTIONS[method])
    centre, covariance = np.linalg.lstsq(design, counts)[0], 4 * np.linalg.inv(design.T @ design)
    for index, name in enumerate("ab"):
        assert_posterior(
            fit.estimates.loc[name], stats.norm(centre[index], np.sqrt(covariance[index, index])), SLACK[method]
        )


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (priors.uniform(0.01, 10), stats.uniform(0.01, 9.99)),
        (priors.log_uniform(0.01, 10), stats.loguniform(0.01, 10)),
        (priors.log_uniform(1, 3), stats.loguniform(1, 3)),
        (priors.normal(1, 2, 0, np.inf), stats.truncnorm(-0.5, np.inf, 1, 2)),
        (priors.log_normal(1, 0.5, -np.inf, np.inf), stats.lognorm(0.5, scale=np.e)),
        (priors.beta(2, 5, -np.inf, np.inf), stats.beta(2, 5)),
        (priors.gamma(0.7, 2, -np.inf, np.inf), stats.gamma(0.7, scale=0.5)),
    ],
)
def test_each_prior_has_its_distribution(prior, law):
    assert stats.kstest(prior.value(prior.draw(np.random.default_rng(3), 20_000)), law.cdf).pvalue > 1e-3


@pytest.mark.parametrize(("memory", "shift"), [(0, 0), (0.9, 0), (0.5, 1)])
def test_diagnostics_agree_with_arviz(memory, shift):
    draws = (
        signal.lfilter([1], [1, -memory], np.random.default_rng(4).normal(size=(6, 900)))
        + shift * (np.arange(6) == 0)[:, None]
    )
    assert chains.rhat(draws) == pytest.approx(arviz.rhat(draws), rel=1e-4)
    assert chains.effective_size(draws) == pytest.approx(arviz.ess(draws), rel=0.05)


@pytest.mark.parametrize("parameters", ["", "parameters.k = [1, 9]"])
def test_a_count_that_no_particle_explains_is_named(tmp_path, parameters):
    text = "k = 4; arrive = [k * H(3 - time)]; A = arrive >>; A[0]"
    sections = f'[observe]\nflow = "arrive"\n[fit]\nmethod = "particle"\nparticles = 50\n{parameters}'
    with pytest.raises(SimulationError, match=r"no particle can explain the count of 17 .* 2020-01-10"):
        study(tmp_path, text, dated([3, 4, 5, 0, 17, 0]), sections)


def test_an_unconverged_chain_is_flagged_first(tmp_path, open_report):
    text = "a = 1; b = 1; c = 1; arrive = [a * b * c]; A = arrive >>; A[0]"
    sections = '[observe]\nflow = "arrive"\n[fit]\nmethod = "mcmc"\nmax_steps = 30\nparameters = { a = [1, 99], b = [1, 99], c = [1, 99] }'
    result = study(tmp_path, text, dated(COUNTS + 5000), sections)
    posterior = arviz.from_netcdf(tmp_path / "out/draws.nc").posterior
    assert posterior["a"].dims == ("chain", "draw")
    assert float(arviz.rhat(posterior)["a"]) == pytest.approx(result["fit"]["parameters"]["a"]["rhat"], rel=1e-3)
    assert "have not converged" in open_report(result.report).locator("#summary p").first.inner_text()


def two_modes(**prior):
    """Rates of 3 and 7 fit alike, since only the distance from 5 matters."""
    network = model("k = 1; arrive = [100 * (k - 5) * (k - 5)]; A = arrive >>; A[0]")
    return problem(network, np.random.default_rng(5).poisson(400, 10), "arrive", {"k": prior or (1, 9)})


@pytest.mark.parametrize("mean", [5, 6.1])
def test_two_modes_get_their_due_weights_and_are_named(mean):
    fit = epiloom.fit(two_modes(prior="normal", mean=mean, sd=2, low=1, high=9), "mcmc")
    below, above = stats.norm(mean, 2).pdf([3, 7])
    assert fit.converged and fit.chains.shape[0] == 4
    assert (fit.chains > 5).mean(axis=(1, 2)) == pytest.approx([above / (above + below)] * 4, abs=0.07)
    assert any("separate ranges of k" in caution for caution in fit.cautions)


def test_ensembles_that_disagree_have_not_converged():
    paths = np.random.default_rng(6).normal(size=(4, 16, 2000, 1)) + np.array([0, 0, 9, 9])[:, None, None, None]
    found = chains.run_chains(lambda steps: paths.reshape(64, -1, 1)[:, :steps], 1000, 300, walkers=16)
    assert not found.converged and found.rhat[0] > 1.5


def test_the_autocorrelation_time_is_that_of_an_autoregression_and_a_short_run_fails_on_it():
    paths = signal.lfilter([1], [1, -0.9], np.random.default_rng(7).normal(size=(256, 4500, 1)), axis=1)[:, 500:]

    def run(most):
        source = iter(paths.swapaxes(0, 1))
        return chains.run_chains(lambda steps: np.stack([*islice(source, steps)], 1), 100, most, walkers=64)

    long, short = run(4000), run(200)
    assert long.converged and long.autocorrelation_time == pytest.approx(1.9 / 0.1, rel=0.15)
    assert short.rhat[0] < 1.05 and short.ess[0] > 100 and not short.converged


@pytest.mark.parametrize("law", [stats.norm(), stats.expon(), stats.uniform(), stats.t(3)])
def test_one_mode_is_not_called_two(law):
    repeated = np.repeat(law.rvs(1000, random_state=8), 4)
    assert len(chains.separate_ranges(repeated)) == 1


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_arviz_leaves_one_out_as_the_closed_form_does(tmp_path):
    counts = np.where(np.arange(12) == 3, np.nan, COUNTS)
    steady = epiloom.Problem(
        model(STEADY), dated(counts), {"flow": "arrive", "noise": "poisson"}, {"k": stats.gamma(20, scale=0.1)}
    )
    (file := tmp_path / "draws.nc").write_bytes(epiloom.fit(steady, "mcmc", starts=1).files()["draws.nc"])
    stored, seen = arviz.from_netcdf(file), counts[~np.isnan(counts)]
    shape, rate = 20 + seen.sum(), 10 + len(seen)
    assert arviz.loo(stored).elpd == pytest.approx(stats.nbinom.logpmf(seen, shape - seen, 1 - 1 / rate).sum(), abs=0.2)
    replicas = stored.posterior_predictive["cases"]
    assert [replicas.mean(), replicas.var()] == pytest.approx(stats.nbinom.stats(shape, rate / (rate + 1)), rel=0.04)
    assert str(replicas["date"].values[0])[:10] == "2020-01-06"
    drawn = arviz.plot_ppc_dist(stored, num_samples=5, backend="none")
    assert {"predictive_dist", "observed_dist"} <= set(drawn.viz.children)
