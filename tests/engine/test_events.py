"""Events and inputs mean the same to every method."""

import functools

import numpy as np
import pytest
from scipy import stats
from support import ODE_METHODS, arrivals, model

from epiloom import EpiloomWarning, ModelError, SimulationError, load_model, parse_model, simulate
from epiloom.model.biopepa import write_biopepa


@pytest.fixture(params=["ode", "ode-stiff", "ssa", "tau"])
def mean(request):
    """The ODE's result, or the mean of enough runs to be within 1% of it."""

    def run(network, times, *arguments):
        if request.param in ODE_METHODS:
            return simulate(network, times, *arguments, method=request.param)
        return simulate(network, times, *arguments, method=request.param, runs=1500).mean("run")

    run.close = functools.partial(
        np.testing.assert_allclose, rtol=1e-5 if request.param in ODE_METHODS else 0.01, atol=1e-9
    )
    return run


def test_a_campaign_moves_people_at_its_time(mean):
    network = model(
        "day = 5; r = [0.1 * S]; n = [0 * V]; S = r <<; V = n <<;"
        "event campaign at day : move 0.4 * S from S to V; S[1000] <*> V[0]"
    )
    found = mean(network, [4.999, 5, 10], {"day": [5, 0, 10]})
    mean.close(found["V"], 400 * np.array([[0, np.exp(-0.5), np.exp(-0.5)], [1, 1, 1], [0, 0, np.exp(-1)]]))
    mean.close(found["S"][:, -1], 600 * np.exp(-1))


def test_a_move_takes_no_more_than_there_is(mean):
    network = model(
        "n = [0 * S]; S = n <<; V = n >>; event e at 1 : move 70 from S to V, move 70 from S to V; S[100] <*> V[0]"
    )
    assert mean(network, [2]).to_dataarray().values.ravel().tolist() == [0, 100]


def test_what_is_derived_from_a_switched_parameter_follows(mean):
    network = arrivals("rate", "level = 10; rate = 2 * level; event drop at 3 : level = level / 2;")
    found = mean(network, [2, 3, 10], {"level": [10, 20]}, ["A", "rate"])
    mean.close(found["A"], [[40, 60, 130], [80, 120, 260]])
    mean.close(found["rate"], [[20, 10, 10], [40, 20, 20]])
    mean.close(mean(network, [10], {"rate": 30})["A"], 300)


def test_a_condition_fires_each_time_it_turns_true(mean):
    network = arrivals("1000", "batches = 0; event ship when A >= 100 : A = A - 100, batches = batches + 1;")
    found = mean(network, [1.05], None, ["A", "batches"])
    mean.close(found["A"] + 100 * found["batches"], 1050)
    assert 0 <= found["A"].item() < 100


def test_a_closure_lasts_its_stated_time(mean):
    closure = """
        open = 1; since = 1e9;
        event close when A >= 100 : open = 0, since = time;
        event reopen when time > since + 3 : open = 1;
    """
    mean.close(mean(arrivals("50 * open", closure), [10])["A"], 350)


def test_the_ode_finds_the_moment_of_a_condition():
    network = model("reached = 0; r = [0.5 * A]; A = r >>; event e when A > 1000 : reached = time; A[1]")
    assert simulate(network, [20], outputs=["reached"], rtol=1e-9)["reached"].item() == pytest.approx(
        2 * np.log(1000), rel=1e-8
    )


@pytest.mark.parametrize("method", ODE_METHODS)
@pytest.mark.parametrize("condition", ["I > level", "level / I <= 1"])
def test_the_ode_notices_a_condition_that_holds_only_at_the_peak(method, condition):
    """Each speed of the epidemic puts the peak at another place in its step."""
    speed = np.geomspace(0.5, 2, 50).repeat(2)
    level = 1000 - 1000 / 3 * (1 + np.log(2.97)) + np.tile([-0.01, 0.01], 50)
    network = model(
        f"speed = 1; seen = 0; level = 1; event e when {condition} : seen = 1;"
        "infect = [speed * 0.3 * S * I / 1000]; recover = [speed * 0.1 * I];"
        "S = infect <<; I = infect >> + recover <<; S[990] <*> I[10]"
    )
    found = simulate(network, [300], {"level": level, "speed": speed}, ["seen"], method)
    assert found["seen"].values.ravel().tolist() == [1, 0] * 50


