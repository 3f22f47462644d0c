"""`epiloom.simulate`: checks what the user asks for, and labels the result."""

import numbers
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from epiloom.engine.kernels.native import Floats
from epiloom.engine.labelling import labelled
from epiloom.engine.simulator import STOCHASTIC, Simulator, Trajectories
from epiloom.errors import EpiloomWarning, InputError, SimulationError
from epiloom.model.divided import Divided, wholes
from epiloom.model.network import Model
from epiloom.parallel import using_scheduler

MAX_VALUES = 1_000_000_000
MAX_TIMES = 10_000_000
MAX_JOBS = 50_000_000
_MAX_EXPLAINED = 20


def simulate(
    model: Model,
    times: ArrayLike,
    parameters: Mapping[str, ArrayLike] | None = None,
    outputs: Sequence[str] | None = None,
    method: str = "ode",
    runs: int = 1,
    seed: int = 1,
    threads: int | None = None,
    rtol: float = 1e-6,
    *,
    atol: float | None = None,
    step: float | None = None,
    max_steps: int | None = None,
    scheduler: Any = None,
    by: str | Sequence[str] | None = None,
) -> xr.Dataset:
    """Run a model from time 0, for one set of parameters or many. For a fit, see `ensemble`.

    Args:
        model: What `load_model` or `parse_model` returned.
        times: When to report, in days after time 0. They must rise.
        parameters: Values for parameters or initial amounts. Arrays are read side by side, one `set` each.
        outputs: Species, variables, or actions for their firings since the previous time. Default: every species.
        method: "ode" for the differential equations, by Tsitouras (2011) or a Rosenbrock method if they are
            stiff; "ode-explicit" or "ode-stiff" to choose; "ssa" for the exact method of Gillespie (1977); "tau" for
            tau-leaping; or "euler" for the fixed Euler-multinomial steps of pomp and odin.
        runs: How many stochastic runs of each set.
        seed: The same seed gives the same runs, whatever the number of threads.
        threads: How many to use. Default: every core.
        rtol: The ODE's relative tolerance.
        atol: Its absolute tolerance. By default it follows the sizes of the amounts.
        step: A fixed step for "tau" or "euler", in days. By default that of "tau" adapts, and that of "euler" is 1.
        max_steps: The most steps of one run, after which it counts as failed.
        scheduler: A Dask address or client, whose workers then run the sets and runs.
        by: What the model is stratified by, such as "age". Each output then has that dimension, and the default
            outputs are the species as they were before they were split.

    Returns:
        An xarray Dataset with dimensions ([set], [run], time). A set that fails is NaN throughout, with a warning; if
        all fail, this raises `SimulationError`.

    Example:
        >>> import epiloom
        >>> model = epiloom.parse_model("rate = 0.1; recover = [rate * I]; I = recover <<; I[100]")
        >>> epiloom.simulate(model, [0, 10], {"rate": [0.1, 0.2]})["I"].sel(time=10).values.round(1)
        array([36.8, 13.5])
    """
    if not isinstance(model, Model):
        hint = "call epiloom.load_model(path) first; to run a fit, call epiloom.ensemble"
        raise InputError(f"simulate needs a model, not {type(model).__name__}", hint)
    grid, given = checked_times(times), checked_parameters(model, parameters or {})
    check_options(method, runs, rtol, atol, step, max_steps)
    names = model.default_outputs if outputs is None else [outputs] if isinstance(outputs, str) else list(outputs)
    divided = None
    if by:
        divided = Divided(model, wholes(model) if outputs is None else names, [by] if isinstance(by, str) else by)
        model, names = divided.model, divided.names
    simulator = Simulator(
        model.detached(given), names, method, float(rtol), atol and float(atol), step and float(step), max_steps
    )
    if not simulator.counted and runs > 1:
        warnings.warn(
            "every run of an ODE is the same, so one was made; use 'ssa' or 'tau'", EpiloomWarning, stacklevel=2
        )

    for caution in model.inputs_ended(float(grid[-1])):
        warnings.warn(caution, EpiloomWarning, stacklevel=2)

    swept = {name: value for name, value in given.items() if np.ndim(value)}
    sizes = {"set": len(next(iter(swept.values())))} if swept else {}
    sizes |= {"run": int(runs)} if simulator.counted else {}
    names = simulator.outputs.names
    check_request(names, sizes, len(grid), simulator.starter.size)
    label = "Simulating" if sizes else None
    with using_scheduler(scheduler):
        found = simulator.run(grid, given, runs=sizes.get("run", 1), seed=seed, threads=threads, label=label)

    attrs: dict[str, Any] = {"method": method, **({"seed": int(seed)} if simulator.counted else {})}
    attrs |= report_troubles(found, swept)
    axes = {**{dim: np.arange(size) for dim, size in sizes.items()}, "time": grid}
    dataset = labelled(dict(zip(names, found.values, strict=True)), axes, swept, attrs)
    return divided.gathered(dataset) if divided else dataset


