"""Infections caught outside the population. They befall its own susceptible people, so nobody is added."""

from epiloom.model.expressions import Name, call, product, total
from epiloom.model.moves.anatomy import taken
from epiloom.model.moves.candidate import Candidate
from epiloom.model.moves.draft import Draft, Range
from epiloom.model.moves.options import RoleNames

CANDIDATES = (Candidate("importation", "importation", "importation", rank=4),)


class Options(RoleNames):
    pass


def apply(draft: Draft, options: Options) -> None:
    anatomy, people = draft.anatomy, sum(draft.model.species.values())
    ways = {name: one for one in reversed(anatomy.infections) for name in taken(one) if name in anatomy.susceptible}
    note = "infections a day from outside, at the starting level of immunity"
    imports = draft.parameter("imports", 0, note, Range(1e-3, max(1.0, 1e-3 * people)))
    at_start = call("initial", total(Name(name) for name in anatomy.susceptible))
    for name in anatomy.susceptible:
        if name in ways:
            rate = call("/", product([imports, Name(name)]), at_start)
            draft.reaction("imported" if len(ways) == 1 else f"imported_{name}", rate, ways[name].changes, ways[name])
