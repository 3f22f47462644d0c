"""The call itself: shapes, parameters, failures, threads and limits."""

import _thread
import itertools
import signal
import threading
import time

import numpy as np
import pytest
import xarray as xr
from support import SIR, model

from epiloom import EpiloomWarning, InputError, SimulationError, simulate
from epiloom.engine.codegen.machine import machine_code
from epiloom.engine.labelling import labelled
from epiloom.engine.simulator import Simulator

ALL_METHODS = ("ode", "ode-stiff", "ssa", "tau")
SEASONAL = SIR.replace("beta * S", "beta * (1 + 0.3 * cos(time / 9)) * (1 + H(time - I0)) * S")
TIMES = np.arange(0.0, 100, 3)


def test_dimensions():
    sir = model(SIR)
    assert simulate(sir, TIMES)["I"].dims == ("time",)
    assert simulate(sir, TIMES, {"beta": 0.2})["I"].dims == ("time",)
    assert simulate(sir, TIMES, method="ssa")["I"].dims == ("run", "time")
    swept = simulate(sir, TIMES, {"beta": [0.2, 0.3], "gamma": 0.1}, ["I", "infect"], "tau", runs=3)
    assert dict(swept["infect"].sizes) == {"set": 2, "run": 3, "time": len(TIMES)}
    assert swept["beta"].values.tolist() == [0.2, 0.3]
    assert simulate(sir, [0])["S"].item() == 990


def test_derived_parameters_and_initial_amounts_follow():
    network = model("tau = 1; delta = tau / 2; n = 100 * tau; r = [delta * A]; A = r <<; A[n]")
    taus = np.array([0.5, 1, 3])
    np.testing.assert_allclose(simulate(network, [2], {"tau": taus})["A"][:, 0], 100 * taus * np.exp(-taus), rtol=1e-5)
    assert simulate(network, [2], {"tau": 3, "delta": 1})["A"].item() == pytest.approx(300 * np.exp(-2), rel=1e-5)
    assert simulate(network, [2], {"A": 7})["A"].item() == pytest.approx(7 * np.exp(-1), rel=1e-5)
    assert network.with_values({"tau": 4}).species == {"A": 400}


def test_variables_are_outputs():
    network = model(SIR.replace("infect =", "share = I / (S + I + R); late = H(time - 3) * beta; infect =", 1))
    found = simulate(network, TIMES, {"beta": [0.2, 0.4]}, ["share", "late", "I"])
    np.testing.assert_allclose(found["share"], found["I"] / 1000)
    assert found["late"].values[:, :3].tolist() == [[0, 0, 0.2], [0, 0, 0.4]]


def test_changing_a_value_does_not_recompile():
    simulate(model(SIR), TIMES)
    compiled = machine_code.cache_info().misses
    simulate(model(SIR.replace("0.3", "0.77")).with_values({"gamma": 0.01}), TIMES, {"N": [500, 600]})
    assert machine_code.cache_info().misses == compiled


@pytest.mark.parametrize("method", ALL_METHODS)
def test_a_result_depends_on_neither_neighbours_nor_threads(method):
    network, generator = model(SEASONAL), np.random.default_rng(1)
    sets = {"beta": generator.uniform(0.05, 2, 70), "I0": generator.integers(1, 60, 70)}
    options = {"outputs": ["I", "infect"], "method": method, "runs": 3 if method in ("ssa", "tau") else 1}
    together = simulate(network, TIMES, sets, threads=1, **options)
    assert together.equals(simulate(network, TIMES, sets, threads=3, **options))
    for index in (0, 41, 69):
        alone = simulate(network, TIMES, {name: values[index] for name, values in sets.items()}, **options)
        assert np.array_equal(alone.to_dataarray(), together.isel(set=index).to_dataarray())


