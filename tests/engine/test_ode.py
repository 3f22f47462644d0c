"""The ODE methods against closed forms and SciPy."""

import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erf
from support import ODE_METHODS, SIR, arrivals, model

from epiloom import EpiloomWarning, SimulationError, simulate
from epiloom.engine.kernels import ode
from epiloom.engine.methods import explicit
from epiloom.model.loading import read_model

pytestmark = pytest.mark.filterwarnings("error::epiloom.EpiloomWarning")
each_method = pytest.mark.parametrize("method", ODE_METHODS)

ROBERTSON = """
k = 0.04; r1 = [k * A]; r2 = [3e7 * B * B]; r3 = [1e4 * B * C];
A = r1 << + r3 >>; B = r1 >> + r2 << + r3 <<; C = r2 >>; A[1] <*> B[0] <*> C[0]
"""


def by_scipy(network, times, breaks=(), method="LSODA"):
    names = list(network.species)
    changes = np.array([[reaction.changes.get(name, 0) for reaction in network.reactions] for name in names])

    def slope(time, state, begin, end):
        inside = min(max(time, begin + 1e-9), end - 1e-9)
        return changes @ list(network.rates(dict(zip(names, state, strict=True)), inside).values())

    state, rows = list(network.species.values()), []
    for begin, end in itertools.pairwise([0, *breaks, times[-1]]):
        run = solve_ivp(
            slope, (begin, end), state, method, args=(begin, end), rtol=1e-10, atol=1e-14, dense_output=True
        )
        rows += [run.sol(time) for time in times if begin <= time < end]
        state = run.y[:, -1]
    return dict(zip(names, np.array([*rows, state]).T, strict=True))


def assert_close_to_peaks(found, expected, tolerance):
    for name, values in expected.items():
        assert np.abs(found[name].values - values).max() <= tolerance * np.abs(values).max(), name


@each_method
def test_logistic_growth(method):
    times = np.linspace(0, 60, 241)
    si = model("b = 0.3; r = [b * S * I / 1000]; S = r <<; I = r >>; S[999] <*> I[1]")
    np.testing.assert_allclose(
        simulate(si, times, method=method)["I"], 1000 / (1 + 999 * np.exp(-0.3 * times)), rtol=2e-5
    )


@each_method
def test_final_size_equation(method):
    escaped = brentq(lambda s: np.log(s / 990) + 3 * (1000 - s) / 1000, 1, 500)
    assert simulate(model(SIR), [600], method=method, rtol=1e-9)["S"].item() == pytest.approx(escaped, rel=1e-8)


