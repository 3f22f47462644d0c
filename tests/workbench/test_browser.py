"""The workbench as its user meets it, in Chromium."""

import json
import os
import runpy
import tomllib

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from support import SIR, dated, sir_incidence

import epiloom
from epiloom.examples import copy_example

expect.set_options(timeout=120_000)
HOSTILE = "<img src=x onerror=alert(1)>"


def go(page, name):
    page.click(f"nav a[href='#{name}']")
    page.wait_for_selector(f"body[data-ready='{name}']")


def look(page, name):
    if folder := os.environ.get("EPILOOM_SCREENSHOTS"):
        page.wait_for_timeout(1500)
        page.screenshot(path=f"{folder}/{name}.png")


def curve(page, chart):
    return page.locator(f"{chart} polyline").last


def messy_workbook(path):
    """A title, a note, two columns of dates, and a heading that is markup."""
    draw = np.random.default_rng(1)
    cases = draw.poisson(sir_incidence(0.45, 0.2, np.arange(61.0), people=20_000, seeded=10) / 2)
    days, entered = (pd.date_range(first, periods=60).strftime("%d/%m/%Y") for first in ("2024-01-15", "2024-01-18"))
    table = pd.DataFrame({"Fell ill": days, "Entered": entered, "Confirmed": cases, HOSTILE: draw.poisson(9, 60)})
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        table.assign(Probable=draw.poisson(0.3 * cases + 2)).to_excel(book, index=False, startrow=2)
        book.sheets["Sheet1"]["A1"] = "Simulated outbreak, daily returns"
    return cases


def test_from_a_spreadsheet_to_the_report(page, served, tmp_path, monkeypatch):
    cases = messy_workbook(tmp_path / "returns.xlsx")
    page.goto(served.address)
    look(page, "empty")
    dropped = page.evaluate_handle(
        "bytes => { const held = new DataTransfer(); held.items.add(new File([new Uint8Array(bytes)], 'returns.xlsx')); return held }",
        list((tmp_path / "returns.xlsx").read_bytes()),
    )
    page.dispatch_event("#drop", "drop", {"dataTransfer": dropped})
    expect(page.locator("#cells")).to_contain_text(HOSTILE)
    look(page, "doubt")
    expect(page.locator(".doubt")).to_contain_text("Several columns hold dates")
    page.get_by_role("button", name='Set time = "Fell ill"').click()
    expect(page.get_by_label("Role of Confirmed")).to_have_value("value")
    expect(page.locator("#data-sentence")).to_contain_text(f"{cases.sum():,}")
    expect(page.locator("#data-chart figure")).to_have_count(1)
    look(page, "data")

    go(page, "model")
    page.select_option("#library", "sir")
    page.click("#use-library")
    expect(page.locator("#model-editor pre")).to_contain_text("Susceptible, infectious, recovered")
    expect(page.locator("#sliders input[type=range]")).to_have_count(4)
    before = curve(page, "#model-chart").get_attribute("points")
    page.locator("input[name=R0]").fill("2.4")
    expect(curve(page, "#model-chart")).not_to_have_attribute("points", before)
    expect(page.locator("#r0")).to_have_text("R0 is 2.4.")
    assert "R0 = 2.4;  // cases caused" in (served.folder / "model.biopepa").read_text()
    look(page, "model")

    go(page, "fit")
    page.get_by_label("Fit infectious_days").uncheck()
    page.get_by_role("button", name="Fit", exact=True).click()
    expect(page.frame_locator("[data-result=fit] iframe").locator("#summary")).to_contain_text("R0")
    look(page, "fit")

    go(page, "ask")
    page.fill("#begins", "2024-02-01")
    page.locator("#factor").fill("0.5")
    expect(page.locator("#averted")).to_contain_text("runs from the fit")
    page.click("#keep")
    expect(page.locator("#kept")).to_contain_text("R0 50% lower")
    look(page, "ask")

    go(page, "hand-on")
    with page.expect_download() as report:
        page.click("#get-report")
    look(page, "hand-on")
    assert "R0 50% lower" in report.value.path().read_text()
    with page.expect_download() as script:
        page.click("#get-python")

    assert "# each count is" in (served.folder / "study.toml").read_text()
    shown = json.loads((served.folder / ".workbench/out/results.json").read_text())
    assert shown["fit"]["parameters"]["R0"]["estimate"] == pytest.approx(2.25, abs=0.15)
    again = epiloom.run_study(served.folder / "study.toml", tmp_path / "again")
    monkeypatch.chdir(served.folder)
    scripted = runpy.run_path(str(script.value.path()))["result"]
    for section in ("fit", "scenarios"):
        assert shown[section] == again[section] == scripted[section]


def test_advice_in_a_caution_is_a_button(page, served, tmp_path):
    weeks = pd.date_range("2021-01-03", periods=20, freq="7D")
    pd.DataFrame({"date": weeks, "cases": np.random.default_rng(1).poisson(30, 20)}).to_csv(
        tmp_path / "a.csv", index=False
    )
    page.goto(served.address)
    page.set_input_files("#data-file", tmp_path / "a.csv")
    expect(page.locator("#data-sentence")).to_contain_text("2021-01-03 to")
    page.get_by_role("button", name='Set date_marks = "end"').press("Enter")
    expect(page.locator("#data-sentence")).to_contain_text("2020-12-28 to")
    assert tomllib.loads((served.folder / "study.toml").read_text())["counts"]["date_marks"] == "end"


