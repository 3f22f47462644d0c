"""The cohort workflow, against planted truths, the multinomial law and SciPy's test of homogeneity."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import epiloom
from epiloom import InputError
from epiloom.discovery.cohort.agreement import agreement, gain_by_splitting, pooled_cells
from epiloom.discovery.cohort.exits import own_model
from epiloom.examples import example_folder

simulate = runpy.run_path(str(Path(__file__).parents[2] / "scripts/make_tuberculosis_cases.py"))["simulate"]
EXAMPLE = example_folder("tuberculosis")
SMEARS = {"Smear 1", "Smear 2", "Smear 3"}


def cohort(folder, cases, keys='outcome = "Outcome"', before=""):
    cases.to_csv(folder / "cases.csv", index=False)
    (folder / "study.toml").write_text(f'[linelist]\nfile = "cases.csv"\n{before}\n[cohort]\n{keys}', encoding="utf-8")
    return epiloom.run_study(folder / "study.toml", folder / "out")


def test_the_demo_names_the_district_and_not_a_smear(tmp_path, open_report):
    result = epiloom.run_study(EXAMPLE / "study.toml", tmp_path)
    found = result["cohort"]
    assert (found["target"], found["stratified_by"], set(found["leaks"])) == ("Lost", "District", SMEARS)
    assert found["before"]["p_value"] < 0.05 < found["split"]["merged"]["p_value"]

    cases = pd.read_csv(EXAMPLE / "simulated_tuberculosis_cases.csv")
    pd.testing.assert_frame_equal(cases, simulate().astype({"Treatment start": str}), check_dtype=False)
    training = cases[cases["Treatment start"] < "2012"]
    assert found["rates"] == pytest.approx((training["Outcome"].value_counts(normalize=True) / 180).to_dict())
    written, north = epiloom.load_model(tmp_path / found["model"]), training[training["District"] == "North"]
    assert written.parameters["loss_rate_District_North"] == pytest.approx((north["Outcome"] == "Lost").mean() / 180)
    summary = open_report(result.report).locator("#summary, [data-part='Outcomes of the cohort']").all_inner_texts()
    summary = " ".join(summary)
    assert "Of the cases with District = North" in summary
    assert "R0" not in summary


def test_without_an_effect_the_model_is_left_alone(tmp_path):
    cases = simulate(1, north_loss=(0.08,) * 5)
    found = cohort(tmp_path, cases)["cohort"]
    assert (found["held_out_year"], found["target"], found["split"]) == (2012, None, None)
    forced = cohort(tmp_path, cases, 'outcome = "outcome"\ntarget = "lost"')["cohort"]
    assert (forced["target"], forced["split"], set(forced["leaks"])) == ("Lost", None, SMEARS)


def test_an_effect_of_the_held_out_year_alone_is_told_but_not_fitted(tmp_path):
    result = cohort(tmp_path, simulate(2, north_loss=(0.08, 0.08, 0.08, 0.08, 0.5)))
    assert (result["cohort"]["held_out_only"], result["cohort"]["split"]) == ("District", None)
    assert "No other cases confirm that" in result.summary[1]


def test_a_split_that_the_held_out_year_contradicts_is_not_kept(tmp_path):
    result = cohort(tmp_path, simulate(3, north_loss=(0.6, 0.6, 0.6, 0.6, 0.02)))
    assert (result["cohort"]["split"]["attribute"], result["cohort"]["stratified_by"]) == ("District", None)
    assert "District" not in (result.folder / "cohort.biopepa").read_text()


def test_a_number_can_be_the_attribute_and_labels_stay_text(tmp_path):
    random = np.random.default_rng(4)
    year = np.repeat([2019, 2020, 2021], 400)
    age = np.where(random.random(1200) < np.where(year == 2020, 0.7, 0.2), 60, 20) + random.integers(1, 20, 1200)
    outcome = np.where(random.random(1200) < np.where(age > 50, 0.4, 0.05), "<b>óbito</b>", "1")
    cases = pd.DataFrame({"year": year, "age": age, "result": outcome})
    result = cohort(tmp_path, cases, 'outcome = "result"\nhold_out = 2020')
    found = result["cohort"]
    assert (found["training_cases"], found["target"], found["stratified_by"]) == (400, "<b>óbito</b>", "age")
    old = next(iter(found["split"]["strata"].values()))
    assert sum(old["observed"].values()) == ((age > 50) & (year == 2020)).sum()
    assert any("400 cases have no year, or a later one" in text for text in result.cautions)
    assert "<b>ób" not in result.report.read_text(encoding="utf-8")
    assert len(epiloom.load_model(result.folder / "cohort.biopepa").species) == 6


def test_a_weak_leak_goes_with_its_series(tmp_path):
    cases = simulate(6, north_loss=(0.08,) * 5)
    early = np.random.default_rng(6).random(1000) < np.where(cases["Outcome"] == "Lost", 0.3, 0.03)
    cases["Smear 1"] = np.where(early, "Not done", "Negative")
    keys = 'outcome = "Outcome"\ntarget = "Lost"\n'
    assert cohort(tmp_path, cases, keys)["cohort"]["split"] is None
    assert cohort(tmp_path, cases, keys + 'keep = ["Smear 1"]')["cohort"]["split"]["attribute"] == "Smear 1"


def test_a_list_that_is_too_thin_says_so(tmp_path):
    cases = pd.DataFrame({"Outcome": ["+"] * 110 + ["++"] * 3 + [None] * 17, "Sex": ["F", "M"] * 65})
    result = cohort(tmp_path, cases, 'outcome = "Outcome"\ntarget = "++"\nhold_out = 0.3')
    assert (result["cohort"]["before"]["p_value"], result["cohort"]["split"]) == (None, None)
    assert "Too few" in result.summary[0]
    assert "could not be mined" in result.summary[1]
    assert any("have no Outcome" in text for text in result.cautions)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Outcome": "Cured"}, "the same 'Outcome'"),
        ({"Outcome": range(1000)}, "cannot be the outcome"),
        ({"Born": "1970-01-31"}, "any of 'Treatment start', 'Born'"),
    ],
)
def test_unusable_columns(tmp_path, columns, message):
    with pytest.raises(InputError, match=message):
        cohort(tmp_path, simulate().assign(**columns))


def test_a_real_register_with_a_random_hold_out(tmp_path, shared):
    file = (shared / "data/linelists/datasetTB.csv.gz").as_posix()
    (tmp_path / "study.toml").write_text(
        f'[linelist]\nfile = "{file}"\n[cohort]\noutcome = "sitAtual"\nhold_out = 0.25'
    )
    found = epiloom.run_study(tmp_path / "study.toml", tmp_path / "out")["cohort"]
    assert (found["training_cases"], found["held_out_cases"], found["stratified_by"]) == (9600, 3200, None)
    assert found["rates"]["Abandono"] * 180 * 9600 + found["before"]["observed"]["Abandono"] == pytest.approx(1706)


def test_the_runs_follow_the_multinomial_law_in_each_stratum():
    counts, sizes = np.array([[50, 30, 20], [5, 0, 95]]), [40, 25]
    model = own_model(["a", "b", "c"], 1).stratified(["x", "y"], [1, 3]).estimated(counts, 30)
    runs = model.run(sizes, 4000, 1)
    assert (runs.sum(axis=2) == sizes).all()
    for index, size in enumerate(sizes):
        law = stats.multinomial(size, counts[index] / 100)
        assert runs[:, index].mean(axis=0) == pytest.approx(law.mean(), abs=0.15)
        assert np.cov(runs[:, index].T) == pytest.approx(law.cov(), abs=0.6)


def test_the_statistics_are_scipys():
    training, observed = np.array([[6000, 3000, 1000]]), np.array([[2950, 1560, 490]])
    found = agreement(training, observed, np.tile(training / 2, (10_000, 1, 1)))
    assert found.plain == pytest.approx(stats.chisquare(observed[0], training[0] / 2).statistic)
    assert found.statistic == pytest.approx(stats.chi2_contingency([training[0], observed[0]]).statistic, rel=0.02)
    both, held = np.array([[9000, 1000], [5000, 5000]]), np.array([[8, 2], [4, 6]])
    split = stats.binom.logpmf([8, 4], 10, [0.9, 0.5]) - stats.binom.logpmf([8, 4], 10, 0.7)
    assert gain_by_splitting(both, held).total == pytest.approx(split.sum(), rel=1e-3)


def test_a_right_model_fails_one_time_in_twenty():
    random, shares = np.random.default_rng(5), np.array([[0.6, 0.3, 0.08, 0.02], [0.3, 0.5, 0.19, 0.01]])
    failed = plain = 0
    for _ in range(1000):
        training, observed = random.multinomial([200, 500], shares), random.multinomial([150, 100], shares)
        runs = random.multinomial([150, 100], training / training.sum(axis=1, keepdims=True), (100, 2))
        found = agreement(training, observed, runs)
        failed, plain = failed + found.disagrees, plain + (stats.chi2.sf(found.plain, found.freedom) < 0.05)
    assert 30 < failed < 75 < 100 < plain


@given(st.lists(st.floats(0, 30), min_size=2, max_size=10))
def test_pooling_leaves_no_sparse_cell(expected):
    cells = pooled_cells(np.array(expected))
    assert sorted(index for cell in cells for index in cell) == list(range(len(expected)))
    assert len(cells) == 1 or min(sum(expected[index] for index in cell) for cell in cells) >= 5 - 1e-9
    assert len(cells) >= sum(value >= 5 for value in expected)


MODEL = f'[model]\nfile = "{(EXAMPLE / "tuberculosis.biopepa").as_posix()}"'
EXITS = 'exits = { Recovered = "recover", Completed = "complete", Lost = "lose", Failed = "fail", Died = "die", Transferred = "transfer" }'


@pytest.mark.parametrize(
    ("keys", "before", "message"),
    [
        ("hold_out = 2008", "", "0 cases with an outcome to estimate"),
        ("hold_out = 2031", "", "0 cases with an outcome to hold out"),
        ("hold_out = 20", "", "a year, such as 2012"),
        ('hold_out = 0.5\ntime = "Age"', "", "takes no time"),
        (EXITS.replace('"lose"', '"loose"'), MODEL, "did you mean 'lose'"),
        ('time = "Age"', "", "neither dates nor years"),
        ('target = "Lots"', "", "did you mean 'Lost'"),
        ('exclude = ["Distrct"]', "", "did you mean 'District'"),
        (EXITS, "", "there is no model"),
        ("hand_on = true", MODEL, "needs exits"),
        (EXITS.replace("Lost", "Last"), MODEL, "no action for the outcome 'Lost'"),
        (EXITS.replace('"lose"', '"infect"'), MODEL, "cannot be estimated"),
        (EXITS.replace('"lose"', '"rejoin"'), MODEL, "different compartments"),
        (EXITS.replace('"lose"', '"die"'), MODEL, "share a rate"),
    ],
)
def test_faults(tmp_path, keys, before, message):
    with pytest.raises(InputError, match=message):
        cohort(tmp_path, simulate().iloc[::4], f'outcome = "Outcome"\n{keys}', before)


def two_causes(seed, size=1500):
    """Loss differs among three districts, and with drug use in all of them. The mix of cases shifts in the last year."""
    random, year = np.random.default_rng(seed), np.repeat([2018, 2019, 2020, 2021], size)
    district = np.where(
        random.random(len(year)) < np.where(year == 2021, 0.55, 0.25), 2, random.integers(0, 2, len(year))
    )
    drugs = random.random(len(year)) < np.where(year == 2021, 0.5, 0.2)
    lost = random.random(len(year)) < np.array([0.03, 0.2, 0.45])[district] + 0.3 * drugs
    columns = {"district": np.array(["West", "East", "North"])[district], "drugs": np.where(drugs, "yes", "no")}
    columns["sex"] = random.choice(["F", "M"], len(year))
    return pd.DataFrame({"year": year, **columns, "Outcome": np.where(lost, "Lost", "Recovered")})


def test_the_loop_splits_by_both_causes_and_each_stratum_has_its_own_rate(tmp_path, open_report):
    cases = two_causes(1)
    result = epiloom.cohort(cases, "Outcome", repeats=2)
    found = result.results()
    assert {one["attribute"] for one in found["splits"] if one["kept"]} == {"district", "drugs"}
    assert found["before"]["p_value"] < 0.001 and 3 <= len(found["strata"]) <= 6
    last = result.found.last_kept
    assert (sum(one.rows(result.found.division.training) for one in last.strata) == 1).all()
    north = cases.query("year < 2021 and district == 'North' and drugs == 'yes'")
    assert np.isclose(last.model.rates()[:, 1] * 180, (north["Outcome"] == "Lost").mean()).any()
    assert len(epiloom.cohort(cases, "Outcome", strata=2).results()["strata"]) == 2

    table = pd.crosstab(cases["year"] == 2020, cases["Outcome"][cases["year"] <= 2020])
    assert result.by_year.index.tolist() == [2019, 2020, 2021] and (result.by_year["gain_low"] > 0).all()
    assert result.by_year["p_whole"][2020] == pytest.approx(stats.chi2_contingency(table, False).pvalue, abs=0.15)
    page = open_report(epiloom.write_report(result, tmp_path / "report.html"))
    assert "Year after year" in page.locator("body").text_content()


def test_later_sections_run_the_refined_model_only_if_asked(tmp_path):
    keys = f'outcome = "Outcome"\n{EXITS}\n[simulate]\nuntil = 3650\noutputs = ["I_others"]'
    with pytest.raises(InputError, match="I_others"):
        cohort(tmp_path, simulate(), keys, MODEL)
    for reused in (False, True):
        found = cohort(tmp_path, simulate(), f"hand_on = true\n{keys}", MODEL)
        assert ("simulate" in found.reused) == reused
    expected = epiloom.simulate(epiloom.load_model(found.folder / "cohort.biopepa"), [0, 3650], outputs=["I_others"])
    handed = pd.read_csv(found.folder / "simulation.csv")["q0.5"]
    assert handed.iloc[-1] == pytest.approx(float(expected["I_others"][-1]), rel=1e-3)
