"""SBML's rules for events, in terms of plain ones that fire at once and in the order written.

Most models need no more than that. Where events wait, compete or interrupt each other, further parameters hold the
queue of firings that the specification describes, and further events work through it.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from epiloom.errors import Diagnostic
from epiloom.model.arithmetic import evaluate
from epiloom.model.events import LOT_MODULUS, Assignment, Event
from epiloom.model.expressions import (
    ONE,
    TIME,
    ZERO,
    Call,
    Expr,
    Name,
    Number,
    call,
    difference,
    joined,
    names_in,
    reads_time,
    total,
)
from epiloom.model.network import Model

MAX_WAITING = 12  # firings of one event
_NEVER, _LOWEST = Number(1e300), Number(-1e300)
_MULTIPLIER = 48271  # of Park and Miller's generator, whose products are exact in a float
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class SbmlEvent:
    event: Event
    delay: Expr | None
    priority: Expr | None


def with_events(model: Model, given: Sequence[SbmlEvent], new_name: Callable[[str], str]) -> Model:
    def reads(*exprs: Expr) -> set[str]:
        return model.needed_by((name for expr in exprs for name in names_in(expr)), model.variables)

    def tie(one: SbmlEvent, other: SbmlEvent) -> bool:
        first, second = _number(one.priority), _number(other.priority)
        moments = _moment(one.event.trigger), _moment(other.event.trigger)
        apart = None not in moments and moments[0] != moments[1] and not (one.delay or other.delay)
        if one.priority is None or other.priority is None or apart or (None not in (first, second) and first != second):
            return False
        felt = reads(other.event.trigger, *other.event.assignments().values()) | set(other.event.assignments())
        return not felt.isdisjoint(one.event.assignments())

    given = [_without_a_plain_delay(one) for one in given]
    ranked = [one for one in given if one.priority is not None]
    tied = next((pair for pair in itertools.permutations(ranked, 2) if tie(*pair)), None)
    watched = [reads(one.event.trigger) for one in given]
    causes = [[other for other in given if not names.isdisjoint(other.event.assignments())] for names in watched]
    overtakes = len(given) > 2 and any(
        one.priority and cause is not one for one, found in zip(given, causes, strict=True) for cause in found
    )
    waits = any(one.delay for one in given) or (len(given) > 1 and any(_number(one.priority) is None for one in ranked))
    if tied or overtakes or waits or any(len(found) > 1 for found in causes):
        return _Queue(new_name).added_to(model, given, tied)
    in_order = sorted(given, key=lambda one: math.inf if one.priority is None else -(_number(one.priority) or 0))
    return replace(model, events=tuple(one.event for one in in_order))


def _number(expr: Expr | None) -> float | None:
    return None if expr is None or names_in(expr) or reads_time(expr) else float(evaluate(expr, {}))


def _moment(trigger: Expr) -> float | None:
    """The time, after 0, of a trigger such as time >= 30."""
    if isinstance(trigger, Call) and trigger.op in (">", ">=") and trigger.args[0] == TIME:
        moment = _number(trigger.args[1])
        return moment if moment and moment > 0 else None
    return None


def _without_a_plain_delay(one: SbmlEvent) -> SbmlEvent:
    event, delay, moment = one.event, _number(one.delay), _moment(one.event.trigger)
    if delay == 0:
        return replace(one, delay=None)
    timeless = event.reads_earlier_events or all(_number(value) is not None for value in event.assignments().values())
    if delay and moment and timeless and isinstance(event.trigger, Call):
        return SbmlEvent(replace(event, trigger=call(event.trigger.op, TIME, moment + delay)), None, one.priority)
    return one


def _first(conditions: Sequence[Expr], at: int) -> Expr:
    return joined("and", [*(call("not", earlier) for earlier in conditions[:at]), conditions[at]])


class _Queue:
    """One firing is carried out at a time, and every trigger is looked at again before the next."""

    def __init__(self, new_name: Callable[[str], str]) -> None:
        self._new_name = new_name
        self.constants: dict[str, Expr] = {}
        self.variables: dict[str, Expr] = {}
        self.events: list[Event] = []

    def added_to(self, model: Model, given: Sequence[SbmlEvent], tied: Sequence[SbmlEvent] | None) -> Model:
        busy = self._constant("events_busy", ZERO)
        noted, ready, changes = zip(*map(self._waiting_line, given), strict=True)
        ranks = [one.priority or _LOWEST for one in given]
        offers = [call("if", due, rank, _LOWEST) for due, rank in zip(ready, ranks, strict=True)]
        best = self._variable("events_best_priority", joined("max", offers))
        leading = [
            self._variable(f"{one.event.name}_leads", call("and", due, call(">=", rank, best)))
            for one, due, rank in zip(given, ready, ranks, strict=True)
        ]
        settled = self._variable("events_settled", call("and", call("not", busy), *noted))
        turn: Expr = ZERO
        ahead: Expr = ZERO
        also, warnings, lots = [Assignment(busy.name, ONE)], model.warnings, model.lots
        if tied:
            turn, redraw, warning = self._lottery(total(leading), tied)
            also, warnings, lots = [*also, redraw], (*warnings, warning), lots | {redraw.target}
        for one, leads, own in zip(given, leading, changes, strict=True):
            self.events.append(
                Event(one.event.name, call("and", settled, leads, call("==", ahead, turn)), (*own, *also))
            )
            if one is not given[-1]:
                ahead = self._variable(f"{one.event.name}_place", total([ahead, leads]))
        self._event("events_go_on", call(">", busy, 0), [Assignment(busy.name, ZERO)])
        return replace(
            model,
            constants={**model.constants, **self.constants},
            variables={**model.variables, **self.variables},
            events=tuple(self.events),
            warnings=warnings,
            lots=lots,
        )

    def _waiting_line(self, one: SbmlEvent) -> tuple[Expr, Expr, list[Assignment]]:
        """Whether the trigger's last change has been noted; whether a firing is due; and what that firing changes."""
        event, name, values = one.event, one.event.name, one.event.assignments()
        is_true = call("!=", event.trigger, 0)
        seen = self._constant(f"{name}_was_true", ZERO if event.fires_at_start else ONE)
        places = MAX_WAITING if event.persistent and _moment(event.trigger) is None else 1
        dues = [self._constant(f"{name}_due_{at + 1}", _NEVER) for at in range(places)]
        free, due = [call(">=", time, _NEVER) for time in dues], [call(">=", TIME, time) for time in dues]
        stored = (
            {}
            if event.reads_earlier_events
            else {key: value for key, value in values.items() if _number(value) is None}
        )

        def filled(slots: Sequence[Name], value: Expr) -> list[Assignment]:
            return [Assignment(slot.name, call("if", _first(free, at), value, slot)) for at, slot in enumerate(slots)]

        joining = [Assignment(seen.name, ONE), *filled(dues, total([TIME, one.delay or ZERO]))]
        next_due = self._variable(f"{name}_next", joined("min", dues))
        earliest = [call("<=", time, next_due) for time in dues]
        for target, value in stored.items():
            slots = [self._constant(f"{name}_{target}_{at + 1}", ZERO) for at in range(places)]
            joining += filled(slots, value)
            pairs = [part for pair in zip(earliest[:-1], slots, strict=False) for part in pair]
            values[target] = joined("if", [*pairs, slots[-1]])
        if places > 1:  # A value that is not a number stops the run, with this name in the message.
            full = self._constant(f"{name}_has_over_{places}_firings_waiting", ZERO)
            joining.append(Assignment(full.name, call("if", call("or", *free), 0, call("log", -1))))
        self._event(f"{name}_triggered", call("and", is_true, call("not", seen)), joining)
        cancelled = [] if event.persistent else [Assignment(time.name, _NEVER) for time in dues]
        self._event(
            f"{name}_lapsed", call("and", call("not", is_true), seen), [Assignment(seen.name, ZERO), *cancelled]
        )
        leaving = [
            Assignment(time.name, call("if", _first(earliest, at), _NEVER, time)) for at, time in enumerate(dues)
        ]
        return call("==", is_true, seen), joined("or", due), [*itertools.starmap(Assignment, values.items()), *leaving]

    def _lottery(self, rivals: Expr, tied: Sequence[SbmlEvent]) -> tuple[Expr, Assignment, Diagnostic]:
        """Which of the leading events goes next, counted from 0; and the change that draws the next lot."""

        def fraction(value: Expr) -> Expr:
            return difference(value, call("floor", value))

        seed = self._constant("event_seed", ONE)
        first = call("floor", call("*", fraction(call("*", seed, _GOLDEN)), LOT_MODULUS - 1))
        lot = self._constant("event_lot", total([first, ONE]))
        grown = call("*", lot, _MULTIPLIER)
        redrawn = difference(grown, call("*", LOT_MODULUS, call("floor", call("/", grown, LOT_MODULUS))))
        message = f"'{tied[0].event.name}' and '{tied[1].event.name}' fire in random order if their priority is equal"
        warning = Diagnostic(
            message, f"each stochastic run draws its own order; for the ODE or a fit, vary {seed.name}"
        )
        turn = self._variable("events_turn", call("floor", call("*", rivals, call("/", lot, LOT_MODULUS))))
        return turn, Assignment(lot.name, redrawn), warning

    def _constant(self, wanted: str, value: Expr) -> Name:
        self.constants[name := self._new_name(wanted)] = value
        return Name(name)

    def _variable(self, wanted: str, value: Expr) -> Name:
        self.variables[name := self._new_name(wanted)] = value
        return Name(name)

    def _event(self, wanted: str, trigger: Expr, changes: Sequence[Assignment]) -> None:
        self.events.append(Event(self._new_name(wanted), trigger, tuple(changes)))
