"""`epiloom new --data` writes a study that runs as it is."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from support import dated, sir_incidence

import epiloom
from epiloom.study.context import Context
from epiloom.study.schema import read_study
from epiloom.study.sections import READERS, load_section

CASES = np.random.default_rng(1).poisson(sir_incidence(0.3, 0.1, 4.0 * np.arange(31), 100_000))


def tied(file):
    study = read_study(file)
    context = Context(study.folder, study.seed, study.sections)
    for name in READERS:
        if name in study.sections:
            load_section(name).run(study.sections[name], context)
    return context


def test_it_runs_and_recovers_a_planted_epidemic(cli, tmp_path):
    odd = 'a "b"\\ # c'
    pd.DataFrame(dated(CASES, 4)).assign(small=CASES // 9).rename(columns={"cases": odd}).to_csv(
        tmp_path / "my data.csv", index=False
    )
    assert cli("new", "a study", "--data", "my data.csv", "--model", "SIR", "--population", 100_000).status == 0
    found = cli("run", "a study/study.toml", "--json").json()["fit"]["parameters"]
    assert found["R0"]["estimate"] == pytest.approx(3, rel=0.1) and found["infectious_days"][
        "estimate"
    ] == pytest.approx(10, rel=0.15)
    assert "already exists" in cli("new", "a study", "--data", "my data.csv").err


@pytest.mark.parametrize(("kind", "species"), [("sir", "SIR"), ("seir", "SEIR"), ("seirs", "SEIR"), ("seirv", "SEIRV")])
@pytest.mark.parametrize("every", [1, 30])
def test_each_model_suits_an_outbreak_and_a_run_of_years(cli, tmp_path, kind, species, every):
    yearly = np.round(50 * np.exp(np.cos(np.arange(60) * 30 / 365.25 * 2 * np.pi)))
    pd.DataFrame(dated(CASES if every == 1 else yearly, every)).to_csv(tmp_path / "c.csv", index=False)
    assert cli("new", "s", "--data", "c.csv", "--model", kind).status == 0
    observed = tied(tmp_path / "s/study.toml").problem.observed
    assert "".join(observed.model.initial) == species and not observed.model.warnings
    assert ("amplitude" in observed.unknowns, "waning_rate" in observed.unknowns) == (every == 30, kind == "seirs")
    middle = {name: float(observed.unknowns[name].value(0.5)) for name in observed.copies[0]}
    people = epiloom.simulate(observed.model, [0, 300], middle).to_dataarray().sum("variable")
    assert people[1].item() == pytest.approx(people[0].item(), rel=1e-3)


@pytest.mark.parametrize(
    ("file", "has"),
    [
        ("series/influenza_england_1978_school.csv", 'amount = "I"'),
        ("tycho/CHLAMYDIA_Cases_2006-2014_20160707103149.csv", 'places = ["CALIFORNIA"]'),
        ("linelists/measles_hagelloch_1861.csv", 'period = "day"'),
        ("outbreaks/covid_italy.csv", 'measures = ["nuovi_positivi", "totale_ospedalizzati", "nuovi_deceduti"]'),
        ("realtime/hus_o104_linelist.csv", 'time = "hospitalised"'),
        ("linelists/datasetTB.csv.gz", "[mine]"),
    ],
)
def test_real_files(cli, tmp_path, shared, file, has):
    assert cli("new", "s", "--data", shared / "data" / file).status == 0
    text = (tmp_path / "s/study.toml").read_text()
    assert has in text and (tied(tmp_path / "s/study.toml").problem is not None) == ("fit" in tomllib.loads(text))


def test_the_advice_to_fit_an_amount_is_dropped_once_taken(cli, tmp_path):
    pd.DataFrame(dated(CASES)).rename(columns={"cases": "in_bed"}).to_csv(tmp_path / "c.csv", index=False)
    assert "as an amount" in cli("new", "s", "--data", "c.csv").err
    study = tmp_path / "s/study.toml"
    study.write_text(study.read_text().partition("[fit]")[0])
    assert "as an amount" not in cli("run", study).err
    study.write_text(study.read_text().replace('amount = "I"', 'flow = "onset"'))
    assert "as an amount" in cli("run", study).err


def test_a_reader_s_question_can_be_answered(cli, tmp_path):
    (tmp_path / "c.csv").write_text("date,cases\n01/02/2020,3\n03/04/2020,5\n")
    done = cli("new", "s", "--data", "c.csv")
    assert done.status == 2 and "--read KEY=VALUE" in done.err and not (tmp_path / "s").exists()
    assert cli("new", "s", "--data", "c.csv", "--read", "date_order=dmy").status == 0
    assert cli("run", "s/study.toml", "--json").json()["counts"]["first"] == "2020-02-01"


def new(cli, tmp_path, table, *flags, name="c.csv"):
    """What was printed, on one line, and the study."""
    pd.DataFrame(table).to_csv(tmp_path / name, index=False)
    done = cli("new", "s", "--data", name, *flags)
    assert done.status == 0 and cli("check", "s/study.toml").status == 0
    return " ".join((done.out + done.err).split()), tomllib.loads((tmp_path / "s/study.toml").read_text())


def noisy(means, seed=1):
    draw = np.random.default_rng(seed)
    return draw.poisson(means * draw.gamma(10, 0.1, len(means)))


def bump(peak, width, days):
    return np.exp(-0.5 * ((np.arange(days) - peak) / width) ** 2)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("means", "every", "expected"),
    [
        (60 * bump(50, 12, 110), 1, set()),
        (60 * bump(50, 12, 110) * np.resize([1, 1, 1, 1, 1, 0.5, 0.4], 110), 1, {"weekday"}),
        (60 * bump(8, 12, 60), 1, {"start"}),
        (60 * bump(40, 10, 150) + 40 * bump(110, 10, 150), 1, {"drift"}),
        (60 * bump(0, 10, 150) + 40 * bump(90, 10, 150), 1, {"drift", "susceptible_share"}),
        (900 * bump(70, 20, 156), 7, {"drift"}),
        (300 * (bump(30, 5, 260) + bump(108, 5, 260) + bump(147, 5, 260) + bump(225, 5, 260)), 7, {"drift"}),
        (50 * np.exp(np.cos(np.arange(260) / 52.18 * 2 * np.pi)), 7, {"amplitude", "susceptible_share"}),
    ],
)
def test_the_model_follows_the_shape_of_the_curve(cli, tmp_path, means, every, expected, seed):
    _, study = new(cli, tmp_path, dated(noisy(means, seed), every))
    keys = {*study["model"], *study["process"], *study["observe"], *study["fit"]["parameters"]}
    assert keys & {"start", "drift", "weekday", "amplitude", "susceptible_share"} == expected


def test_with_drift_the_first_screen_gives_the_latest_rt_and_no_size_of_noise(cli, tmp_path):
    growth = np.repeat([0.05, -0.05, 0.05, -0.04], 70)
    counts = noisy(200 * np.exp(growth.cumsum())[::7])
    pd.DataFrame(dated(counts, 7)).to_csv(tmp_path / "c.csv", index=False)
    assert cli("new", "s", "--data", "c.csv").status == 0
    printed = cli("run", "s/study.toml").out
    low, high = map(float, re.search(r"Rt at the last count: \S+ \(95% interval (\S+) to (\S+)\)", printed).groups())
    model = epiloom.load_model(tmp_path / "s/model.biopepa")
    assert low < (1 - 0.04 * model.parameters["latent_days"]) * (1 - 0.04 * model.parameters["infectious_days"]) < high
    assert "noise_infect" not in printed and "drift_R0" not in printed


def test_an_epidemic_that_is_met_halfway_is_fitted_from_its_start(cli, tmp_path):
    cases = np.random.default_rng(1).poisson(sir_incidence(1.8 / 7.5, 1 / 7.5, np.arange(161.0), 100_000))
    peak = int(cases.argmax())
    printed, _ = new(cli, tmp_path, dated(cases[peak - 10 :]), "--model", "sir", "--disease", "RSV")
    found = cli("run", "s/study.toml", "--json").json()["fit"]["parameters"]["R0"]
    assert "under way" in printed and found["estimate"] == pytest.approx(1.8, rel=0.1)


def test_cases_deaths_and_occupancy_are_fitted_and_tests_are_not(cli, tmp_path):
    cases = noisy(200 * bump(50, 12, 110))
    table = dated(cases) | {
        "tests": noisy(np.full(110, 5000.0)),
        "total_deaths": noisy(8 * bump(60, 12, 110)).cumsum(),
        "deaths_male": 1,
        "inpatients": (300 * bump(58, 14, 110)).round(),
    }
    printed, study = new(cli, tmp_path, table)
    links = {name: link.get("flow") or link["amount"] for name, link in study["observe"]["series"].items()}
    assert links == {"cases": ["onset"], "inpatients": "H", "total_deaths": "die"}
    assert "'inpatients' as occupancy" in printed
    assert "'total_deaths' is compared with the flow die" in cli("check", "s").out


def test_tests_alone_are_refused(cli, tmp_path):
    pd.DataFrame(dated(CASES)).rename(columns={"cases": "swabs"}).to_csv(tmp_path / "c.csv", index=False)
    done = cli("new", "s", "--data", "c.csv")
    assert done.status == 2 and "read as tests" in done.err


def test_a_sparse_date_and_a_mistyped_year_do_not_set_the_model(cli, tmp_path):
    days = pd.Timestamp("2023-03-08") + pd.to_timedelta(np.repeat(np.arange(20), 3), "D")
    confirmed = pd.Series(days).mask(np.arange(60) == 7, pd.Timestamp("2013-03-10"))
    table = {"sex": ["F", "M"] * 30, "onset": pd.Series(days)[:2].reindex(range(60)), "confirmed": confirmed}
    printed, study = new(cli, tmp_path, table)
    assert (study["linelist"]["time"], study["linelist"]["period"]) == ("confirmed", "day")
    assert "row 9" in printed and "'onset' is given for only 2" in printed
    assert "2023-03-08" not in printed + str(study) + (tmp_path / "s/study.toml").read_text()
    assert cli("check", "s", "--json").json()["linelist"]["counts"]["diseases"]["cases"]["total"] == 59


@pytest.mark.parametrize(
    ("name", "flags", "interval"),
    [
        ("masern_2019.csv", [], 11.7),
        ("measles.csv", ["--disease", "mumps"], 18),
        ("measles.csv", ["--disease", "other"], 8),
        ("german_measles.csv", [], 8),
        ("measles_and_mumps.csv", [], 8),
    ],
)
def test_a_known_disease_gives_the_serial_interval(cli, tmp_path, name, flags, interval):
    _, study = new(cli, tmp_path, dated(CASES, 4), *flags, name=name)
    values = epiloom.load_model(tmp_path / "s/model.biopepa").parameters
    assert values["latent_days"] + values["infectious_days"] == pytest.approx(interval)
    assert ("latent_days" in study["fit"]["parameters"]) == (interval == 8)


def test_the_user_can_choose_the_place_and_the_dates(cli, tmp_path):
    table = {"date": dated(CASES)["date"], "North": CASES, "South": CASES // 2}
    last = str(pd.Timestamp(table["date"][20]).date())
    _, study = new(cli, tmp_path, table, "--read", "places=South", "--read", f"to={last}")
    assert (study["counts"]["places"], str(study["counts"]["to"])) == ("South", last)


def test_check_finds_a_study_s_faults_and_writes_nothing(cli, tmp_path):
    new(cli, tmp_path, dated(CASES, 4))
    study, before = tmp_path / "s/study.toml", set(tmp_path.rglob("*"))
    text = study.read_text()
    assert "would go on to [fit]" in cli("check", "s").out
    for old, wrong in [("\nR0 =", "\nRO ="), ('"onset"', '"onst"'), ("c.csv", "d.csv"), ("method", "metod")]:
        study.write_text(text.replace(old, wrong))
        done = cli("check", study)
        assert done.status == 2 and wrong.strip('\n" =') in done.err
    assert set(tmp_path.rglob("*")) == before
