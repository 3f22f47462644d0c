"""What is known of a parameter beforehand. Searches and samplers see each one as a coordinate from 0 to 1."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]

_TAIL = 1e-7  # the share of an unbounded prior that is cut off at each end
_REACH = -float(special.ndtri(_TAIL))  # the same cut, in standard deviations of a normal prior
_LEAST = 1e-100  # keeps a positive value off 0, where its density may be infinite
_LOG_SPAN = 20  # A positive range whose ends differ by this factor is searched on a log scale.
_QUANTILE_CELLS = 20_000  # of the grid on which a distribution function is inverted


@dataclass(frozen=True)
class Prior:
    low: float
    high: float
    description: str
    shape: Callable[[Floats], Floats] = np.zeros_like  # the log density of the value, up to a constant
    informative: bool = False  # If not, maximum likelihood uses its range alone.
    linear: bool = False  # A time or a phase is never searched on a log scale.
    typical: float | None = None  # A value that a global search may keep, leaving it to the local one to refine.
    written: Mapping[str, Any] | None = field(default=None, compare=False)  # as plain data, if it can be stored

    @property
    def logarithmic(self) -> bool:
        return not self.linear and self.low > 0 and self.high >= _LOG_SPAN * self.low

    def value(self, unit: Any) -> Floats:
        value = (
            self.low * (self.high / self.low) ** unit if self.logarithmic else self.low + (self.high - self.low) * unit
        )
        return np.asarray(np.minimum(np.maximum(value, self.low), self.high))

    def unit(self, value: Any) -> Floats:
        if self.logarithmic:
            return np.asarray(np.log(value / self.low) / np.log(self.high / self.low))
        return np.asarray((value - self.low) / (self.high - self.low))

    def log_density(self, unit: Floats) -> Floats:
        """Of the coordinate, up to a constant."""
        value = self.value(unit)
        return self.shape(value) + (np.log(value) if self.logarithmic else 0)

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        """Coordinates drawn from the prior, by inverting its distribution function on a fine grid."""
        edges = np.linspace(0, 1, _QUANTILE_CELLS + 1)
        log_mass = self.log_density((edges[1:] + edges[:-1]) / 2)
        cumulative = np.concatenate([[0], np.cumsum(np.exp(log_mass - log_mass.max()))])
        return np.asarray(np.interp(generator.uniform(0, cumulative[-1], count), cumulative, edges))


class Verbatim(Prior):
    """Its coordinate is the value itself, for scoring values that a user gives, inside their range or not."""

    def value(self, unit: Any) -> Floats:
        return np.asarray(unit)


def uniform(low: float, high: float) -> Prior:
    return Prior(low, high, f"{low:g} to {high:g}", written=_written("uniform", low, high))


def log_uniform(low: float, high: float) -> Prior:
    description = f"log-uniform, {low:g} to {high:g}"
    return Prior(low, high, description, lambda x: -np.log(x), written=_written("log-uniform", low, high))


def normal(mean: float, sd: float, low: float, high: float) -> Prior:
    written = _written("normal", low, high, mean=mean, sd=sd)
    return _cut((mean - _REACH * sd, mean + _REACH * sd), low, high, written, lambda x: -0.5 * ((x - mean) / sd) ** 2)


def log_normal(meanlog: float, sdlog: float, low: float, high: float) -> Prior:
    def shape(x: Floats) -> Floats:
        return np.asarray(-0.5 * ((np.log(x) - meanlog) / sdlog) ** 2 - np.log(x))

    written = _written("log-normal", low, high, meanlog=meanlog, sdlog=sdlog)
    with np.errstate(over="ignore"):
        return _cut(np.exp([meanlog - _REACH * sdlog, meanlog + _REACH * sdlog]) + _LEAST, low, high, written, shape)


def beta(a: float, b: float, low: float, high: float) -> Prior:
    def shape(x: Floats) -> Floats:
        return np.asarray(special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x))

    ends = special.betaincinv(a, b, _TAIL) + _LEAST, special.betainccinv(a, b, _TAIL)
    return _cut(ends, low, min(high, 1 - 1e-12), _written("beta", low, high, a=a, b=b), shape)


def gamma(shape: float, rate: float, low: float, high: float) -> Prior:
    written = _written("gamma", low, high, shape=shape, rate=rate)
    ends = special.gammaincinv(shape, _TAIL) / rate + _LEAST, special.gammainccinv(shape, _TAIL) / rate
    return _cut(ends, low, high, written, lambda x: (shape - 1) * np.log(x) - rate * x)


def from_scipy(law: Any) -> Prior:
    """From a frozen continuous distribution, such as `scipy.stats.gamma(4, scale=2)`."""
    name, (low, high) = str(law.dist.name), law.support()
    if np.ndim(low) or not low < high:
        raise ValueError("give one distribution, with valid arguments")
    if name == "uniform":
        return uniform(float(low), float(high))
    args, named = [float(value) for value in law.args], {key: float(value) for key, value in law.kwds.items()}
    arguments = ", ".join([*(f"{value:g}" for value in args), *(f"{key} {value:g}" for key, value in named.items())])
    prior = _cut((max(law.ppf(_TAIL), low + _LEAST), law.isf(_TAIL)), -np.inf, np.inf, {"prior": name}, law.logpdf)
    is_scipys_own = type(getattr(scipy.stats, name, None)) is type(law.dist)
    written = {"scipy": name, "args": args, "named": named} if is_scipys_own else None
    return replace(prior, description=f"{name}({arguments})", written=written)


def _written(kind: str, low: float, high: float, **numbers: float) -> dict[str, Any]:
    ends = {key: float(end) for key, end in (("low", low), ("high", high)) if np.isfinite(end)}
    return {"prior": kind, **numbers, **ends}


def _cut(ends: Any, low: float, high: float, written: Mapping[str, Any], shape: Callable[[Floats], Floats]) -> Prior:
    """`ends` are the quantiles that leave out the tails."""
    first, last = max(low, float(ends[0])), min(high, float(ends[1]))
    if not first < last < np.inf:
        raise ValueError("this prior leaves no values to choose from; check its numbers, and low and high")
    numbers = [f"{key} {value:g}" for key, value in written.items() if key not in ("prior", "low", "high")]
    limits = [f"{word} {end:g}" for word, end in (("from", first), ("to", last)) if end in (low, high)]
    description = ", ".join([written["prior"], *numbers, *limits])
    return Prior(first, last, description, shape, informative=True, written=written)
