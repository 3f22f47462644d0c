"""The starting models. Each is a plain SIR or SEIR, built up with the moves that users can apply themselves."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from epiloom.errors import InputError, suggest
from epiloom.model.biopepa import read_biopepa, write_biopepa
from epiloom.model.moves import Refinement, apply_move
from epiloom.study.starter.diseases import Disease

KINDS = ("sir", "seir", "seirs", "seirv")
PLACEHOLDER_INTERVAL = 8.0  # days

_LATENT_SHARE = 0.6  # of the serial interval. R0 depends far less on the split than on the sum.


@dataclass(frozen=True)
class Blueprint:
    kind: str
    people: float
    disease: Disease | None = None
    moves: Iterable[str] = ()
    births: bool = False
    hospital: bool = False
    deaths: bool = False
    under_way: bool = False  # so that some are latent at the start


@dataclass(frozen=True)
class StartingModel:
    text: str
    flow: list[str]  # the actions that make a case
    ranges: dict[str, tuple[float, float]]  # of the parameters that moves added


def check_kind(kind: str | None) -> None:
    if kind not in (None, *KINDS):
        raise InputError(f"there is no starting model '{kind}'", suggest(str(kind), KINDS))


def periods(kind: str, disease: Disease | None) -> dict[str, float]:
    """In these models, the mean serial interval is their sum."""
    interval = (disease and disease.serial_interval) or PLACEHOLDER_INTERVAL
    latent = round(_LATENT_SHARE * interval, 1)
    if kind == "sir":
        return {"infectious_days": interval}
    return {"latent_days": latent, "infectious_days": round(interval - latent, 1)}


def starting_model(plan: Blueprint, span: float = 0) -> StartingModel:
    """`span` is the days that the counts cover."""
    refinement = Refinement(read_biopepa(_plain_text(plan), Path(plan.kind)))
    for move in (*{"seirv": ["vaccination"], "seirs": ["waning"]}.get(plan.kind, ()), *plan.moves):
        refinement = refinement.then(apply_move(refinement.model, move, {"recovered": "R"}))
    ranges = {name: (0, span) if one.is_time else (one.low, one.high) for name, one in refinement.added.items()}
    flow = refinement.outputs(["infect" if plan.kind == "sir" else "onset"])
    return StartingModel(write_biopepa(refinement.model), flow, ranges)


def _plain_text(plan: Blueprint) -> str:
    known = plan.disease and plan.disease.serial_interval and plan.disease
    source = f"the serial interval of {known.name} ({known.source})" if known else "a placeholder"
    days = periods(plan.kind, plan.disease)
    values = [
        "R0 = 2;  // cases caused by one case when everyone is susceptible",
        f"// {'These periods add up to' if len(days) > 1 else 'This period is'} {source}.",
        *(f"{name} = {value:g};  // the {name.removesuffix('_days')} period, in days" for name, value in days.items()),
        f"N = {plan.people:.0f};  // the population",
        "susceptible_share = 1;  // the share that is susceptible at the start",
        "infectious_start = 1;  // the number infectious at the start",
    ]
    amounts = {"S": "susceptible_share * N", "E": "0", "I": "infectious_start", "R": "(1 - susceptible_share) * N"}
    # Each action, with the species that it takes from, the one that it gives to, and its rate.
    actions = {"infect": ("S", "E" if "latent_days" in days else "I", "R0 / infectious_days * S * I / N")}
    if "latent_days" in days:
        actions["onset"] = ("E", "I", "E / latent_days")
        amounts["E"] = "infectious_start * latent_days / infectious_days" if plan.under_way else "0"
    else:
        del amounts["E"]
    odds = ["hospital_odds"] * plan.hospital + ["death_odds"] * plan.deaths
    leaving = "I / infectious_days" + f" / ({' + '.join(['1', *odds])})" * bool(odds)
    actions["recover"] = ("I", "R", leaving)
    if plan.hospital:
        values += [
            "hospital_odds = 0.05;  // admissions for each recovery at home",
            "hospital_days = 10;  // the days that a stay in hospital lasts",
            "hospital_start = 0;  // the number in hospital at the start",
        ]
        actions |= {"admit": ("I", "H", f"hospital_odds * {leaving}"), "discharge": ("H", "R", "H / hospital_days")}
        amounts["H"] = "hospital_start"
    if plan.deaths:
        values += ["death_odds = 0.01;  // deaths for each recovery at home"]
        values += ["dying_days = 10;  // the days from the end of infectiousness to death"]
        values += ["dying_start = 0;  // the number who are fatally ill at the start"]
        actions |= {"worsen": ("I", "F", f"death_odds * {leaving}"), "die": ("F", "", "F / dying_days")}
        amounts["F"] = "dying_start"
    if plan.births:
        values += ["life_days = 70 * 365.25;"]
        actions["birth"] = ("", "S", "N / life_days")
        actions |= {f"death_{name}": (name, "", f"{name} / life_days") for name in amounts}
    return "\n".join(
        [
            "// A starting point, to be made into a model of your disease. Time is in days.\n",
            *values,
            "",
            *(f"kineticLawOf {name} : {rate};" for name, (*_, rate) in actions.items()),
            "",
            *(f"{name} = {' + '.join(_parts(name, actions.items()))};" for name in amounts),
            "",
            " <*> ".join(f"{name}[{amount}]" for name, amount in amounts.items()),
        ]
    )


def _parts(species: str, actions: Collection[tuple[str, tuple[str, str, str]]]) -> list[str]:
    return [
        f"{name} {'<<' if source == species else '>>'}" for name, (source, to, _) in actions if species in (source, to)
    ]
