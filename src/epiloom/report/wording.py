"""Sentences that both the report and the terminal use."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from epiloom.report.blocks import number

if TYPE_CHECKING:
    from epiloom.analysis.checking import Probability
    from epiloom.analysis.reproduction import Reproduction
    from epiloom.analysis.scenarios.decision import Spread
    from epiloom.model.network import Model

_LONGEST_LABEL = 70  # A longer comment is a remark about a parameter, rather than what it is.


def listed(items: Sequence[str], most: int = 8) -> str:
    shown = [*items[:most], *([f"{len(items) - most} more"] if len(items) > most else [])]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def meaning(model: Model, name: str) -> str:
    """What the comment beside a parameter calls it, or "". A place's own value, as in beta[Leeds], names the place."""
    base, _, place = name.partition("[")
    comments = model.comments.get(base)
    text = comments.beside.strip().rstrip(".") if comments else ""
    if not text or len(text) > _LONGEST_LABEL:
        return ""
    return f"{text}, {place.rstrip(']')}" if place else text


def capitalised(text: str) -> str:
    """Leaves a name such as mRNA or beta_0 as it is."""
    word = text.partition(" ")[0]
    return text[0].upper() + text[1:] if word.rstrip(",").isalpha() and word.islower() else text


def rough(value: float) -> str:
    """For what a model expects, whose last digits mean nothing: 89.1 million, 550,000, 4,033."""
    for size, name in ((1e9, "billion"), (1e6, "million")):
        if 0.9995 * size <= abs(value) < 1e15:
            return f"{number(value / size)} {name}"
    return number(float(f"{value:.3g}") if abs(value) >= 1e4 else value)


def ranged(spread: Spread) -> str:
    low, high = rough(spread.low), rough(spread.high)
    return rough(spread.mean) + (f" ({low} to {high})" if low != high else "")


def percent(share: float) -> str:
    return f"{number(100 * share, 2 if share < 0.995 else 4)}%"


def reproduction_sentences(found: Reproduction, headline: str | None = None) -> list[str]:
    """The first stands alone. `headline` replaces "R0 is 3", as where there is an interval."""
    first, people = headline or f"R0 is {number(found.r0)}", sum(found.susceptible.values())
    span = " to ".join(map(number, found.first_year or ()))
    if found.seeded:
        first += f" on day {found.seeded:g}, when the infection arrives"
    elif found.period:
        first += f", taken over a whole cycle of {found.period:.5g} days"
    elif span:
        first += f" at time 0, and ranges from {span} over the first year"
    if found.unaccounted:
        name, size = found.unaccounted
        first += (
            f", but only among the {number(people)} people whom the model holds. The rate of infection divides by"
            f" {name}, which is {number(size)}; if the others are immune, add them to a recovered compartment"
        )
    whom = f"a wholly susceptible population of {number(people)}" if found.susceptible else "its start"
    sentences = [f"{first}.", f"That is for {whom}, with {listed(found.infected)} as the infected compartments."]
    if span and (found.period or found.seeded):
        sentences.append(
            f"With the rates held as they are on any one day, a case would cause from {span} others; those figures"
            " are not R0."
        )
    moment = "On that day" if found.seeded else "In the initial state"
    sentences.append(f"{moment} the effective reproduction number is {number(found.effective)}.")
    if found.controlled is not None:
        sentences.append(f"Once the population has settled without the disease, it is {number(found.controlled)}.")
    return sentences


def probability_sentence(found: Probability, after: str, until: str) -> str:
    window = {
        "ever": f"at some time from {after} to {until}",
        "always": f"throughout {after} to {until}",
        "end": f"on {until}",
    }
    interval = f"95% interval {percent(found.low)} to {percent(found.high)}; {found.runs:,} simulated runs"
    return f"The chance that {found.condition} {window[found.when]} is {percent(found.estimate)} ({interval})."
