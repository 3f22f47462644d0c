"""The choices of a comparison: the arguments of `compare` and the keys of `[scenarios]`."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, PlainValidator, StrictInt, model_validator

from epiloom.analysis.options import CurveOptions, Moment, Number, Positive, RunOptions
from epiloom.priors import Prior
from epiloom.quantities import quantity
from epiloom.settings import Names, PublicSettings, SectionSettings

MAX_SCENARIOS = 200
MAX_OUTCOMES = 30
# A key of a scenario, and its move. In this order, the vaccinated are treated and isolated too.
INTERVENTIONS = {"scale_contacts": "scale-contacts", "isolate": "isolate", "treat": "treat", "vaccinate": "vaccinate"}

Keys = dict[str, Any]
Several = Annotated[list[Keys], BeforeValidator(lambda value: [value] if isinstance(value, dict) else value)]
Value = Number | str  # a number, or an expression in the parameters
ByStratum = Value | dict[str, Value]
Rate = Annotated[float, Field(ge=0, lt=1)]


class Scenario(PublicSettings):
    """One named change to a model, for `compare`. A dict with the same keys does as well.

    docs/keys.md lists the keys of the four interventions. Each also takes `cost`: that of one dose, one treatment,
    one day in isolation, or one day with contacts changed.

    Args:
        name: What the results and the report call it.
        set: New values of parameters or initial amounts: numbers, or expressions in the baseline's values such as
            "0.7 * R0". A list of numbers makes one scenario for each.
        begins: When `set` and the interventions take effect, as a date or days after time 0. A study calls it `from`.
            Default: when the comparison begins.
        events: Events as the model language writes them, such as "at 30 : move 0.3 * S from S to R".
        scale_contacts: Fewer or more contacts, as in `{"setting": "school", "scale": 0, "lasts": 28}`; or a list.
        isolate: A share of the infectious keep apart, as in `{"share": 0.4}`; or a list.
        treat: A share of the ill are treated, as in `{"share": 0.5, "efficacy": 0.3, "severe": "die"}`; or a list.
        vaccinate: A programme, as in `{"per_day": 1000, "efficacy": 0.8, "priority": "oldest"}`.
        cost: What the scenario costs once, when the comparison begins.
        free: Values to be chosen for the best outcome, each with its range, as in `{"trigger": (100, 5000)}`. A name is
            a parameter of the model, or a new one that this scenario's expressions use.

    Example:
        >>> import epiloom
        >>> epiloom.Scenario(name="Less mixing", set={"beta": "0.7 * beta"}, begins=30).name
        'Less mixing'
    """

    section: ClassVar[str] = "scenarios"

    name: str
    set: dict[str, Number | str | Annotated[list[Number], Field(min_length=1)]] = {}
    begins: Moment | None = Field(None, alias="from")
    events: Names | None = None
    scale_contacts: Several = []
    isolate: Several = []
    treat: Several = []
    vaccinate: Keys | None = None
    cost: Value = 0
    free: dict[str, Annotated[list[Moment], Field(min_length=2, max_length=2)]] = {}


class Defaults(SectionSettings):
    """Keys that every intervention of a kind has, unless it gives its own."""

    scale_contacts: Keys = {}
    isolate: Keys = {}
    treat: Keys = {}
    vaccinate: Keys = {}


class OutcomeKeys(SectionSettings):
    total: Names | None = None
    peak: Names | None = None
    days_over: Names | None = None
    capacity: Annotated[float, Field(ge=0)] | None = None
    cost: ByStratum | None = None
    qalys: ByStratum | None = None
    dalys: ByStratum | None = None
    years: ByStratum | None = None

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if sum(one is not None for one in (self.total, self.peak, self.days_over)) != 1:
            raise ValueError('give one of total, peak and days_over, as in: { total = "die" }')
        if self.days_over and self.capacity is None:
            raise ValueError('days_over needs a capacity, as in: { days_over = "H", capacity = 3000 }')
        if self.total and self.capacity is not None:
            raise ValueError("a capacity goes with peak or days_over, not with total")
        if self.years is not None and self.qalys is None and self.dalys is None:
            raise ValueError("years says how long a loss of health lasts; add qalys or dalys for each of those years")
        return self


def _as_outcome(value: Any) -> Any:
    """Actions alone stand for their total."""
    return {"total": value} if isinstance(value, str | list) else value


class Economics(SectionSettings):
    willingness_to_pay: Positive | None = None
    discount: Rate = 0.0
    health_discount: Rate | None = None
    currency: str = ""


class Constraint(SectionSettings):
    outcome: str
    at_most: float
    chance: Annotated[float, Field(gt=0, le=1)] | None = None


class CompareOptions(RunOptions):
    begins: Moment | None = Field(None, alias="from")
    cases: dict[str, Names] | Names | None = None
    cycles: CurveOptions | None = None
    compare: Annotated[list[Scenario], Field(min_length=1, max_length=MAX_SCENARIOS)]
    defaults: Defaults = Defaults()
    outcomes: Annotated[
        dict[str, Annotated[OutcomeKeys, BeforeValidator(_as_outcome)]], Field(max_length=MAX_OUTCOMES)
    ] = {}
    by: str | None = None
    parameters: dict[str, Annotated[float | Prior, PlainValidator(quantity)]] = {}
    economics: Economics = Economics()
    objective: str | None = None
    constraints: list[Constraint] = []
    search_runs: Annotated[StrictInt, Field(ge=1)] = 48
