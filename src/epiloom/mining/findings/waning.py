"""Signs that protection fades: older cases are fully vaccinated more often than cases among schoolchildren.

A list of cases has no denominators, so the share vaccinated says nothing alone. But where coverage is no higher in
the older group, that share can rise with age only if the vaccine protects the older group less.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from epiloom.data import words
from epiloom.mining.bands import Bands
from epiloom.mining.conditions import Condition
from epiloom.mining.filters.discretize import bin_codes
from epiloom.mining.findings.finding import Finding
from epiloom.mining.findings.groups import Group, Groups, band_group, strongest_link
from epiloom.mining.table import Array

_PAST_THE_SCHEDULE = 5  # years of age. Younger children may not yet be due their doses.
_YOUNGEST_TO_WANE = 10
_MOST_DOSES = 6  # Larger numbers are codes for "unknown".

_DOSES_BY_WORD = {
    **dict.fromkeys(["no", "n", "not", "non", "none", "never", "false", "unvaccinated", "nao", "nein", "zero"], 0.0),
    **dict.fromkeys(["partial", "partially", "partly", "incomplete"], 0.5),
    **dict.fromkeys(["one", "once", "single"], 1.0),
    **dict.fromkeys(["two", "twice", "double", "full", "fully", "complete"], 2.0),
    **dict.fromkeys(["three", "booster", "boosted"], 3.0),
}
_YES = {"yes", "y", "true", "vaccinated", "immunised", "immunized", "sim", "s", "si", "oui", "ja"}
_BELOW = re.compile(r"<(?!=)|\b(less|fewer) than\b|\b(under|below)\s+(\d|one|two|three)", re.IGNORECASE)
_UNKNOWN = {"unknown", "known", "recorded", "stated", "reported", "unsure", "sure", "record", "data", "ignorado"}


def waning_finding(age: pd.Series, vaccination: pd.Series, smallest: int, level: float) -> Finding | None:
    full, ages = _fully_vaccinated(vaccination), _age_bands(age, smallest)
    if full is None or ages is None:
        return None
    codes, starts, describe = ages
    first_due = int(np.searchsorted(starts, _PAST_THE_SCHEDULE))
    runs = [
        (first, last)
        for first in range(first_due + 1, len(starts))
        for last in range(first, len(starts))
        if starts[first] >= _YOUNGEST_TO_WANE
    ]
    links = []
    for first, last in runs:
        compared = np.where((codes >= first_due) & (codes <= last), codes, -1)
        if link := strongest_link(Groups(str(age.name), compared, [describe(first, last)]), full, smallest):
            links.append((link, describe(first_due, first - 1)))
    if not links:
        return None
    link, younger = max(links, key=lambda pair: pair[0].strength)
    if link.p_value * len(runs) > level:
        return None
    effect = link.effect()
    return Finding(
        "waning",
        str(vaccination.name),
        link.group.conditions,
        link.event.conditions,
        effect,
        link.p_value * len(runs),
        "Older cases had more often been fully vaccinated. "
        + effect.sentence(link.event.text, link.group.text, f"those with {younger.text}"),
        "Add waning of immunity after vaccination. First check that coverage is no higher in the older group, "
        "which would give the same pattern.",
        "protection",
    )


def _doses(label: Any) -> float:
    """The number of doses that a label stands for; NaN if it does not say."""
    said = words.words_of(str(label).removesuffix(".0"))
    if not _UNKNOWN.isdisjoint(said):
        return np.nan
    counts = [float(word) if word.isdigit() else _DOSES_BY_WORD.get(word) for word in said]
    found = next((count for count in counts if count is not None), np.nan if _YES.isdisjoint(said) else 1.0)
    if _BELOW.search(str(label)):
        found = max(found - 1, 0.0) if found >= 0 else found
    return found if found <= _MOST_DOSES else np.nan


def _fully_vaccinated(vaccination: pd.Series) -> Groups | None:
    """Two doses or more where doses are counted, and otherwise any."""
    column = vaccination.astype("category").array
    levels, name = column.categories.tolist(), str(vaccination.name)
    doses = np.array([_doses(level) for level in levels])
    if len(np.unique(doses[~np.isnan(doses)])) < 2:
        return None
    if np.nanmin(doses) > 0 and all(re.fullmatch(r"[\d.]+", str(level)) for level in levels):
        return None  # Without a 0, the codes 1 and 2 are as likely to mean yes and no.
    members = doses >= min(np.nanmax(doses), 2)
    chosen = tuple(level for level, member in zip(levels, members, strict=True) if member)
    test = Condition(name, "in", chosen) if len(chosen) > 1 else Condition(name, "=", chosen[0])
    codes = np.where(np.isnan(doses[column.codes]), -1, column.codes).astype(np.intp)
    return Groups(name, codes, [Group(str(test), (test,), members)])


def _age_bands(age: pd.Series, smallest: int) -> tuple[Array, Array, Any] | None:
    """Each case's band, the youngest age in each band, and a function that makes a group of a run of bands."""
    name = str(age.name)
    if age.dtype.kind == "f":
        years = age.to_numpy()
        edges = np.append(Bands.fine(years, smallest).cuts, [_PAST_THE_SCHEDULE - 1, _YOUNGEST_TO_WANE - 1])
        bands = Bands.at(edges, years, smallest)
        codes = bin_codes(years, bands.cuts)
        starts = np.append(np.nanmin(years), bands.cuts + 1)
        return codes, starts, lambda first, last: band_group(name, bands, first, last)
    found = {level: _youngest(str(level)) for level in age.cat.categories}
    levels = sorted((level for level in found if not np.isnan(found[level])), key=found.__getitem__)

    def describe(first: int, last: int) -> Group:
        test = Condition(name, "in", tuple(levels[first : last + 1]))
        places = np.arange(len(levels))
        return Group(str(test), (test,), (places >= first) & (places <= last))

    codes = age.cat.set_categories(levels).array.codes.astype(np.intp)
    return (codes, np.array([found[level] for level in levels]), describe) if levels else None


def _youngest(label: str) -> float:
    """The lower end of an age group such as "15-24", "65+" or "under 5"."""
    if re.match(r"\s*(<|≤|under|less|up to)", label, re.IGNORECASE) or "month" in label.lower():
        return 0.0
    return float(number[0]) if (number := re.search(r"\d+", label)) else np.nan
