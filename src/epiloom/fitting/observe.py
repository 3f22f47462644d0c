"""What the counts are counts of: the keys of `[observe]`."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, PlainValidator, StrictBool, StrictInt, model_validator

from epiloom.errors import suggest
from epiloom.fitting.observation import NOISES
from epiloom.fitting.observation.base import ObservationModel
from epiloom.priors import Prior
from epiloom.quantities import PositiveQuantity, share
from epiloom.settings import Names, PublicSettings


def _noise(value: Any) -> ObservationModel:
    if isinstance(value, ObservationModel):
        return value
    if not isinstance(value, str) or value not in NOISES:
        raise ValueError(suggest(str(value), NOISES))
    return NOISES[value]


def _reporting(value: Any) -> float | Prior | str:
    return value if isinstance(value, str) else share(value)


def reporting_text(reporting: Any, factor: str | None) -> str | None:
    """The one expression, if any, by which the reported share changes with time."""
    if not isinstance(reporting, str):
        return factor
    return f"({reporting}) * ({factor})" if factor else reporting


class Observe(PublicSettings):
    """Says what in a model the counts are counts of, and how they are reported.

    `reporting`, `dispersion`, `sd` and `delay` each take a number, which is fixed, or else a range or a prior as in
    `Problem`, which is fitted.

    Args:
        flow: An action, or a list to add up. Each count is compared with its firings over that count's period.
        amount: Instead, a species or variable, or a list to add up, on the date that the counts give.
        noise: "negative-binomial" (the default), "poisson", "normal", "binomial", "beta-binomial", or an
            `ObservationModel` of your own.
        reporting: The share that is reported; 1 by default. Text is an expression of time, inputs and parameters.
        reporting_factor: An expression of the same kind that multiplies `reporting`, for a share that changes.
        dispersion: For the negative binomial and the beta-binomial; larger means less scatter. Fitted by default.
        sd: The standard deviation of normal noise. Fitted by default.
        delay: The mean days from a firing to its report.
        delay_stages: The shape of that gamma-distributed wait.
        weekday: Whether to fit a factor for each day of the week. The counts must be daily.
        trials: For so many positive out of a number tested: the measure that holds that number, or the number itself.
        of: With `trials`, the species or variables whose sum `amount` is a share of.
        series: Any of the above for one measure, disease, place or age group, by its name.

    Example:
        >>> import epiloom
        >>> observe = epiloom.Observe(
        ...     reporting=(0.1, 1),
        ...     series={"cases": {"flow": "onset"}, "deaths": {"flow": "die", "reporting": 1, "delay": (1, 20)}},
        ... )
        >>> observe.series["deaths"].flow
        ['die']
    """

    section: ClassVar[str] = "observe"

    flow: Names | None = None
    amount: Names | None = None
    noise: Annotated[ObservationModel, PlainValidator(_noise)] = NOISES["negative-binomial"]
    reporting: Annotated[float | Prior | str, PlainValidator(_reporting)] | None = None
    reporting_factor: str | None = None
    dispersion: PositiveQuantity | None = None
    sd: PositiveQuantity | None = None
    delay: PositiveQuantity | None = None
    delay_stages: Annotated[StrictInt, Field(ge=1, le=20)] = 2
    weekday: StrictBool = False
    trials: str | Annotated[StrictInt, Field(ge=1)] | None = None
    of: Names | None = None
    series: dict[str, Observe] = {}

    @model_validator(mode="after")
    def _counts_one_thing(self) -> Self:
        if self.flow and self.amount:
            raise ValueError("give flow or amount, not both")
        if any(link.series for link in self.series.values()):
            raise ValueError('a series cannot have series of its own; name it in full, as in "deaths, Leeds"')
        return self