@pytest.mark.parametrize("method", ["ode", "tau"])
def test_a_failing_set_is_reported_and_spoils_no_other(method):
    network = model("k = 1; n = 10; r = [k * A * A]; A = r >>; A[n]")
    with pytest.warns(EpiloomWarning, match=r"2 of 4 parameter sets failed.*set 1 \(k = 1, n = 10\)"):
        found = simulate(network, [0, 0.01, 5], {"k": [1e-3, 1, 1e-4, 1e-3], "n": [10, 10, 10, -1]}, method=method)
    assert found.attrs["failed_sets"] == [1, 3]
    assert "initial amount of 'A' is -1" in found.attrs["failures"][1]
    assert found["A"][[1, 3]].isnull().all()
    assert np.array_equal(found["A"][0], simulate(network, [0, 0.01, 5], {"k": 1e-3}, method=method)["A"])


def test_an_undefined_parameter_is_named():
    with pytest.raises(SimulationError, match="the parameter 'rate' is inf"):
        simulate(model("days = 5; rate = 1 / days; r = [rate * A]; A = r <<; A[1]"), [1], {"days": 0})


def test_blocks_can_be_reduced_as_they_finish():
    simulator, betas = Simulator(model(SIR), ["I"]), {"beta": np.linspace(0.1, 1, 3000)}
    peaks = simulator.run(TIMES, betas, reduce=lambda values, jobs: values[0].max(axis=1))
    assert np.array_equal(peaks.values, simulator.run(TIMES, betas).values[0].max(axis=1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameters": {"gama": 1}}, "did you mean 'gamma'"),
        ({"outputs": ["infct"]}, "did you mean 'infect'"),
        ({"outputs": []}, "nothing to report"),
        ({"parameters": {"beta": [1, 2], "gamma": [1, 2, 3]}}, "'beta' has 2, 'gamma' has 3"),
        ({"parameters": {"beta": []}}, "not empty"),
        ({"parameters": {"beta": "high"}}, "finite numbers"),
        ({"parameters": {"beta": [1, np.nan]}}, "finite numbers"),
        ({"times": [3, 2]}, "rising"),
        ({"times": [-1, 2]}, "none below 0"),
        ({"times": []}, "rising"),
        ({"times": np.array(["2020-01-01"], "datetime64[D]")}, "finite numbers"),
        ({"method": "SSA"}, "did you mean 'ssa'"),
        ({"method": "ssa", "runs": 0}, "at least 1"),
        ({"method": "ssa", "runs": 10**9}, "too much"),
        ({"method": "ssa", "seed": 1.5}, "whole number"),
        ({"rtol": 0}, "rtol"),
        ({"step": 1}, "takes no step"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(model(SIR), **{"times": TIMES, **arguments})


@pytest.fixture
def heeding_ctrl_c():
    """A shell's background jobs ignore it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("method", ["ode-explicit", "ssa", "tau"])
def test_ctrl_c_ends_a_run_that_would_never_finish(method, heeding_ctrl_c):
    network = model("a = [1e9 * A]; b = [1e9 * B]; A = a << + b >>; B = a >> + b <<; A[100] <*> B[0]")
    simulate(network, [1e-9], method=method)
    before = threading.active_count()
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        simulate(network, [1e9], method=method, max_steps=10**18)
    for _ in range(600):
        if threading.active_count() <= before:
            break
        time.sleep(0.05)
    assert threading.active_count() <= before


@pytest.mark.parametrize("shortcut", [True, False])
def test_the_result_is_what_xarray_would_build(monkeypatch, shortcut):
    values, beta = np.arange(24.0).reshape(6, 4), np.array([0.2, 0.3])
    axes = {"set": np.arange(2), "run": np.arange(3), "time": np.array([0.0, 1, 2, 5])}
    expected = xr.Dataset({"I": (tuple(axes), values.reshape(2, 3, 4))}, {**axes, "beta": ("set", beta)}, {"seed": 1})
    if not shortcut:
        real, calls = xr.Dataset._construct_direct, itertools.count()
        refuses_once = staticmethod(lambda *given, **named: real(*given, **named) if next(calls) else real())
        monkeypatch.setattr(xr.Dataset, "_construct_direct", refuses_once)
    found = labelled({"I": values}, axes, {"beta": beta, "I": beta}, {"seed": 1})
    xr.testing.assert_identical(found, expected)
    xr.testing.assert_identical(found.sel(time=5, set=1), expected.sel(time=5, set=1))
