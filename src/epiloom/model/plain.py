"""A whole model as JSON's types, inputs included. Saved fits hold this form, so it may only ever be added to."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from datetime import date
from typing import Any

from epiloom.model.events import Assignment, Event, Input, Transfer
from epiloom.model.expressions import Call, Expr, Name, Number
from epiloom.model.network import Comments, Location, Model
from epiloom.model.reactions import Reaction
from epiloom.model.strata import Strata

_DEFINITIONS = ("initial", "constants", "variables")
_REACTION_KEYS = ("name", "action", "reactants", "products", "modifiers", "reversible")
_EVENT_KEYS = ("name", "fires_at_start", "reads_earlier_events", "persistent")


def model_as_plain(model: Model) -> dict[str, Any]:
    """An expression is a number, a name, or a list of an operator and its arguments."""
    return {
        "name": model.name,
        **{kind: {name: _plain(expr) for name, expr in getattr(model, kind).items()} for kind in _DEFINITIONS},
        "reactions": [
            {"law": _plain(one.law), **{key: getattr(one, key) for key in _REACTION_KEYS}} for one in model.reactions
        ],
        "inputs": {
            name: {"times": one.times, "values": one.values, "linear": one.linear, "origin": _iso(one.origin)}
            for name, one in model.inputs.items()
        },
        "events": [
            {"trigger": _plain(one.trigger), "changes": list(map(_plain_change, one.changes))}
            | {key: getattr(one, key) for key in _EVENT_KEYS}
            for one in model.events
        ],
        "locations": {
            name: {"size": one.size and _plain(one.size), "parent": one.parent, "kind": one.kind}
            for name, one in model.locations.items()
        },
        "start": _iso(model.start),
        "continuous": sorted(model.continuous),
        "derived_species": model.derived_species,
        "structural": sorted(model.structural),
        "lots": sorted(model.lots),
        "comments": {name: asdict(one) for name, one in model.comments.items()},
        "groups": dict(model.groups),
        "strata": {by: dict(vars(replace(one))) for by, one in model.strata.items()},
    }


def model_from_plain(stored: Mapping[str, Any]) -> Model:
    initial, constants, variables = ({name: _expr(one) for name, one in stored[kind].items()} for kind in _DEFINITIONS)
    return Model(
        name=stored["name"],
        initial=initial,
        constants=constants,
        variables=variables,
        reactions=tuple(Reaction(**{**one, "law": _expr(one["law"])}) for one in stored["reactions"]),
        inputs={
            name: Input(tuple(one["times"]), tuple(one["values"]), one["linear"], _date(one["origin"]))
            for name, one in stored["inputs"].items()
        },
        events=tuple(
            Event(**{**one, "trigger": _expr(one["trigger"]), "changes": tuple(map(_change, one["changes"]))})
            for one in stored["events"]
        ),
        locations={
            name: Location(None if one["size"] is None else _expr(one["size"]), one["parent"], one["kind"])
            for name, one in stored["locations"].items()
        },
        start=_date(stored["start"]),
        continuous=frozenset(stored["continuous"]),
        derived_species=tuple(stored["derived_species"]),
        structural=frozenset(stored["structural"]),
        lots=frozenset(stored.get("lots", ())),
        comments={name: Comments(tuple(one["above"]), one["beside"]) for name, one in stored["comments"].items()},
        groups={name: tuple(own) for name, own in stored.get("groups", {}).items()},
        strata={
            by: Strata(**{**one, "labels": tuple(one["labels"]), "sizes": tuple(one["sizes"])})
            for by, one in stored.get("strata", {}).items()
        },
    )


def _plain(expr: Expr) -> Any:
    if isinstance(expr, Call):
        return [expr.op, *map(_plain, expr.args)]
    if isinstance(expr, Name):
        return expr.name
    # As text, a number that JSON lacks would be taken for a name.
    return expr.value if abs(expr.value) < float("inf") else {"number": str(expr.value)}


def _expr(stored: Any) -> Expr:
    if isinstance(stored, list):
        return Call(stored[0], tuple(map(_expr, stored[1:])))
    if isinstance(stored, str):
        return Name(stored)
    return Number(float(stored["number"] if isinstance(stored, dict) else stored))


def _plain_change(change: Assignment | Transfer) -> dict[str, Any]:
    if isinstance(change, Assignment):
        return {"set": change.target, "to": _plain(change.value)}
    return {"move": _plain(change.amount), "from": change.source, "to": change.target}


def _change(stored: Mapping[str, Any]) -> Assignment | Transfer:
    if "set" in stored:
        return Assignment(stored["set"], _expr(stored["to"]))
    return Transfer(_expr(stored["move"]), stored["from"], stored["to"])


def _iso(day: date | None) -> str | None:
    return None if day is None else day.isoformat()


def _date(text: str | None) -> date | None:
    return None if text is None else date.fromisoformat(text)
