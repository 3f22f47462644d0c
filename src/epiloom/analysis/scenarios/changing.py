"""Puts a scenario's new values into a model, so that the model's own events cannot undo them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from epiloom.model.events import Assignment, Event
from epiloom.model.expressions import TIME, Call, Expr, Name, call, names_in, product, rewrite, substitute
from epiloom.model.network import Model
from epiloom.model.renaming import free_name


class Changed(NamedTuple):
    model: Model
    at_start: Mapping[str, Expr]  # values of time 0, in terms of the baseline's
    shown_by: Mapping[str, str]  # a name -> the variable that holds it with the change
    cautions: list[str]


def with_changes(model: Model, values: Mapping[str, Expr], begins: float) -> Changed:
    """There are three ways. A value that holds from time 0 is simply given. A later one is set by an event. But where
    the model itself moves a quantity, by an input or an event, the change is laid over wherever it goes."""
    values = {name: value for name, value in values.items() if value != Name(name)}
    laid = {name: value for name, value in values.items() if _moves(model, name, value, begins)}
    rest = {name: value for name, value in values.items() if name not in laid}
    cautions = [caution for name in rest for caution in _cautions(model, name, begins)]
    if rest and begins:
        model = _set_later(model, rest, begins)
    model, shown_by = _laid_over(model, laid, begins) if laid else (model, {})
    return Changed(model, {} if begins else rest, shown_by, cautions)


def _moves(model: Model, name: str, value: Expr, begins: float) -> bool:
    if name in model.inputs:
        return True
    if name in model.switched:
        shapes_start = name in model.needed_by(model.initial, model.definitions)
        return _is_proportional(model, name, value) and bool(begins or not shapes_start)
    return bool(begins) and name in model.constants and name in model.needed_by(model.switched, model.definitions)


def _is_proportional(model: Model, name: str, value: Expr) -> bool:
    if not isinstance(value, Call) or value.op not in ("*", "/"):
        return value == Name(name)
    own = [arg for arg in value.args[: 1 if value.op == "/" else None] if _is_proportional(model, name, arg)]
    others = [read for arg in value.args if arg not in own[:1] for read in names_in(arg, "initial")]
    fixed = all(read in model.constants and read not in (*model.switched, *model.formulas) for read in others)
    return len(own) == 1 and fixed


def _set_later(model: Model, values: Mapping[str, Expr], begins: float) -> Model:
    """From then on, an event that goes back to `initial(beta)` goes back to the scenario's beta."""
    begun, settable = call(">=", TIME, begins), {name: v for name, v in values.items() if name in model.constants}

    def anew(node: Expr) -> Expr:
        if isinstance(node, Call) and node.op == "initial" and not settable.keys().isdisjoint(names_in(node)):
            return call("if", begun, call("initial", substitute(node.args[0], settable)), node)
        return node

    events = [
        replace(
            event,
            changes=tuple(
                replace(one, value=rewrite(one.value, anew)) if isinstance(one, Assignment) else one
                for one in event.changes
            ),
        )
        for event in model.events
    ]
    change = Event(
        free_name("scenario", model.definitions), begun, tuple(map(Assignment, values, values.values(), strict=True))
    )
    return replace(model, events=(*events, change))


def _laid_over(model: Model, values: Mapping[str, Expr], begins: float) -> tuple[Model, dict[str, str]]:
    """Rates and conditions read the changed quantities, while events go on moving the baseline's."""
    begun, taken = call(">=", TIME, begins), {*model.definitions, *model.actions, *model.inputs}
    now: dict[str, Expr] = {}
    added: dict[str, Expr] = {}
    for name in [*model.inputs, *(name for name in model.definitions if name in model.constants)]:
        if name in values:
            value: Expr = call("if", begun, values[name], Name(name))
        elif name in model.constants and not now.keys().isdisjoint(names_in(model.constants[name], "initial")):
            value = _outside_initial(model.constants[name], now)
            if name in model.switched:
                value = product([Name(name), call("/", value, model.constants[name])])
        else:
            continue
        added[variable := free_name(f"{name}_in_scenario", {*taken, *added})] = value
        now[name] = Name(variable)
    changed = replace(
        model,
        variables={**added, **{name: _outside_initial(expr, now) for name, expr in model.variables.items()}},
        reactions=tuple(replace(one, law=_outside_initial(one.law, now)) for one in model.reactions),
        events=tuple(replace(one, trigger=_outside_initial(one.trigger, now)) for one in model.events),
    )
    return changed, dict(zip(now, added, strict=True))


def _outside_initial(expr: Expr, replacements: Mapping[str, Expr]) -> Expr:
    if isinstance(expr, Call) and expr.op != "initial":
        return Call(expr.op, tuple(_outside_initial(arg, replacements) for arg in expr.args))
    return replacements.get(expr.name, expr) if isinstance(expr, Name) else expr


def _cautions(model: Model, name: str, begins: float) -> list[str]:
    if name not in model.constants:
        return []
    cautions = [
        f"the event '{event.name}' gives {name} a value of its own, which ends the change. To keep it, write the"
        f' change as a proportion, such as "0.9 * {name}"'
        for event in model.events
        if (value := event.assignments().get(name)) and name not in model.needed_by(names_in(value), model.variables)
    ]
    running = [*(one.law for one in model.reactions), *(e for one in model.events for e in one.assignments().values())]
    read = [read for expr in (*running, *(one.trigger for one in model.events)) for read in names_in(expr)]
    noise = [*model.rate_noise.values(), *(size for one in model.drift.values() for size in (one.size, one.memory))]
    derived = {other: expr for other, expr in model.definitions.items() if other not in model.initial}
    if begins and name not in model.needed_by([*read, *noise], derived):
        cautions.append(f"no rate reads {name}, so a change to it after time 0 has no effect on the epidemic")
    return cautions
