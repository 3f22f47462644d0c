"""The mumps example, against its planted truth and an independent integration of the papers' listing."""

import numpy as np
import pytest

import epiloom
from epiloom.examples import copy_example, example_folder

# Runge-Kutta with quarter-day steps on the first paper's listing: values, periods and amplitudes.
INDEPENDENT = {
    "incubation_days": ([12, 15, 18, 21, 25], [8.0, 8.6, 9.2, 9.9, 10.5], [3182, 3067, 2847, 2701, 2725]),
    "infectious_days": ([6, 7, 8, 9], [9.7, 9.9, 10.1, 10.4], [2390, 2744, 3224, 3582]),
    "R0": (range(4, 12), [13.2, 11.3, 9.9, 9.0, 8.4, 7.9, 7.5, 7.2], [2338, 2537, 2744, 3190, 3981, 3689, 5235, 5744]),
    "immunity_years": (range(10, 81, 10), [9.9, 11.4, 12.8, 14.4, 15.8, 17.3, 26.3, 30.0], [2479, 1458, 965, 706, 550, 447, 283, 241]),
}  # fmt: skip


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """A copy of the example, less the refinement and most of the samples."""
    folder = tmp_path_factory.mktemp("mumps")
    copy_example("mumps", folder)
    text = (folder / "study.toml").read_text().replace("[fit]", "[fit]\nrefine = false")
    (folder / "study.toml").write_text(
        text.replace("[sensitivity]", '[sensitivity]\nsamples = 64\nmethods = ["one-at-a-time", "sobol"]')
    )
    return epiloom.run_study(folder / "study.toml", folder / "out")


def test_the_planted_features_and_values_are_found(result):
    assert {one["move"] for one in result["mine"]["findings"]} == {"seasonality", "waning"}
    estimates = {name: one["estimate"] for name, one in result["fit"]["parameters"].items()}
    assert estimates == pytest.approx(
        {"incubation_days": 21, "infectious_days": 7, "R0": 6, "reporting": 0.5}, rel=0.01
    )
    clustering = result["fit"]["clustering"]
    assert clustering["runs"] == 160
    assert clustering["agreeing"] > 3
    (own,) = (one for one in clustering["algorithms"]["HierarchicalClusterer"]["clusters"] if one["holds_counts"])
    assert own["cycle_years"] == pytest.approx([result["cycles"]["period"]] * 2, abs=0.3)


@pytest.mark.parametrize("name", INDEPENDENT)
def test_the_table_is_that_of_an_independent_integration(result, name):
    values, periods, amplitudes = INDEPENDENT[name]
    found = result["sensitivity"]["one_at_a_time"][name]
    rows = [found["values"].index(value) for value in values]
    assert np.take(found["period"], rows) == pytest.approx(periods, abs=0.3)
    assert np.take(found["amplitude"], rows) == pytest.approx(amplitudes, rel=0.03)


def test_the_papers_conclusions_follow(result, open_report):
    scenarios = result["scenarios"]["scenarios"]
    boosted = [scenarios[f"Booster, {years}"]["cycles"]["amplitude"] for years in range(10, 81, 10)]
    assert boosted == sorted(boosted, reverse=True)
    assert scenarios["Lifelong immunity"]["cycles"]["major_peaks"] == 0
    assert scenarios["No vaccine"]["by_group"]["vaccinated"]["mean"] == 0
    immunity, coverage = result["thresholds"]["found"]
    assert 80 < immunity["value"] < 150
    assert coverage["value"] is None
    anova = {name: one["anova"]["p"] for name, one in result["sensitivity"]["one_at_a_time"].items()}
    assert [name for name, p in anova.items() if p < 0.05] == ["immunity_years"]
    page = open_report(result.report, width=390)
    assert "simulated data" in page.inner_text("h1")
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_the_model_is_the_papers_listing(shared):
    with pytest.warns(epiloom.EpiloomWarning):
        listing = epiloom.load_model(shared / "corpus/papers/mumps_data_mining.biopepa")
    rounded = {
        "R0": 0.9 / 0.143,
        "infectious_days": 1 / 0.143,
        "unvaccinated_factor": 7 / 9,
        "summer_factor": 4 / 9,
        "waning": 0.00034,
        "coverage": 27.8 / 29.9,
        "second_dose": 25 / 27.8,
    }
    ours, days = epiloom.load_model(example_folder("mumps") / "mumps.biopepa"), np.arange(0, 10_000, 10)
    theirs = epiloom.simulate(listing, days, rtol=1e-9)["I@Local"].values
    assert epiloom.simulate(ours, days, rounded, rtol=1e-9)["I"].values == pytest.approx(theirs, rel=1e-5)
