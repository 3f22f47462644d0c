"""Gives a model's parts other names, for a language that does not allow the present ones."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from epiloom.model.events import Assignment, Transfer
from epiloom.model.expressions import Expr, Name, substitute
from epiloom.model.network import Model


def free_name(wanted: str, taken: Collection[str]) -> str:
    while wanted in taken:
        wanted += "_"
    return wanted


def renamed(model: Model, names: Mapping[str, str]) -> Model:
    replacements = {old: Name(new) for old, new in names.items()}

    def name(old: str) -> str:
        return names.get(old, old)

    def expr(old: Expr) -> Expr:
        return substitute(old, replacements)

    def keys[Value](mapping: Mapping[str, Value]) -> dict[str, Value]:
        return {name(key): value for key, value in mapping.items()}

    def definitions(mapping: Mapping[str, Expr]) -> dict[str, Expr]:
        return {name(key): expr(value) for key, value in mapping.items()}

    def change(old: Assignment | Transfer) -> Assignment | Transfer:
        if isinstance(old, Assignment):
            return Assignment(name(old.target), expr(old.value))
        return Transfer(expr(old.amount), name(old.source), name(old.target))

    reactions = [
        replace(old, name=name(old.name), action=name(old.action), law=expr(old.law), modifiers=keys(old.modifiers))
        for old in model.reactions
    ]
    return replace(
        model,
        initial=definitions(model.initial),
        constants=definitions(model.constants),
        variables=definitions(model.variables),
        inputs=keys(model.inputs),
        reactions=tuple(replace(old, reactants=keys(old.reactants), products=keys(old.products)) for old in reactions),
        events=tuple(
            replace(old, name=name(old.name), trigger=expr(old.trigger), changes=tuple(map(change, old.changes)))
            for old in model.events
        ),
        locations={key: replace(old, size=old.size and expr(old.size)) for key, old in model.locations.items()},
        continuous=frozenset(map(name, model.continuous)),
        derived_species=tuple(map(name, model.derived_species)),
        structural=frozenset(map(name, model.structural)),
        lots=frozenset(map(name, model.lots)),
        comments=keys(model.comments),
        groups={name(group): tuple(map(name, own)) for group, own in model.groups.items()},
        strata={by: replace(one, members=keys(one.members)) for by, one in model.strata.items()},
    )


def with_expressions(model: Model, change: Callable[[Expr], Expr]) -> Model:
    """A copy in which `change` has been applied to every definition, law, trigger and assignment."""

    def definitions(mapping: Mapping[str, Expr]) -> dict[str, Expr]:
        return {name: change(expr) for name, expr in mapping.items()}

    def changed(old: Assignment | Transfer) -> Assignment | Transfer:
        if isinstance(old, Assignment):
            return replace(old, value=change(old.value))
        return replace(old, amount=change(old.amount))

    return replace(
        model,
        initial=definitions(model.initial),
        constants=definitions(model.constants),
        variables=definitions(model.variables),
        reactions=tuple(replace(old, law=change(old.law)) for old in model.reactions),
        events=tuple(
            replace(old, trigger=change(old.trigger), changes=tuple(map(changed, old.changes))) for old in model.events
        ),
    )
