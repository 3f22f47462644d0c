"""Checks a parsed file and resolves its names. What is left to do is to form the reactions."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from epiloom.errors import Diagnostic, ModelError, suggest
from epiloom.model.biopepa import syntax
from epiloom.model.biopepa.scope import Scope
from epiloom.model.biopepa.tokens import WORKBENCH
from epiloom.model.events import Assignment, Event, Input
from epiloom.model.expressions import ONE, Expr, Name, names_in
from epiloom.model.limits import MAX_SPECIES, MAX_STOICHIOMETRY, MAX_TERMS, check_count, check_depth
from epiloom.model.network import Location, Model
from epiloom.model.reactions import MODIFIER
from epiloom.model.tables import input_from_file, input_from_points


@dataclass(frozen=True)
class CheckedLaw:
    name: Name
    value: Expr
    is_constant: bool


@dataclass(frozen=True)
class Checked:
    model: Model  # whole, but for its reactions
    system: syntax.Cooperation  # with named compositions written in
    terms: Mapping[str, list[tuple[syntax.Term, int]]]  # by behaviour, each with its stoichiometry
    laws: Mapping[str, CheckedLaw]
    names: frozenset[str]


def check(source: syntax.Source, file: Path) -> Checked:
    warnings = list(source.warnings)
    defined = _by_name(source.definitions)
    places, behaviours = _of_kind(defined, syntax.Place), _of_kind(defined, syntax.Behaviour)
    system = _written_out(source.system, _of_kind(defined, syntax.Composition), behaviours, [0])
    listed = _listed_species(system, behaviours, places, warnings)
    scope = Scope(defined, listed, warnings)
    for variable in _of_kind(defined, syntax.Variable).values():
        scope.define(variable)

    locations = {name: _location(place, scope) for name, place in places.items()}
    laws = {name: _law(law, scope) for name, law in _of_kind(defined, syntax.Law).items()}
    terms = {name: _terms(behaviour, laws, places, scope) for name, behaviour in behaviours.items()}
    initial = {name: _initial_amount(leaf, scope) for name, leaf in listed.items()}
    start = source.start
    model = Model(
        name=file.stem,
        initial=initial,
        reactions=(),
        constants=scope.constants,
        variables=scope.variables,
        inputs={
            name: _input(table, file.parent, start, warnings) for name, table in _of_kind(defined, syntax.Table).items()
        },
        events=tuple(_event(happening, scope) for happening in _of_kind(defined, syntax.Happening).values()),
        locations=locations,
        start=start,
        comments=source.comments,
    )
    _check_bounds(source.bounds, model, listed, scope)
    _warn_of_unlisted(behaviours, listed, warnings)
    counted = [name for found in terms.values() for term, _ in found for name in names_in(term.stoichiometry)]
    structural = frozenset(model.needed_by(counted, model.definitions))
    model = replace(model, structural=structural, warnings=tuple(warnings))
    if fixed := structural.intersection(model.switched):
        raise ModelError(f"an event sets '{min(fixed)}', which decides a stoichiometry", "use another parameter")
    return Checked(model, system, terms, laws, frozenset(defined))


def _of_kind[Kind](defined: Mapping[str, syntax.Definition], kind: type[Kind]) -> dict[str, Kind]:
    return {name: definition for name, definition in defined.items() if isinstance(definition, kind)}


def _by_name(definitions: list[syntax.Definition]) -> dict[str, syntax.Definition]:
    defined: dict[str, syntax.Definition] = {}
    for definition in definitions:
        name = definition.name
        earlier = defined.get(name.name)
        redeclared = isinstance(earlier, syntax.Place) and isinstance(definition, syntax.Place) and definition.parent
        if earlier and not redeclared:
            line = earlier.name.span.line if earlier.name.span else "?"
            hint = f"it is first defined on line {line}; variables, actions, species and locations need distinct names"
            raise ModelError(f"'{name.name}' is defined twice", hint, name.span)
        defined[name.name] = definition
    return defined


def _written_out(
    system: syntax.Cooperation,
    compositions: Mapping[str, syntax.Composition] | None,
    behaviours: Mapping[str, syntax.Behaviour],
    leaves_seen: list[int],
) -> syntax.Cooperation:
    """The system with each named composition replaced by its body, inside which `compositions` is None."""
    parts: list[syntax.Leaf | syntax.Cooperation] = []
    for part in system.parts:
        if isinstance(part, syntax.Cooperation):
            parts.append(_written_out(part, compositions, behaviours, leaves_seen))
            continue
        name = part.name.name
        if part.amount is not None:
            leaves_seen[0] += 1
            check_count(leaves_seen[0], MAX_SPECIES, "species", part.name.span)
            parts.append(part)
        elif name in behaviours:
            hint = f"write {part.species}[10]; without amounts, {WORKBENCH}"
            raise ModelError(f"the species '{name}' has no initial amount", hint, part.name.span)
        elif compositions is None:
            raise ModelError("a named composition cannot hold another", "list its species here", part.name.span)
        elif name not in compositions or part.location:
            raise ModelError(
                f"unknown composition '{name}'", suggest(name, [*compositions, *behaviours]), part.name.span
            )
        else:
            parts.append(_written_out(compositions[name].body, None, behaviours, leaves_seen))
    return syntax.Cooperation(tuple(parts), system.syncs)


def _leaves(system: syntax.Cooperation) -> Iterator[syntax.Leaf]:
    for part in system.parts:
        yield from _leaves(part) if isinstance(part, syntax.Cooperation) else [part]


def _listed_species(
    system: syntax.Cooperation,
    behaviours: Mapping[str, syntax.Behaviour],
    places: Mapping[str, syntax.Place],
    warnings: list[Diagnostic],
) -> dict[str, syntax.Leaf]:
    listed: dict[str, syntax.Leaf] = {}
    for leaf in _leaves(system):
        name, span = leaf.name.name, leaf.name.span
        if name not in behaviours:
            hint = f"define it, as in: {name} = action >>;  otherwise {suggest(name, behaviours)}"
            raise ModelError(f"the species '{name}' has no behaviour", hint, span)
        if leaf.location:
            _check_location(leaf.location, places)
        elif places:
            hint = f"once a location is declared, every species needs one: {name}@{next(iter(places))}[...]"
            raise ModelError(f"the species '{name}' has no location", hint, span)
        if leaf.species in listed:
            message = f"'{leaf.species}' is listed twice: its reactions are doubled, and the last amount is used"
            warnings.append(Diagnostic(message, "list it once", span))
        listed[leaf.species] = leaf
    return listed


def _check_location(location: Name, places: Mapping[str, syntax.Place]) -> None:
    if location.name not in places:
        hint = suggest(location.name, places) if places else f"declare it: location {location.name} : size = 1;"
        raise ModelError(f"unknown location '{location.name}'", hint, location.span)


def _location(place: syntax.Place, scope: Scope) -> Location:
    name = place.name
    for key, value in place.properties.items():
        if scope.constant(value, f"the {key} of '{name.name}'", name.span) < 0:
            raise ModelError(f"the {key} of '{name.name}' is negative", "it must be 0 or more", name.span)
    size = place.properties.get("size")
    return Location(size and scope.resolve(size, f"the size of '{name.name}'"), place.parent, place.kind)


def _law(law: syntax.Law, scope: Scope) -> CheckedLaw:
    value = scope.resolve(law.value, f"the rate of '{law.name.name}'", in_law=True)
    return CheckedLaw(law.name, value, scope.means_mass_action(law.value, value))


def _terms(
    behaviour: syntax.Behaviour, laws: Mapping[str, CheckedLaw], places: Mapping[str, syntax.Place], scope: Scope
) -> list[tuple[syntax.Term, int]]:
    species, seen = behaviour.name.name, set()
    for term in behaviour.terms:
        action, span = term.action.name, term.action.span
        if action not in laws:
            hint = f"add one: kineticLawOf {action} : ...;  otherwise {suggest(action, laws)}"
            raise ModelError(f"the action '{action}' has no kinetic law", hint, span)
        if action in seen:
            hint = "give its net effect once; for S + I -> 2 I, write I as a product and name it in the law"
            raise ModelError(f"the action '{action}' appears twice in '{species}'", hint, span)
        seen.add(action)
        if term.who and term.who.name != species:
            hint = f"write '{species}' here, and give '{term.who.name}' a term in its own definition"
            raise ModelError(f"a term of '{species}' names '{term.who.name}'", hint, term.who.span)
        for location in term.places:
            _check_location(location, places)
        if term.route and (term.role != MODIFIER or term.locations):
            hint = f"write: {action}[here -> there] (.) {species}"
            raise ModelError("transport takes the operator (.) and a name without a location", hint, span)
    return [(term, _stoichiometry(term, scope)) for term in behaviour.terms]


def _stoichiometry(term: syntax.Term, scope: Scope) -> int:
    where, span = f"the stoichiometry of '{term.action.name}'", term.action.span
    count = 1.0 if term.stoichiometry == ONE else scope.constant(term.stoichiometry, where, span)
    if count != int(count) or not 1 <= count <= MAX_STOICHIOMETRY:
        raise ModelError(f"{where} is {count:g}", f"it must be a whole number from 1 to {MAX_STOICHIOMETRY:,}", span)
    if count != 1 and not term.route and term.role not in (syntax.REACTANT, syntax.PRODUCT):
        raise ModelError(f"{where} is {count:g}", f"it must be 1 with {term.role}", span)
    return int(count)


def _initial_amount(leaf: syntax.Leaf, scope: Scope) -> Expr:
    assert leaf.amount is not None
    where, span = f"the initial amount of '{leaf.species}'", leaf.name.span
    amount = scope.resolve(leaf.amount, where)
    if scope.is_constant(amount) and scope.value_of(amount) is None:
        return amount  # It reads initial(...), and is checked when a run starts.
    if (value := scope.constant(amount, where, span)) < -1e-9:
        raise ModelError(f"{where} is negative ({value:g})", "it must be 0 or more", span)
    return amount


def _check_bounds(declared: list[syntax.Bounds], model: Model, listed: Mapping[str, syntax.Leaf], scope: Scope) -> None:
    for bounds in {(bounds.species.name, bounds.locations): bounds for bounds in declared}.values():
        name, span = bounds.species.name, bounds.species.span
        if not isinstance(scope.definitions.get(name), syntax.Behaviour):
            behaviours = _of_kind(scope.definitions, syntax.Behaviour)
            raise ModelError(f"unknown species '{name}'", suggest(name, behaviours), span)
        limits = {
            key: scope.constant(value, f"the {key} bound of '{name}'", span) for key, value in bounds.properties.items()
        }
        lower, upper = limits.get("lower", 0), limits.get("upper")
        if upper is None or lower < 0 or upper < 0 or ("lower" in limits and lower >= upper):
            raise ModelError(
                f"the bounds of '{name}' are not valid", "give upper, and if lower then 0 <= lower < upper", span
            )
        scope.warnings.append(Diagnostic(f"the bounds of '{name}' do not limit a simulation", "only rates can", span))
        for species, leaf in listed.items():
            if leaf.name.name == name and not bounds.locations and not lower <= model.species[species] <= upper:
                message = f"the initial amount of '{species}' is outside its bounds, {lower:g} to {upper:g}"
                raise ModelError(message, "change the amount or the bounds", leaf.name.span)


def _warn_of_unlisted(
    behaviours: Mapping[str, syntax.Behaviour], listed: Mapping[str, syntax.Leaf], warnings: list[Diagnostic]
) -> None:
    present = {leaf.name.name for leaf in listed.values()}
    for name, behaviour in behaviours.items():
        if name not in present:
            message = f"'{name}' is not in the system, so it is ignored"
            warnings.append(Diagnostic(message, "add it to the last line, with its amount", behaviour.name.span))
            continue
        for term in behaviour.terms:
            for place in term.places:
                if f"{name}@{place.name}" not in listed:
                    message = f"'{name}@{place.name}' is not in the system, so '{term.action.name}' goes on without it"
                    warnings.append(Diagnostic(message, "add it to the last line, with its amount", place.span))


def _input(table: syntax.Table, folder: Path, start: date | None, warnings: list[Diagnostic]) -> Input:
    name = table.name
    if table.file is None:
        found = input_from_points(name, table.points, table.linear, start)
    else:
        found = input_from_file(name, folder / table.file.replace("\\", "/"), table.columns, table.linear, start)
    if found.times[0] > 0:
        message = f"'{name.name}' starts at time {found.times[0]:g}; until then it has its first value"
        warnings.append(Diagnostic(message, "give it a value for time 0", name.span))
    return found


def _event(happening: syntax.Happening, scope: Scope) -> Event:
    where = f"the event '{happening.name.name}'"
    return checked_event(happening, scope.species, scope.constants, lambda expr: scope.resolve(expr, where))


def checked_event(
    happening: syntax.Happening, species: Collection[str], constants: Collection[str], resolve: Callable[[Expr], Expr]
) -> Event:
    event, where = happening.event, f"the event '{happening.name.name}'"
    assigned = [change.target for change in event.changes if isinstance(change, Assignment)]
    for subject in happening.subjects:
        settable = [*species, *(constants if subject.name in assigned else ())]
        if subject.name not in settable:
            hint = f"an event sets parameters and species, and moves between species; {suggest(subject.name, settable)}"
            raise ModelError(f"{where} cannot change '{subject.name}'", hint, subject.span)
        if subject.name in assigned and happening.subjects.count(subject) > 1:
            raise ModelError(f"{where} changes '{subject.name}' twice", "use two events", subject.span)
    changes = tuple(
        replace(change, value=resolve(change.value))
        if isinstance(change, Assignment)
        else replace(change, amount=resolve(change.amount))
        for change in event.changes
    )
    resolved = replace(event, trigger=resolve(event.trigger), changes=changes)
    for value in resolved.assignments().values():
        check_depth(value.depth, happening.name.span)
        check_count(value.size, MAX_TERMS // 100, "terms in one event", happening.name.span)
    return resolved
