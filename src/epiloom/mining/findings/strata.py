"""Attributes by which the cases differ enough that a model might be split by them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epiloom.mining.findings.finding import Finding, Topic
from epiloom.mining.findings.groups import Groups, Link, strongest_link
from epiloom.mining.findings.statistics import combined_p, stratum_excesses

_STANDS_ALONE = 0.01
# A link with next to no exceptions, as AIDS has with HIV, follows from what the columns mean.
_EXCEPTIONS, _OF_THOSE_EXPECTED = 0.05, 0.1


@dataclass(frozen=True, eq=False)
class Question:
    """The pairs of columns whose links would be findings on one topic: in each, the groups and then the events."""

    topic: Topic
    pairs: Sequence[tuple[Groups, Groups]]
    most: int


def stratifying_findings(
    questions: Sequence[Question], families: Mapping[str, int], smallest: int, level: float
) -> list[Finding]:
    """For each question in turn, the strongest links that no stronger ones explain, one for each family of columns."""
    compared, findings = sum(len(question.pairs) for question in questions), []
    for question in questions:
        links = [link for subjects, events in question.pairs if (link := strongest_link(subjects, events, smallest))]
        kept: list[Link] = []
        for link in sorted(links, key=lambda link: (link.p_value, -link.strength)):
            if link.p_value * compared > level or len(kept) == question.most:
                break
            if question.topic == "other" and _holds_by_definition(link):
                continue
            if not any(_repeats(link, other, families) for other in kept) and _stands_alone(link, kept):
                kept.append(link)
        if question.topic == "time":  # In a long list, the surest difference in timing can be a slight one.
            kept.sort(key=lambda link: -link.effect().low)
        findings += [_finding(link, question.topic, link.p_value * compared) for link in kept]
    return findings


def _repeats(link: Link, other: Link, families: Mapping[str, int]) -> bool:
    """Whether it splits by the same family of columns, or is the same link the other way round."""
    own, others = (
        [families.get(one.attribute), families.get(one.event.conditions[0].attribute)] for one in (link, other)
    )
    return own[0] == others[0] or own == others[::-1]


def _holds_by_definition(link: Link) -> bool:
    """Whether the group implies the event, or the event the group."""
    group, event = link.in_group[link.known], link.has_event[link.known]
    for given, follows in ((group, event), (event, group), (~group, ~event), (~event, ~group)):
        exceptions = np.mean(~follows[given])
        if exceptions <= min(_EXCEPTIONS, _OF_THOSE_EXPECTED * np.mean(~follows)):
            return True
    return False


def _stands_alone(link: Link, stronger: Sequence[Link]) -> bool:
    """Whether the link remains among cases that are alike in the groups of the stronger ones."""
    strata = np.zeros(len(link.known), dtype=np.int64)
    for other in stronger:
        if other.attribute != link.event.conditions[0].attribute:
            strata = 2 * strata + other.in_group
    return (
        combined_p(*stratum_excesses(*(part[link.known] for part in (link.in_group, link.has_event, strata))))
        <= _STANDS_ALONE
    )


def _finding(link: Link, topic: Topic, p_value: float) -> Finding:
    effect = link.effect()
    sentence = effect.sentence(link.event.text, link.group.text)
    suggestion = f"Split the model by {link.attribute}."
    if topic == "time":
        when = "earlier" if link.event.conditions[0].operator == "<" else "later"
        sentence = f"Cases with {link.group.text} came {when}: {effect.sentence(f'a {link.event.text}', None)}"
    elif topic == "trend":
        suggestion = (
            "Split the rate of that outcome by period. First check that the latest cases have had time to reach"
            " theirs, and that case finding has not changed."
        )
    conditions = link.group.conditions, link.event.conditions
    return Finding("stratify", link.attribute, *conditions, effect, p_value, sentence, suggestion, topic)
