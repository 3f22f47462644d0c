"""Age groups, as agencies write them: `0-4`, `A05-A14`, `Y_GE65`, `under 1`, `6-11 months`, `80 plus`."""

import functools
import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from epiloom.data import words
from epiloom.data.spelling import month_number

AGE = words.Vocabulary(
    "age ages aged agegroup agegroups agegrp ageband alter altersgruppe altersgruppen idade etaria etario edad eta "
    "anagrafica leeftijd leeftijdsgroep",
    "group groups band class category cat range",
)
OLDEST = 99  # A group that reaches this age is open at the top.
_MOST_YEARS = 150

_IDLE = re.compile(r"(?<![a-z])(ages?|aged|years?|yrs?|old|jahre?n?|anos?|ans?|anni|jaar|de|y)(?![a-z])|\ba(?=\d)")
_PER_YEAR = {"m": 12.0, "w": 52.0, "d": 365.0, "": 1.0}
_NUMBER = r"(\d{1,3}) ?(m(?:o|os|onths?|eses|ois|onate)?|w(?:eeks?|ks?)|d(?:ays?|ias))?"
_BETWEEN = re.compile(rf"{_NUMBER} ?(?:-|\.\.|to|a|bis|tot| ) ?(<)? ?{_NUMBER}")
_BELOW = re.compile(rf"(<=|≤|le|<|lt|under|below|less than|unter|menor|menos|moins) ?{_NUMBER}")
_ABOVE = re.compile(rf"(>=|≥|ge|ab|>|gt|over|above|uber) ?{_NUMBER}")
_AND_ABOVE = re.compile(
    rf"{_NUMBER} ?(?:and|or|e|y|et|und|ou|o|&)? ?(?:\+|plus|over|older|above|up|mais|mas|alter|\.\.)"
)
_SINGLE = re.compile(_NUMBER)


class Band(NamedTuple):
    """Ages in years, from `low` up to but not including `high`."""

    low: float
    high: float

    def holds(self, other: Band) -> bool:
        return self != other and self.low <= other.low and other.high <= self.high


@functools.lru_cache(maxsize=1024)
def parse_band(label: str) -> Band | None:
    if len(label) > 40:
        return None
    text = words.unaccented(label).casefold().replace("–", "-").replace("_", " ")
    in_years = bool(re.search(r"\d ?(y|a|j)[a-z]*$", text))
    text = " ".join(_IDLE.sub(" ", text).split())
    if match := _BETWEEN.fullmatch(text):
        low, low_unit, excluded, high, high_unit = match.groups()
        high_unit = high_unit or (None if in_years else low_unit)
        band = Band(_years(low, low_unit or high_unit), _years(high, high_unit, not excluded))
    elif match := _BELOW.fullmatch(text):
        band = Band(0, _years(match[2], match[3], match[1] in ("<=", "≤", "le")))
    elif match := _ABOVE.fullmatch(text):
        band = Band(_years(match[2], match[3]), math.inf)
    elif match := _AND_ABOVE.fullmatch(text):
        band = Band(_years(match[1], match[2]), math.inf)
    elif match := _SINGLE.fullmatch(text):
        band = Band(_years(match[1], match[2]), _years(match[1], match[2], True))
    else:
        return _mistaken_for_date(text)
    if not band.low < min(band.high, _MOST_YEARS) or _MOST_YEARS + 1 < band.high < 999:
        return None
    return band._replace(high=math.inf) if band.high > OLDEST and band.high - band.low > 10 else band


def _years(number: str, unit: str | None, completed: bool = False) -> float:
    return (int(number) + completed) / _PER_YEAR[(unit or "")[:1]]


def _mistaken_for_date(text: str) -> Band | None:
    """A spreadsheet turns 5-9 into `5-Sep`, and 10-14 into `Oct-14`."""
    match = re.fullmatch(r"(\d\d?)-([a-z]{3})|([a-z]{3})-(\d\d)", text)
    if not match or not (month := month_number(match[2] or match[3])):
        return None
    low, high = sorted((month, int(match[1] or match[4])))
    return Band(low, high + 1)


def are_bands(labels: Iterable[str]) -> bool:
    """Whether labels are age groups by their look alone: mostly ranges, of which some meet end to end."""
    labels = [label for label in labels if label and not words.is_total(label)]
    bands = sorted(filter(None, map(parse_band, (label for label in labels if not label.isdigit()))))
    wide = [band for band in bands if band.high - band.low > 1]
    ends = {band.high for band in bands}
    return len(wide) >= 2 and 2 * len(bands) >= len(labels) and any({band.low, band.low + 1} & ends for band in bands)


def age_order(labels: Sequence[str]) -> list[int]:
    """The youngest first, and labels such as "unknown" last."""
    last = Band(math.inf, math.inf)
    return sorted(range(len(labels)), key=lambda index: (parse_band(labels[index]) or last, labels[index].casefold()))


def cover(parts: Iterable[Band], whole: Band) -> bool:
    """Whether the parts leave none of the whole's ages out."""
    ordered = sorted(parts)
    joined = all(after.low <= before.high for before, after in pairwise(ordered))
    return bool(ordered) and joined and ordered[0].low <= whole.low and ordered[-1].high >= whole.high