def regular_times(until: float, every: float) -> Floats:
    """0, `every`, twice that and so on, ending at `until`."""
    if not (0 < until < np.inf and 0 < every < np.inf):
        raise InputError(f"cannot simulate until {until:g} in steps of {every:g}", "give numbers above 0")
    if until / every > MAX_TIMES:
        raise InputError(f"that is more than the limit of {MAX_TIMES:,} times", "report less often")
    # Rounded, so that three steps of 0.1 are written 0.3.
    times = np.round(np.arange(np.ceil(until / every - 1e-9)) * every, max(0, 14 - int(np.ceil(np.log10(until)))))
    return np.append(times, until)


def checked_times(times: ArrayLike) -> Floats:
    grid = np.atleast_1d(_numbers(times, "times"))
    if grid.ndim != 1 or not len(grid) or grid[0] < 0 or (np.diff(grid) <= 0).any():
        raise InputError("times must be a list of rising numbers, none below 0", "for example: numpy.arange(0, 101)")
    return grid


def checked_parameters(model: Model, parameters: Mapping[str, ArrayLike]) -> dict[str, Any]:
    model.check_settable(parameters)
    given = {name: _numbers(value, f"'{name}'") for name, value in parameters.items()}
    shapes = {name: value.shape for name, value in given.items() if value.ndim}
    if len(set(shapes.values())) > 1 or any(len(shape) > 1 or not shape[0] for shape in shapes.values()):
        listed = ", ".join(f"'{name}' has {' × '.join(map(str, shape))}" for name, shape in shapes.items())
        hint = "arrays are read side by side; for a grid, flatten numpy.meshgrid"
        raise InputError(f"array parameters must be flat, of one length and not empty: {listed} values", hint)
    return {name: value if value.ndim else float(value) for name, value in given.items()}


def check_options(
    method: str, runs: int, rtol: float, atol: float | None, step: float | None, max_steps: int | None
) -> None:
    for name, count in (("runs", runs), ("max_steps", 1 if max_steps is None else max_steps)):
        if isinstance(count, bool) or not isinstance(count, numbers.Integral) or not 1 <= int(count) < 2**62:
            raise InputError(f"{name} cannot be {count!r}", "give a whole number of at least 1")
    if not isinstance(rtol, numbers.Real) or not 1e-14 <= rtol <= 0.1:
        raise InputError(f"rtol cannot be {rtol!r}", "give a number from 1e-14 to 0.1")
    for name, value in (("atol", atol), ("step", step)):
        if value is not None and not (isinstance(value, numbers.Real) and 0 < value < np.inf):
            raise InputError(f"{name} cannot be {value!r}", "give a number above 0")
    if step is not None and method not in ("tau", "euler"):
        raise InputError(f"the method '{method}' takes no step", "leave it out, or use the method 'tau'")
    if atol is not None and method in STOCHASTIC:
        raise InputError(f"the method '{method}' takes no atol", "leave it out")


def report_troubles(found: Trajectories, swept: Mapping[str, Floats]) -> dict[str, Any]:
    """Raise if every set failed, and warn of the rest. Returns the attributes that record the failures."""

    def described(index: int) -> str:
        values = ", ".join(f"{name} = {column[index]:g}" for name, column in list(swept.items())[:6])
        return f"set {index} ({values}): " if swept else ""

    failed, odd = np.flatnonzero(found.failed).tolist(), np.flatnonzero(found.went_negative).tolist()
    if len(failed) == len(found.failed):
        reason = found.explain(0)
        raise SimulationError(
            ("every set failed; " if len(failed) > 1 else "") + described(0) + reason.message, reason.hint
        )
    if odd:
        others = f" ({len(odd) - 1:,} more sets also go negative)" if len(odd) > 1 else ""
        warnings.warn(f"{described(odd[0])}{found.explain(odd[0])}{others}", EpiloomWarning, stacklevel=3)
    if not failed:
        return {}
    message = f"{len(failed):,} of {len(found.failed):,} parameter sets failed, and their results are NaN; "
    warnings.warn(f"{message}{described(failed[0])}{found.explain(failed[0])}", EpiloomWarning, stacklevel=3)
    return {
        "failed_sets": failed,
        "failures": [described(i) + found.explain(i).message for i in failed[:_MAX_EXPLAINED]],
    }


def _numbers(value: ArrayLike, what: str) -> Floats:
    try:
        array = np.asarray(value)
        if array.dtype.kind in "iufbO" and np.isfinite(converted := array.astype(float)).all():
            return converted
    except TypeError, ValueError, OverflowError:
        pass
    raise InputError(f"{what} must hold finite numbers only", "remove any text, date, NaN or infinity")


def check_request(names: Sequence[str], sizes: Mapping[str, int], times: int, state_size: int) -> None:
    if not names:
        raise InputError("there is nothing to report", "name a species, variable or action in outputs")
    if clash := {*sizes, "time"}.intersection(names):
        raise InputError(
            f"the output '{min(clash)}' has the name of a dimension of the result", "rename it in the model"
        )
    jobs = sizes.get("set", 1) * sizes.get("run", 1)
    if jobs > MAX_JOBS or jobs * (times * len(names) + state_size) > MAX_VALUES:
        message = f"{jobs:,} runs × {times:,} times × {len(names):,} outputs is too much for one result"
        raise InputError(message, f"the limits are {MAX_VALUES:,} numbers (8 GB) and {MAX_JOBS:,} runs; ask for fewer")
