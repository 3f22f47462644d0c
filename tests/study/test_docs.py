"""The manual's examples run, its links lead somewhere, and it names every key and public name."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import manual
import pandas as pd
import pytest
import site_pages

import epiloom
from epiloom.examples import copy_example
from epiloom.fitting.methods import METHODS, load_method
from epiloom.model.moves import MOVES
from epiloom.study.outputs import WRITES
from epiloom.study.schema import make_study
from epiloom.study.sections import NAMES, load_section

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def blocks(page, language):
    found = re.findall(rf"```{language}\b[^\n]*\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    assert found
    return found


@pytest.mark.filterwarnings("error::epiloom.EpiloomWarning")
def test_the_models():
    for text in blocks("language.md", "biopepa"):
        assert epiloom.simulate(epiloom.parse_model(text), [200])["S"].item() > 0


def shape_of(text):
    """The last digits of a result can differ between processors."""
    return re.sub(r"\d[\d,.]*\d|\d", "#", " ".join(text.split()))


@pytest.mark.parametrize("page", manual.PICTURES)
def test_a_guide_prints_what_it_shows(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    printed = manual.follow(page)
    shown = "".join(blocks(page, "text")).splitlines()
    assert [line for line in shown if shape_of(line) not in shape_of(printed)] == []
    if page == "howto-outbreak.md":
        reporting = epiloom.load_results("island/out")["fit"]["parameters"]["reporting"]
        assert reporting["low"] < 0.4 < reporting["high"]
    if page == "tutorial.md":
        assert "not run again: fit" in printed
    if page == "study.md":
        result = epiloom.load_results("island/early")
        assert result["forecast"]["origins"] == 2
        assert result["scenarios"]["scenarios"]["Less mixing"]["averted"]["mean"] > 0
    if page == "discovery.md":
        assert "school-term" in printed and "waning_rate" in epiloom.load_model("new.biopepa").parameters
    if page == "python.md":
        assert (tmp_path / "chart.png").exists()


@pytest.mark.parametrize("page", PAGES[1:], ids=lambda page: page.name)
def test_a_page_that_has_output_code_or_files_is_followed(page):
    assert page.name in manual.PICTURES or not re.search(
        r"^```(text|python|\w+ title=.*)$", page.read_text(), re.MULTILINE
    )


def test_the_site_builds_with_its_references(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "mkdocs", "build", "-d", tmp_path], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    calls, keys = ((tmp_path / name).read_text() for name in ("calls.html", "keys.html"))
    assert all(f'id="{name.lower()}"' in calls for name in ("fit", "Problem", "simulate_agents"))
    assert all(f"[{name}]" in keys for name in NAMES) and "<code>hand_on</code>" in keys


def test_the_notebook(tmp_path, monkeypatch):
    copy_example("measles", tmp_path / "src/epiloom/examples/measles")
    (tmp_path / "docs").mkdir()
    monkeypatch.chdir(tmp_path / "docs")
    cells = json.loads((DOCS / "notebook.ipynb").read_text())["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    exec(code, names := {})
    assert sum(map(bool, code.splitlines())) < 25 and (tmp_path / "docs/london.html").exists()
    # The weeks that followed, which the notebook never read.
    later = pd.read_csv(names["folder"] + "/measles.csv").query("date > '1955-01-28'")["London"].to_numpy()
    bands = names["outlook"].tables()["forecast"].groupby("horizon")["value"]
    assert (bands.min() < later[:4]).all() and (later[:4] < bands.max()).all()
    assert (names["outcomes"].table["low"].xs("averted", level=1).iloc[-2:] > 0).all()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_study_fits_the_schema_and_every_link_leads_somewhere(page):
    text = page.read_text()
    study = {}
    for title, block in re.findall(r"```toml([^\n]*)\n(.*?)```", text, re.DOTALL):
        # A later block adds to an earlier one's section, but [observe] starts afresh. A titled block is run instead.
        study.pop("observe", None)
        for key, value in tomllib.loads(block).items():
            study[key] = study[key] | value if key in study else value
        assert title or make_study(study, DOCS).sections
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_key_is_described():
    page = site_pages.KEYS.read_text()
    assert page == site_pages.keys_page(page), "run python scripts/site_pages.py"
    assert re.findall(r"^\| `([^`]*)`.*\| \|$", page, re.MULTILINE) == [], "these keys have no meaning yet"
    schemas = [load_section(name).Settings for name in NAMES] + [load_method(name).Options for name in METHODS]
    schemas += [move.Options for move in MOVES.values()] + [epiloom.Move]
    tabled = site_pages.schemas_of(page).values()
    assert [one for one in schemas if one not in tabled and site_pages.own_keys(one, tabled)] == []


@pytest.mark.parametrize("section", NAMES)
def test_every_section_and_its_files_are_listed(section):
    assert f"`[{section}]`" in (DOCS / "study.md").read_text()
    outputs = (DOCS / "outputs.md").read_text()
    assert [name for name in WRITES.get(section, "").split() if f"`{name}`" not in outputs] == []


def test_every_public_name_is_listed():
    text = (DOCS / "python.md").read_text()
    assert [name for name in dir(epiloom) if f"`{name}`" not in text and not name.startswith("_")] == []
