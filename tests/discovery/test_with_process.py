"""Discovery by one-step predictions, on chance epidemics from independent code."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from discovery import chance_epidemics as chance
from support import arrivals, dated

import epiloom
from epiloom.discovery.trials import run_trial
from epiloom.report.parts.discovery import sentences


def problem(seed, move=None, size=0.0):
    text, counts = chance.epidemic(seed, move, size)
    return epiloom.Problem(epiloom.parse_model(text), counts, chance.OBSERVE, chance.RANGES, epiloom.Process())


def steady(means):
    counts = dated(np.random.default_rng(1).negative_binomial(50, 50 / (50 + means)))
    return epiloom.Problem(arrivals("k", "k = 50;"), counts, {"flow": "arrive"}, {"k": (5, 500)}, {"noise": {}})


@pytest.fixture(scope="module")
def seasonal():
    return epiloom.discover(problem(5, "seasonality", 0.2))


def test_a_planted_season_is_found_and_takes_the_place_of_the_drift(seasonal):
    found = seasonal.results()
    assert [(one["move"], one["form"]) for one in found["kept"]] == [("seasonality", "smooth")]
    amplitude = epiloom.fit(seasonal.problem, check=False).estimates.loc["amplitude"]
    assert 0.05 < amplitude["low"] < 0.2 < amplitude["high"] and seasonal.support["seasonality"] > 0.5
    assert not found["drift"]["kept"]
    assert found["test"]["log_score"]["refined model"] > found["test"]["log_score"]["starting model"]


def test_the_planted_size_is_found_on_average(seasonal):
    """One epidemic's estimate has a standard deviation of about 0.06."""
    others = [epiloom.discover(problem(seed, "seasonality", 0.2), moves=["seasonality"]) for seed in range(1, 5)]
    assert np.mean([one.values["amplitude"] for one in (seasonal, *others)]) == pytest.approx(0.2, abs=0.07)


def test_the_report_tells_the_story(seasonal, tmp_path, open_report):
    page = open_report(epiloom.write_report(seasonal, tmp_path / "found.html"))
    text = page.locator("main").text_content()
    assert "Step 1 added smooth seasonality" in text and "+ amplitude = " in text


def test_chance_alone_is_not_taken_for_structure():
    assert epiloom.discover(problem(6)).kept == []


def test_a_covariate_and_a_move_of_ones_own_are_tried(seasonal):
    days = np.arange(0, 7 * chance.WEEKS + 7, 7)
    cold = np.cos(2 * np.pi * (days - seasonal.values["peak_day"]) / chance.YEAR)
    cold = pd.Series(cold, pd.Timestamp("2001-01-01") + pd.to_timedelta(days, "D"))
    trend = epiloom.Move(name="trend", parameters={"slope": (0, 1e-4)}, scale={"infect": "1 + slope * time"})
    found = epiloom.discover(problem(5, "seasonality", 0.2), moves=[trend], covariates={"cold": cold})
    assert found.kept == ["covariate"] and found.support["trend"] < 0.5
    assert found.values["cold_effect"] == pytest.approx(seasonal.values["amplitude"] / np.sqrt(2), abs=0.02)


def test_weekdays_are_found_and_a_change_in_the_test_periods_is_only_pointed_out():
    days = np.arange(200)
    means = 80 * np.where(days % 7 > 4, 0.5, 1.2) * np.where(days >= 182, 0.4, 1)
    found = epiloom.discover(steady(means), moves=["weekday", "reporting-change"])
    assert found.kept == ["weekday"]
    assert found.late.candidate.move == "reporting-change" and found.late.day == pytest.approx(182, abs=1.5)
    (caution,) = [one for one in sentences.cautions(found) if one.startswith("From around")]
    assert "counts run lower" in caution and "cannot say why" in caution and found.late.candidate.label not in caution


@pytest.mark.parametrize("ratio", [0.5, 2])
@pytest.mark.parametrize(("day", "said"), [(90, "The model has a change in reporting"), (182, "From around")])
def test_a_dated_change_is_described_without_a_cause(day, said, ratio):
    found = epiloom.discover(steady(np.where(np.arange(200) >= day, 80 * ratio, 80)), moves=["reporting-change"])
    (caution,) = [one for one in sentences.cautions(found) if "cannot say why" in one]
    assert caution.startswith(said) and ("run higher" in caution) == (day == 182 and ratio > 1)


def test_a_model_whose_climb_went_astray_starts_again_from_the_one_nested_in_it(monkeypatch):
    """That is rare with simulated counts, so here every ordinary climb of the larger model is made to end low."""

    def astray(task):
        trial = run_trial(task)
        return replace(trial, goal=trial.goal - 500) if "reporting_ratio" in trial.values else trial

    monkeypatch.setattr("epiloom.discovery.contest.run_trial", astray)
    trials = epiloom.discover(steady(np.where(np.arange(200) >= 90, 40, 80)), moves=["reporting-change"]).search.trials
    plain, changed = (trials[one].goal for one in sorted(trials, key=len))
    assert changed > plain - 0.1


def test_a_step_that_adds_two_moves_gives_each_its_own_parameters():
    days, periods = np.arange(300) + 0.5, {"quick": 5, "slow": 11}
    moves = [
        epiloom.Move(
            name=name, parameters={f"{name}_size": (0, 1)}, scale={"arrive": f"exp({name}_size * sin(time / {period}))"}
        )
        for name, period in periods.items()
    ]
    found = epiloom.discover(steady(80 * np.exp(0.3 * np.sin(days / 5) + 0.3 * np.sin(days / 11))), moves=moves)
    first, second = found.search.steps
    told = sentences.step(found, 1, replace(second, before=first.before))
    assert told.count("quick_size") == told.count("slow_size") == 1