@pytest.mark.parametrize("method", ODE_METHODS)
def test_the_ode_notices_a_narrow_band_that_one_step_crosses(method):
    network = model(
        "low = 1; at = -1; event e when H(A - low) * H(low + 0.001 - A) : at = time;r = [0.1 * A]; A = r <<; A[100]"
    )
    low = np.linspace(5, 95, 40)
    found = simulate(network, [60], {"low": low}, ["at"], method)
    np.testing.assert_allclose(found["at"].values.ravel(), 10 * np.log(100 / (low + 0.001)), rtol=2e-5)


def test_the_exact_method_fires_at_the_very_firing():
    network = arrivals("2 * open", "open = 1; reached = 0; event e when A >= 5 : open = 0, reached = time;")
    found = simulate(network, [100], outputs=["A", "reached"], method="ssa", runs=3000)
    assert (found["A"] == 5).all()
    assert stats.kstest(found["reached"].values.ravel(), stats.gamma(5, scale=0.5).cdf).pvalue > 1e-3


def test_a_repeating_event(mean):
    network = arrivals("0 * time", "event yearly when time - 365 * floor(time / 365) >= 100 : A = A + 1;")
    assert mean(network, [99, 100, 3650])["A"].values.tolist() == [0, 1, 10]


def test_events_that_never_settle_are_stopped(mean):
    network = arrivals("0 * time", "x = 0; event up when x < 1 : x = 1; event down when x > 0 : x = 0;")
    with pytest.raises(SimulationError, match="keep triggering one another at time 0"):
        mean(network, [1])


@pytest.mark.parametrize(
    ("shape", "totals"), [("step", [50, 100, 250, 400, 600]), ("linear", [75, 200, 337.5, 450, 650])]
)
def test_inputs(mean, shape, totals):
    network = arrivals("births", f"input births = {shape}(0, 10, 10, 30, 20, 20);")
    found = mean(network, [5, 10, 15, 20, 30], None, ["A", "births"])
    mean.close(found["A"], totals)
    mean.close(found["births"], [10, 30, 30, 20, 20] if shape == "step" else [20, 30, 25, 20, 20])


def test_a_threshold_on_an_input_is_a_jump():
    network = arrivals("H(cover - 0.999)", "input cover = linear(0, 0, 100, 1, 200, 0);")
    assert simulate(network, [1000])["A"].item() == pytest.approx(0.2)


def test_a_table_of_dates_keeps_its_dates(tmp_path):
    (tmp_path / "births.csv").write_text("Date;Births;Note\n01/01/2020;1,5;a\n21/01/2020;4;b\n")
    text = 'start "2020-01-11"; input b = step("births.csv", value = "births"); r = [b]; A = r >>; A[0]'
    (tmp_path / "m.biopepa").write_text(text)
    network = load_model(tmp_path / "m.biopepa")
    for version in (network, model(write_biopepa(network))):
        assert simulate(version, [20])["A"].item() == pytest.approx(15 + 40)
        assert simulate(version.starting(version.start.replace(day=1)), [20])["A"].item() == pytest.approx(30)
    (tmp_path / "m.biopepa").write_text(text.partition(";")[2])
    with pytest.raises(ModelError, match="has no start"):
        load_model(tmp_path / "m.biopepa")


def test_an_input_that_starts_late_is_warned_of():
    with pytest.warns(EpiloomWarning, match="starts at time 1950"):
        parse_model("input b = step(1950, 1, 1951, 2); r = [b]; A = r >>; A[0]")


@pytest.mark.parametrize("table", ["births,date\n4,2020-01-01\n6,2020-01-11\n", ",date,births\n,43831,4\n,43841,6\n"])
def test_an_input_table_is_read_however_it_was_saved(tmp_path, table):
    (tmp_path / "b.csv").write_text(table)
    (tmp_path / "m.biopepa").write_text('start "2020-01-01"; input b = step("b.csv"); r = [b]; A = r >>; A[0]')
    assert simulate(load_model(tmp_path / "m.biopepa"), [20])["A"].item() == pytest.approx(100)
    (tmp_path / "b.csv").write_text("year,births\n2019,4\n2020,6\n")
    with pytest.raises(ModelError, match="'year' are not days"):
        load_model(tmp_path / "m.biopepa")