@pytest.mark.parametrize(("method", "order"), [("ode-explicit", 5), ("ode-stiff", 4)])
def test_order_of_convergence(method, order, monkeypatch):
    """With the tolerance out of the way and the step capped, halving the cap divides the error by 2^order."""
    network = model("r = [A * A * cos(time)]; A = r >>; A[0.5]")
    times = np.linspace(0, 1.5, 1001)
    exact, ends, between = 1 / (2 - np.sin(times)), [], []
    for steps in (8, 16, 32, 64):

        def fixed_steps(batch, work, stepping, *rest, width=1.5 / steps):
            ode.integrate(batch, work._replace(first_width=width), stepping._replace(max_width=width), *rest)

        monkeypatch.setattr(explicit, "integrate", fixed_steps)
        errors = np.abs(simulate(network, times, method=method, rtol=0.1)["A"].values - exact)
        ends.append(errors[:: 1000 // 8].max())
        between.append(errors.max())
    assert np.log2(ends[0] / ends[-1]) / 3 == pytest.approx(order, abs=0.6)
    assert np.log2(between[0] / between[-1]) / 3 > order - 0.5


def test_a_flow_that_begins_at_a_bend_leaves_nothing_negative():
    """A first group takes all the doses until it runs low. The step across that moment may end just after it."""
    network = model(
        "people = 1; first = [min(6000, A)]; second = [6000 - min(6000, A) + 0 * B]; protect = [0.2 * C];"
        "A = first <<; B = second <<; C = second >> + protect <<; A[people] <*> B[1e6] <*> C[0]"
    )
    people = np.linspace(5e4, 2e5, 5000)
    found = simulate(network, [60], {"people": people}, ["second"], atol=1e-4)  # A warning would be an error.
    later = 60 - (people - 6000) / 6000
    np.testing.assert_allclose(found["second"].values.ravel(), 6000 * (later - 1 + np.exp(-later)), rtol=1e-4)


def test_a_model_that_bends_may_still_go_negative_by_its_own_doing():
    with pytest.warns(EpiloomWarning, match="'A' is negative"):
        found = simulate(model("r = [min(2, 9 + A)]; A = r <<; A[5]"), [4])
    assert found["A"].item() == pytest.approx(-3)


@each_method
def test_the_mumps_listing_matches_scipy(shared, method):
    network = read_model(shared / "corpus/papers/mumps_data_mining.biopepa")
    times = np.arange(0.0, 1081)
    expected = by_scipy(network, times, breaks=[day for day in range(1, 1080) if day % 360 in (150, 270)])
    assert_close_to_peaks(simulate(network, times, method=method), expected, 2e-5)
    assert_close_to_peaks(simulate(network, times, method=method, rtol=1e-10), expected, 2e-8)


def test_a_stiff_model_switches_method_by_itself():
    network, times = model(ROBERTSON), np.concatenate([[0], np.geomspace(1e-4, 1e8, 40)])
    assert_close_to_peaks(simulate(network, times, max_steps=5000), by_scipy(network, times), 1e-5)
    with pytest.raises(SimulationError, match="limit of 5,000 steps"):
        simulate(network, times, method="ode-explicit", max_steps=5000)


def test_a_stiff_model_follows_a_moving_target():
    network = model("r = [1e6 * (2 + sin(time))]; d = [1e6 * A]; A = r >> + d <<; A[2]")
    times = np.linspace(0, 20, 201)
    np.testing.assert_allclose(simulate(network, times, max_steps=20_000)["A"], 2 + np.sin(times), atol=1e-4)


@each_method
@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("100 * H(time - 500) * H(501 - time)", 100),
        ("100 * H((time - 500) * (501 - time))", 100),
        ("1e5 * H(2.5e-7 - (time - 500)^2) + 1e5 * H(time - 600) * H(600.000001 - time)", 100.1),
        ("100 * (floor(time / 500) - floor(time / 501)) * H(900 - time)", 100),
        ("ceil(time / 100)", 5500),
        ("100 * max(0, 1 - abs(time - 500))", 100),
        ("100 * exp(-(time - 500)^2 / 0.02)", 100 * np.sqrt(0.02 * np.pi) * erf(50)),
        ("50 * (tanh(20 * (time - 500)) - tanh(20 * (time - 501)))", 100),
        ("H(sin(2 * pi * time / 100) - 0.999)", 1000 * np.arccos(0.999) / np.pi),
        ("if(time >= 500 and time < 501, 100, 0)", 100),
        ("H(time - 999) * sqrt(time - 999)", 2 / 3),
        ("H(time)", 1000),
        ("1 + H(time - time)", 1000),
    ],
)
def test_no_pulse_is_stepped_over(method, rate, total):
    assert simulate(arrivals(rate), [0, 1000], method=method)["A"].values[-1] == pytest.approx(total, rel=2e-5)


def test_each_set_has_its_own_jump_times():
    starts = np.random.default_rng(0).uniform(0, 90, 50)
    found = simulate(arrivals("H(time - begin) * H(begin + 2 - time)", "begin = 1;"), np.arange(101), {"begin": starts})
    np.testing.assert_allclose(found["A"], np.clip(np.arange(101) - starts[:, None], 0, 2), atol=1e-9)


def test_endless_jumps_are_refused():
    with pytest.raises(SimulationError, match="jump too often"):
        simulate(arrivals("floor(time * 1e9)"), [100])


@each_method
def test_flows_count_the_firings_of_their_own_action(method):
    network = model("infect = [0.1 * S]; jab = [0.3 * S]; S = infect << + jab <<; I = infect >>; S[1000] <*> I[0]")
    times = np.array([0, 0.1, 0.2, 1, 7, 8, 30])
    found = simulate(network, times, outputs=["infect", "jab"], method=method)
    drained = -np.diff(1000 * np.exp(-0.4 * times), prepend=1000)
    np.testing.assert_allclose(found["infect"], drained / 4, rtol=2e-5)
    np.testing.assert_allclose(found["jab"], drained * 3 / 4, rtol=2e-5)


def test_a_small_flow_into_a_large_compartment_is_accurate():
    times = np.arange(0.0, 400, 5)
    found = simulate(model("r = [1 + sin(time)]; A = r >>; A[1e12]"), times, outputs=["r"])
    np.testing.assert_allclose(found["r"][1:], np.diff(times - np.cos(times)), rtol=1e-4)