@pytest.fixture
def editing(page, served):
    (served.folder / "model.biopepa").write_text(f"// Mine\n{SIR}")
    (served.folder / "study.toml").write_text('# My note\n[model]\nfile = "model.biopepa"\n')
    page.goto(f"{served.address}#model")
    expect(page.locator("#r0")).to_have_text("R0 is 3.")
    return page.locator("#model-editor textarea")


def test_an_error_is_marked_in_place_and_survives_a_reload(page, served, editing):
    editing.fill(SIR.replace("gamma * I", "gama * I"))
    expect(page.locator("#model-editor mark")).to_have_text("gama")
    expect(page.locator("#model-editor .error")).to_contain_text("Did you mean 'gamma'?")
    look(page, "error")
    editing.fill(SIR.replace("0.3", "0.5"))
    page.reload()
    expect(page.locator("#r0")).to_have_text("R0 is 5.")
    expect(page.locator("#model-editor .error")).to_be_hidden()


def test_a_file_that_was_edited_elsewhere_is_not_overwritten(page, served, editing):
    theirs = SIR.replace("0.3", "0.7")
    (served.folder / "model.biopepa").write_text(theirs)
    editing.fill(SIR.replace("0.3", "0.2"))
    expect(page.locator("#model-editor .error")).to_contain_text("changed elsewhere")
    page.reload()
    expect(page.locator("#model-editor .error")).to_contain_text("changed elsewhere")
    assert (served.folder / "model.biopepa").read_text() == theirs and "0.2" in editing.input_value()
    page.get_by_role("button", name="Take the file's text").click()
    expect(page.locator("#r0")).to_have_text("R0 is 7.")


def test_a_move_can_be_undone(page, served, editing):
    before = [(served.folder / name).read_text() for name in ("model.biopepa", "study.toml")]
    page.select_option("#moves", label="Waning after recovery")
    page.click("#apply-move")
    expect(page.locator("#diagram")).to_contain_text("wane")
    assert editing.input_value().startswith("// Mine")
    page.click("#undo")
    expect(page.locator("#diagram")).not_to_contain_text("wane")
    assert [(served.folder / name).read_text() for name in ("model.biopepa", "study.toml")] == before


def test_a_fit_outlives_a_reload_and_stops_at_cancel(page, served):
    copy_example("measles", served.folder)
    study = served.folder / "study.toml"
    study.write_text(study.read_text().replace("[discover]", "").replace('"likelihood"', '"likelihood"\neffort = 90'))
    page.goto(f"{served.address}#fit")
    page.get_by_role("button", name="Fit", exact=True).click()
    expect(page.locator("#best")).to_contain_text("Log-likelihood")
    page.reload()
    expect(page.locator("#best-chart")).to_contain_text("The best fit so far")
    look(page, "fitting")
    go(page, "model")
    expect(page.locator("#r0")).to_contain_text("R0 is")
    look(page, "measles")
    page.click("#cancel")
    expect(page.locator("#job")).to_be_hidden()
    assert served.do("job")["cancelled"] and served.do("results")["fit"] is None


def test_a_proposed_change_is_accepted_with_its_evidence(page, served):
    text = SIR.replace("N = 1000", "N = 1e6")
    locked = epiloom.parse_model(text.replace("[beta *", "[if(time > 35, 0.25, 1) * beta *"))
    cases = np.random.default_rng(1).poisson(epiloom.simulate(locked, range(101), outputs=["infect"])["infect"][1:])
    (served.folder / "model.biopepa").write_text(text)
    pd.DataFrame(dated(cases)).to_csv(served.folder / "cases.csv", index=False)
    (served.folder / "study.toml").write_text(
        '[counts]\nfile = "cases.csv"\n[model]\nfile = "model.biopepa"\n[observe]\nflow = "infect"\n'
        "[fit]\nparameters = { beta = [0.1, 1] }\n"
    )
    page.goto(f"{served.address}#fit")
    page.get_by_role("button", name="Look for changes").click()
    proposal = page.locator(".proposal", has_text="A change in transmission")
    expect(proposal).to_contain_text("against a bar of")
    look(page, "proposals")
    proposal.get_by_role("button", name="Accept").click()
    expect(page.get_by_label("Fit change_ratio")).to_be_checked()
    assert epiloom.load_model(served.folder / "model.biopepa").parameters["change_ratio"] == pytest.approx(
        0.25, abs=0.02
    )


def test_a_line_list_is_described_and_mined(page, served):
    copy_example("mumps-cases", served.folder)
    page.goto(served.address)
    expect(page.locator("#data-sentence")).to_contain_text("line list")
    assert page.locator("#cells tr").count() == 2
    look(page, "linelist")
    go(page, "ask")
    page.get_by_role("button", name="Mining").click()
    page.click("#answer")
    expect(page.frame_locator("[data-result=mine] iframe").locator("main")).to_contain_text("rules")
    look(page, "mining")
