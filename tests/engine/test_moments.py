"""The moment filter against closed forms and a plain Kalman filter and smoother."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, special, stats
from support import SIR, arrivals, model

from epiloom import InputError, simulate
from epiloom.engine.moments.filter import MomentFilter, Observations, Reporting
from epiloom.engine.moments.weighing import SKEWING_SHARE
from epiloom.engine.outliers import OUTLIER_SHARE, contaminated, wide_log_density
from epiloom.model.process import with_process_noise

EXACT = {"outlier_share": 0, "reach": 0.1}
DECAY = "k = 0.2; n = 1000; leave = [k * A]; A = leave <<; B = leave >>; A[n] <*> B[0];"
EPIDEMIC = with_process_noise(model(SIR).with_values({"N": 1e6, "I0": 200}), ["infect"], ["beta"])
NOISY = {"noise_infect": 0.1, "drift_beta": 0.01, "memory_beta": 50.0}


def forecast(network, output, times, parameters=None, resets=True, **options):
    """The mean and variance of the output itself, with no counts to go on."""
    nothing = Observations(times, np.full(len(times), np.nan), resets)
    run = MomentFilter(network, [[output]], **options).run(nothing, parameters, Reporting(linear=0), predict=True)
    assert run.log_likelihood == [0]
    return run.predictions.mean[0, 0], run.predictions.variance[0, 0]


@pytest.fixture(scope="module")
def outbreak():
    days = np.arange(1.0, 81)
    cases = simulate(EPIDEMIC, days, NOISY, ["infect"], "tau", seed=4)["infect"].values[0]
    return days, np.random.default_rng(1).negative_binomial(100, 100 / (100 + 0.5 * cases)).astype(float)


def filtered(days, counts, parameters=NOISY, **options):
    return MomentFilter(EPIDEMIC, [["infect"]]).run(
        Observations(days, counts), parameters, Reporting(0.5, quadratic=0.01), predict=True, **options
    )


def test_a_linear_network_gives_the_kalman_filter_and_smoother():
    """Two stages at their steady state. One series is a flow, at times over two periods, and one an amount."""
    inflow, first, second, noise, period = 1e12, 0.5, 0.2, 1e-6, 2.0
    text = f"a = [{inflow}]; b = [{first} * X]; c = [{second} * Y]; X = a >> + b <<; Y = b >> + c <<;"
    network = with_process_noise(model(f"{text} X[{inflow / first}] <*> Y[{inflow / second}]"), ["a"])
    jacobian, changes = (
        np.array([[-first, 0, 0], [first, -second, 0], [first, 0, 0]]),
        [[1, -1, 0], [0, 1, -1], [0, 1, 0]],
    )
    daily = changes @ np.diag([1 + noise**2 * inflow, 1, 1]) @ np.transpose(changes)  # in units of the inflow
    blocks = linalg.expm(period * np.block([[-jacobian, daily], [np.zeros((3, 3)), jacobian.T]]))  # Van Loan's method
    step = blocks[3:, 3:].T
    stops, resets = 12, np.arange(12) != 4
    # The joint normal law of every stop's deviation from the mean, before the counter is reset.
    carry = np.zeros((stops, 3, stops, 3))
    for stop in range(stops):
        carry[stop, :, stop] = np.eye(3)
        if stop:
            carry[stop] += np.tensordot(step * [1, 1, not resets[stop - 1]], carry[stop - 1], 1)
    carry = carry.reshape(3 * stops, -1)
    joint = carry @ np.kron(np.eye(stops), inflow * step @ blocks[:3, 3:]) @ carry.T
    means = np.tile([inflow / first, inflow / second, inflow * period], (stops, 1))
    means[5, 2] *= 2
    seen = np.zeros((stops, 3), dtype=bool)
    seen[resets, 2], seen[::3, 1] = True, True
    reading = 0.7 * np.eye(3 * stops)[seen.ravel()]
    law = stats.multivariate_normal(cov=reading @ joint @ reading.T + 1e11 * np.eye(seen.sum()), seed=2)
    deviations, counts = law.rvs(), np.full((stops, 3), np.nan)
    counts[seen] = 0.7 * means[seen] + deviations

    observations = Observations(period * np.arange(1, stops + 1), counts.T[[2, 1]], resets, whole=False)
    found = MomentFilter(network, [["b"], ["Y"]], **EXACT).run(
        observations, {"noise_a": noise}, Reporting(0.7, 1e11, 0), states=range(stops), smooth=True
    )
    assert found.log_likelihood[0] == pytest.approx(law.logpdf(deviations), abs=1e-4)
    gain = joint @ reading.T @ np.linalg.inv(law.cov)
    shifts, variances = (gain @ deviations).reshape(-1, 3), np.diag(joint - gain @ reading @ joint).reshape(-1, 3)
    assert found.states.mean[0, :, :2] - means[:, :2] == pytest.approx(shifts[:, :2], abs=200)  # of about a million
    assert np.diagonal(found.states.covariance[0], axis1=1, axis2=2)[:, :2] == pytest.approx(variances[:, :2], rel=1e-4)


@pytest.mark.parametrize(("rate", "times"), [(0.2, [0.5, 3, 10]), (3000, [1e-4, 1e-3])])
def test_survivors_are_binomial(rate, times):
    mean, variance = forecast(model(DECAY), "A", times, {"k": rate})
    left = np.exp(-rate * np.array(times))
    assert mean == pytest.approx(1000 * left, rel=2e-3)
    assert variance == pytest.approx(1000 * left * (1 - left), rel=1e-2)


def test_a_very_fast_stage_stays_poisson():
    network = model("come = [5000]; go = [1000 * A]; A = come >> + go <<; A[0]")
    assert np.ravel(forecast(network, "A", [10, 30])) == pytest.approx(5)


def test_births_and_deaths_have_kendalls_variance():
    network = model("birth = [0.3 * A]; death = [0.2 * A]; A = birth >> + death <<; A[3]")
    growth = np.exp(0.1 * np.array([5, 20]))
    mean, variance = forecast(network, "A", [5, 20])
    assert mean == pytest.approx(3 * growth, rel=1e-3)
    assert variance == pytest.approx(3 * 5 * growth * (growth - 1), rel=1e-2)


def test_reactions_of_one_action_share_its_noise():
    network = model("a = [30]; b = [10]; A = a >>; B = b >>; A[0] <*> B[0]")
    network = replace(network, reactions=tuple(replace(one, action="both") for one in network.reactions))
    mean, variance = forecast(with_process_noise(network, ["both"]), "both", [2], {"noise_both": 0.5})
    assert (mean[0], variance[0]) == pytest.approx((80, 80 + 0.25 * 40**2 * 2))


def test_drift_has_the_variance_of_an_ornstein_uhlenbeck_process():
    network = with_process_noise(arrivals("r", "r = 1e9;"), drifting=["r"])
    times, values = np.array([5.0, 40]), {"drift_r": 0.01, "memory_r": 10}
    assert forecast(network, "r_factor", times, values)[1] == pytest.approx(5e-4 * -np.expm1(-times / 5), rel=2e-2)
    integral = 1e-4 * 100 * (times + 20 * np.expm1(-times / 10) - 5 * np.expm1(-times / 5))
    assert forecast(network, "A", times, values, **EXACT)[1] / 1e18 == pytest.approx(integral, rel=1e-3)


@pytest.mark.parametrize("count", [0, 1, 7, 400, 10**6])
@pytest.mark.parametrize("sd", [1e-7, 0.05, 1, 30])
def test_a_count_is_beta_negative_binomial_with_outliers_mixed_in(count, sd):
    network = with_process_noise(arrivals("r", "r = 1;"), ["arrive"])
    rate = 1.1 * count + 0.3
    run = MomentFilter(network, [["arrive"]]).run(
        Observations([1], [count]), {"r": rate, "noise_arrive": sd}, Reporting(linear=0)
    )
    own = stats.poisson(rate).logpmf(count)
    if sd > 1e-6:
        skewing = SKEWING_SHARE * sd**2 / (1 + sd**2)
        size = (1 + skewing) / (sd**2 - skewing)
        a = 2 + (rate + size) / (skewing * rate)
        b = rate * (a - 1) / size
        variance = size * b * (size + a - 1) * (b + a - 1) / ((a - 2) * (a - 1) ** 2)
        assert variance == pytest.approx(rate + (rate * sd) ** 2)
        own = special.betaln(a + size, b + count) - special.betaln(a, b) - special.betaln(size, count + 1)
        own -= np.log(size + count)
    expected = contaminated(own, wide_log_density(np.array([float(count)])))
    assert run.log_likelihood == pytest.approx(expected, abs=2e-6)


def test_a_gamma_amount_counted_with_poisson_noise_gets_its_exact_posterior():
    """So few are expected that the first case multiplies the mean by sixty."""
    network = with_process_noise(arrivals("1e-4"), ["arrive"])
    run = MomentFilter(network, [["A"]], **EXACT).run(
        Observations([1], [2]), {"noise_arrive": 0}, Reporting(1e4), states=[0]
    )
    shape, rate = 1e-4 + 2, 1 + 1e4
    assert run.states.mean[0, 0, 0] == pytest.approx(shape / rate)
    assert run.states.covariance[0, 0, 0, 0] == pytest.approx(shape / rate**2, rel=1e-4)


def test_the_wide_law_is_a_density_and_reads_only_earlier_counts():
    densities = [wide_log_density(np.array([3, np.nan, 900, 5, count]))[-1] for count in range(300)]
    assert np.exp(densities).sum() == pytest.approx(1 - 6 / 306)
    assert contaminated(-np.inf, -2.0) == pytest.approx(np.log(OUTLIER_SHARE) - 2)


@pytest.mark.parametrize(
    "text",
    [
        "input push = linear(0, 1, 4, 30, 9, 2); a = [push * (1 + cos(2 * pi * time / 3)) * (1 + 2 * H(time - 5.3))];",
        "a = [400 * exp(-((time - 8.2) / 0.1)^2)];",
        "r = 50; a = [r]; event cut at 2.5 : r = 5; event cull at 6 : A = 0.25 * A;",
        "r = 50; at = 1e9; a = [r]; event on when A > 170 : r = 2, at = time; event off when time > at + 2 : r = 20;",
        "a = [3 * (A + 2)^0.6];",
    ],
)
def test_means_follow_the_ode_through_inputs_jumps_pulses_and_events(text):
    network, times = model(f"{text} go = [0.1 * A]; A = a >> + go <<; A[0]"), [3, 6, 12]
    assert forecast(network, "A", times)[0] == pytest.approx(simulate(network, times)["A"].values, rel=3e-3)


def test_each_period_of_a_longer_count_keeps_its_own_share():
    nothing, shares = Observations([1, 2, 3], [np.nan] * 3, resets=[False, False, True]), Reporting([0.5, 0.1, 0], 0, 0)
    found = MomentFilter(arrivals("100"), [["arrive"]]).run(nothing, reporting=shares, predict=True).predictions
    assert (found.mean[0, 0, -1], found.variance[0, 0, -1]) == pytest.approx((60, 26))


def test_an_event_carries_the_covariance():
    network = model(DECAY.replace("A[n]", "event half at 2 : move 0.5 * A from A to B; A[n]"))
    left = np.exp(-0.4)
    assert forecast(network, "A", [2], **EXACT)[1] == pytest.approx(1000 * left * (1 - left) / 4, rel=1e-4)


def test_fixed_doses_stop_when_nobody_is_left():
    network = model("dose = [10 * H(A)]; A = dose <<; B = dose >>; A[35] <*> B[0]")
    assert forecast(network, "B", [2, 9])[0] == pytest.approx([20, 35], rel=1e-3)


def test_results_do_not_depend_on_lane_block_or_thread(outbreak):
    days, counts = outbreak
    generator = np.random.default_rng(3)
    sets = {**NOISY, "gamma": generator.uniform(0.05, 3, 37), "beta": generator.uniform(-0.3, 2, 37)}
    places = np.stack([counts, np.where(days % 5 == 0, np.nan, counts[::-1])])[:, None]
    own = generator.integers(2, size=37)
    together = filtered(days, places, sets, places=own, states=[-1], threads=2)
    assert 0 < together.failed.sum() < 10
    for index in range(0, 37, 3):
        values = {name: value[index] if np.ndim(value) else value for name, value in sets.items()}
        alone = filtered(days, places[own[index]], values, states=[-1])
        assert alone.log_likelihood[0] == together.log_likelihood[index]
        np.testing.assert_array_equal(alone.states.covariance[0], together.states.covariance[index])


def test_a_filter_can_be_sent_to_a_worker_and_run_on_from_its_last_state(outbreak):
    days, counts = outbreak
    early, whole = filtered(days[:30], counts[:30], states=[-1]), filtered(days, counts)
    sent = pickle.loads(pickle.dumps(MomentFilter(EPIDEMIC, [["infect"]])))
    late = sent.run(
        Observations(days[30:], counts[30:]), NOISY, Reporting(0.5, quadratic=0.01), start=early.states, predict=True
    )
    assert late.predictions.mean[0, 0] == pytest.approx(whole.predictions.mean[0, 0, 30:], rel=1e-3)


@pytest.mark.parametrize("factor", [0, 0.1, 10, 1000])
def test_a_mistyped_count_is_named_and_treated_as_missing(outbreak, factor):
    days, counts = outbreak
    typed = filtered(days, np.where(days == 40, np.rint(counts * factor), counts)).predictions
    missing = filtered(days, np.where(days == 40, np.nan, counts)).predictions
    assert days[typed.outlier[0, 0] > 0.5].tolist() == [40]
    assert typed.mean == pytest.approx(missing.mean, rel=1e-3)


def test_a_lasting_jump_is_followed_and_not_written_off(outbreak):
    days, counts = outbreak
    found = filtered(days, np.where(days >= 15, 3 * counts, counts)).predictions
    assert (found.outlier[0, 0, 24:30] < 0.5).all()


@pytest.mark.parametrize(
    ("rate", "stop", "words"),
    [
        ("5 - time", 2, "the rate of 'arrive' is negative"),
        ("sqrt(5 - time)", 2, "NaN"),
        ("1 + A^2", 0, "grows without bound"),
    ],
)
def test_a_breakdown_names_its_count_and_gives_no_number(rate, stop, words):
    run = MomentFilter(arrivals(rate), [["arrive"]], max_steps=5000).run(
        Observations([2, 4, 9, 12], [8, 4, 1, 0]), predict=True, states=[-1]
    )
    assert run.failed[0] and run.log_likelihood[0] == -np.inf
    assert run.explain(0).stop == stop
    assert words in run.explain(0).reason.message
    assert np.isnan(run.predictions.mean[0, 0, stop:]).all() and np.isnan(run.states.mean).all()


def test_a_set_that_cannot_start_and_an_unknown_output_are_explained():
    run = MomentFilter(model(DECAY), [["A"]]).run(Observations([1], [5]), {"n": np.array([5.0, -1])})
    assert run.failed.tolist() == [False, True]
    assert "initial amount of 'A'" in run.explain(1).reason.message
    with pytest.raises(InputError, match="no species, variable or action 'C'"):
        MomentFilter(model(DECAY), [["C"]])


def test_drawn_states_have_the_filters_moments(outbreak):
    belief = filtered(*outbreak, states=[2, 40]).states
    drawn = belief.draw(20_000, np.random.default_rng(5), whole=True)
    table = np.array([drawn["S"][0, 1], drawn["I"][0, 1], np.log(drawn["beta_factor"][0, 1])])
    rows = [belief.rows[name] for name in ("S", "I", "beta_factor")]
    covariance = belief.covariance[0, 1][np.ix_(rows, rows)]
    sd = np.sqrt(np.diag(covariance))
    assert (table.mean(axis=1) - belief.mean[0, 1, rows]) / sd == pytest.approx(0, abs=0.03)
    assert (np.cov(table) - covariance) / np.outer(sd, sd) == pytest.approx(0, abs=0.04)
    assert (drawn["I"] == np.rint(drawn["I"])).all()


def test_counts_leave_a_closed_population_as_large_and_as_certain_as_it_was(outbreak):
    network = with_process_noise(model(SIR).with_values({"N": 1e6, "I0": 200}), ["infect"])
    run = MomentFilter(network, [["infect"]]).run(
        Observations(*outbreak), {"noise_infect": 0.3}, Reporting(0.5, quadratic=0.01), states=[20, 40, 79]
    )
    rows = [run.states.rows[name] for name in "SIR"]
    assert run.states.mean[0][:, rows].sum(axis=1) == pytest.approx(1e6, abs=0.01)
    for covariance in run.states.covariance[0]:
        assert abs(covariance[np.ix_(rows, rows)].sum()) < 1e-9 * covariance[rows[0], rows[0]]


def test_a_hopeless_pace_is_given_up_early_and_a_fast_one_is_not():
    network = model("k = 1; arrive = [50]; leave = [k * A]; A = arrive >> + leave <<; A[0]")
    run = MomentFilter(network, [["leave"]], max_steps=100_000).run(
        Observations(np.arange(7, 100, 7), np.full(14, 350)), {"k": np.array([500, 2000])}
    )
    assert run.failed.tolist() == [False, True]
    assert run.explain(1).stop == 0 and "too fast to follow" in run.explain(1).reason.message


def test_most_sets_far_from_the_counts_still_get_a_likelihood(outbreak):
    """Nearly all have fewer people than cases. A search needs to rank them all the same."""
    draw = np.random.default_rng(1)
    network = with_process_noise(model(SIR), ["infect"])
    sets = {
        "beta": draw.uniform(0.1, 2, 300),
        "N": 10 ** draw.uniform(3, 6, 300),
        "noise_infect": draw.uniform(0, 3, 300),
    }
    run = MomentFilter(network, [["infect"]]).run(Observations(*outbreak), sets, Reporting(0.5, quadratic=0.01))
    assert run.failed.mean() < 0.2