@each_method
def test_an_outbreak_regrows_on_time_from_a_deep_trough(method):
    network = model("grow = [H(time - 100) * 2 * I]; clear = [I]; I = grow >> + clear <<; I[10]")
    assert simulate(network, [200], method=method)["I"].item() == pytest.approx(10, rel=1e-3)


@each_method
def test_a_long_chain_starts_from_nothing_in_mid_run(method):
    stages = "".join(f"m{i} = [X{i} + 0 * X9]; X{i} = m{i - 1} >> + m{i} <<;" for i in range(1, 9))
    system = " <*> ".join(f"X{i}[0]" for i in range(1, 10))
    network = model(f"m0 = [H(time - 1000)]; g = [1e-9 * X9]; {stages} X9 = m8 >> + g >>; {system}")
    assert simulate(network, [1100], method=method)["X9"].item() == pytest.approx(92, rel=1e-5)


@each_method
@pytest.mark.parametrize(
    ("text", "final"),
    [
        ("r = [sqrt(A)]; A = r <<; A[100]", 0),
        ("r = [3 * A^0.7]; A = r <<; A[100]", 0),
        ("r = [1000 * H(A)]; A = r <<; A[5000]", 0),
        ("r = [A * B / (A + B)]; A = r <<; B = r >>; A[0] <*> B[0]", 0),
        ("r = [H(B - 50)]; s = [1]; A = r >>; B = s >>; A[0] <*> B[0]", 50),
    ],
)
def test_edges_give_no_nan(method, text, final):
    assert simulate(model(text), np.arange(101), method=method)["A"].values[-1] == pytest.approx(final, abs=1e-5)


@each_method
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("r = [A * A]; A = r >>; A[1]", "'A' grows without bound.*at time 1"),
        ("r = [10 * A]; A = r >>; A[1]", "'A' grows without bound"),
        ("r = [log(5 - time)^2]; A = r >>; A[1]", "the rate of 'r' is .* at time 5"),
        ("r = [sqrt(3 - A) + 1]; A = r >>; A[1]", "the rate of 'r' is not a number"),
        ("r = [1 / A]; A = r >>; A[0]", "the rate of 'r' is infinite at time 0"),
    ],
)
def test_a_failure_names_its_cause(method, text, message):
    with pytest.raises(SimulationError, match=message):
        simulate(model(text), [100], method=method)


def test_a_flickering_switch_stops_with_advice():
    network = model("born = [1]; jab = [5 * H(S)]; S = born >> + jab <<; S[10]")
    with pytest.raises(SimulationError, match="smooth it"):
        simulate(network, [100], max_steps=20_000)


def test_negative_rates_and_amounts_are_reported():
    with pytest.warns(EpiloomWarning, match="the rate of 'r' is negative .* at time"):
        assert simulate(model("r = [5 - time]; A = r >>; A[100]"), [10])["A"].item() == pytest.approx(100)
    with pytest.warns(EpiloomWarning, match="the rate of 'recover' is negative"):
        simulate(model(SIR), [1], {"gamma": -1})
    with pytest.warns(EpiloomWarning, match="'A' is negative"):
        simulate(model("r = [2 + 0 * time]; A = r <<; A[10]"), [10])


def test_corpus_models_agree_across_methods(shared):
    for file in sorted((shared / "corpus/biopepa/valid").glob("*.biopepa")):
        if file.stem.startswith("pal_"):  # Its rates switch with the state, and are meant for stochastic runs.
            continue
        network, times = read_model(file), np.linspace(0, 100, 21)
        reference = simulate(network, times, method="ode-stiff", rtol=1e-9)
        assert_close_to_peaks(simulate(network, times), {name: reference[name].values for name in reference}, 1e-4)


@each_method
@pytest.mark.parametrize("count", [1, 15, 16, 17, 33, 700])
def test_any_number_of_uneven_times_is_written_to_its_own_run(method, count):
    """Many fall inside one step, and a write past a run's last time would spoil the next run's first."""
    draw = np.random.default_rng(count)
    times, rates = np.sort(draw.uniform(0, 3, count) ** 3), draw.uniform(0.001, 0.3, 37)
    decay = model("k = 1; leave = [k * A]; A = leave <<; A[1000]")
    found = simulate(decay, times, {"k": rates}, ["leave", "A"], method, rtol=1e-8)
    left = 1000 * np.exp(-np.outer(rates, times))
    assert found["A"].values == pytest.approx(left, rel=1e-5)
    assert found["leave"].values == pytest.approx(-np.diff(left, prepend=1000), abs=1e-4)
