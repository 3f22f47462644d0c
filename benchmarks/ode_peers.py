"""ODE sweeps by Epiloom and its peers, on equal terms: one core, the same accuracy and the same number of repeats."""

import contextlib
import os
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np

import epiloom

Sweep = Callable[[float], np.ndarray]  # of a relative tolerance
Contender = Mapping[str, Sweep]  # by its solver

ACCURACY, ROUNDS = 1e-4, 9
TOLERANCES = 10.0 ** -np.arange(2, 10.5, 0.5)


def peak_error(values: np.ndarray, reference: np.ndarray) -> float:
    """The largest error, as a share of its own trajectory's peak."""
    return float((np.abs(values - reference).max(axis=-1) / np.abs(reference).max(axis=-1)).max())


def roadrunner_sweep(model, times, sets, output, stiff: bool) -> Sweep:
    import roadrunner

    with tempfile.TemporaryDirectory() as folder:
        epiloom.save_model(model, f"{folder}/model.xml")
        runner = roadrunner.RoadRunner(f"{folder}/model.xml")
    runner.timeCourseSelections = [output.replace("@", "_")]
    runner.integrator.maximum_num_steps, runner.integrator.stiff = 1_000_000, stiff

    def sweep(tolerance: float) -> np.ndarray:
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = tolerance, tolerance * 1e-3
        rows = []
        for values in zip(*sets.values(), strict=True):
            runner.reset()
            for name, value in zip(sets, values, strict=True):
                runner[name] = float(value)
            rows.append(np.asarray(runner.simulate(times[0], times[-1], len(times)))[:, 0].copy())
        return np.array(rows)

    return sweep


def diffrax_mumps(model, times, sets) -> Contender:
    """The listing's equations written for JAX, with vmap, and told when the seasons change."""
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    fixed, jnp = model.parameters, jax.numpy
    start = jnp.array(
        [
            model.species[name]
            for name in (
                "S1@Local",
                "S2@Local",
                "E@Local",
                "I@Local",
                "R@Local",
                "MMR1@Local",
                "MMR2@Local",
                "I@Outside",
            )
        ]
    )
    jumps = np.sort(np.add.outer(np.arange(0.0, times[-1], 360), [150, 270]).ravel())

    def slopes(now, state, own):
        s1, s2, exposed, ill, immune, one, two, outside = state
        people, summer = state[:7].sum(), (now % 360 >= 150) & (now % 360 < 270)
        first, second = (jnp.where(summer, own["beta3"], own[name]) * ill / people for name in ("beta1", "beta2"))
        arriving, mu = fixed["lambda"] / 10_000 * outside, fixed["mu"]
        return jnp.stack(
            [
                fixed["mu1"] * people - (first + mu) * s1,
                fixed["tau"] * one + fixed["delta"] * two - (second + mu) * s2,
                first * s1 + second * s2 - (own["alpha"] + mu) * exposed,
                own["alpha"] * exposed + arriving - (own["gamma"] + mu) * ill,
                own["gamma"] * ill - mu * immune,
                fixed["mu2"] * people - (fixed["tau"] + mu) * one,
                fixed["mu3"] * people - (fixed["delta"] + mu) * two,
                -arriving,
            ]
        )

    def solved_by(solver) -> Sweep:
        def one(tolerance, own):
            steps = diffrax.PIDController(tolerance, tolerance * 1e-3, jump_ts=jumps)
            saved = diffrax.SaveAt(ts=times, fn=lambda _, state, __: state[3])
            term = diffrax.ODETerm(slopes)
            return diffrax.diffeqsolve(
                term,
                solver,
                0.0,
                times[-1],
                None,
                start,
                own,
                saveat=saved,
                stepsize_controller=steps,
                max_steps=None,
                adjoint=diffrax.ForwardMode(),
            ).ys

        compiled = jax.jit(jax.vmap(one, in_axes=(None, 0)))
        return lambda tolerance: np.asarray(compiled(float(tolerance), sets))

    return {type(solver).__name__: solved_by(solver) for solver in (diffrax.Tsit5(), diffrax.Dopri5())}


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def quickest_accurate(contender: Contender, reference: np.ndarray) -> tuple[str, Callable[[], np.ndarray]]:
    """Of its solvers, each at the loosest tolerance that is accurate enough."""
    found = {}
    for solver, sweep in contender.items():
        for tolerance in TOLERANCES:
            with contextlib.suppress(RuntimeError, epiloom.SimulationError):
                if (error := peak_error(sweep(tolerance), reference)) < ACCURACY:
                    found[f"{solver}, rtol {tolerance:.0e}, error {error:.0e}"] = partial(sweep, tolerance)
                    break
    return min(found.items(), key=lambda pair: seconds(pair[1]))


@contextlib.contextmanager
def on_one_core() -> Iterator[None]:
    """Every thread of this process, since JAX has a pool of its own. Linux only."""
    cores = os.sched_getaffinity(0)

    def allow(chosen: set[int]) -> None:
        for thread in Path("/proc/self/task").iterdir():
            with contextlib.suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread.name), chosen)

    allow({min(cores)})
    try:
        yield
    finally:
        allow(cores)


def compare_sweep(title, model, times, sets, output, stiff, peers: Mapping[str, Contender] | None = None) -> None:
    """All are checked against libRoadRunner at 1e-10. They take turns, and each round gives one ratio."""

    def ours(tolerance: float, threads: int = 1, copies: int = 1) -> np.ndarray:
        every = {name: np.tile(values, copies) for name, values in sets.items()} if copies > 1 else sets
        return epiloom.simulate(model, times, every, [output], threads=threads, rtol=tolerance)[output].values

    def spread(ratios: np.ndarray) -> str:
        return f"{np.median(ratios):.3g} ({np.min(ratios):.3g} to {np.max(ratios):.3g})"

    runners = {"BDF" if choice else "Adams": roadrunner_sweep(model, times, sets, output, choice) for choice in stiff}
    reference = runners["BDF"](1e-10)
    contenders = {"Epiloom": {"ode": ours}, "libRoadRunner": runners, **(peers or {})}
    with on_one_core():
        chosen = {name: quickest_accurate(one, reference) for name, one in contenders.items()}
        chosen["Epiloom's default"] = f"error {peak_error(ours(1e-6), reference):.0e}", partial(ours, 1e-6)
        rounds = np.array([[seconds(work) for _, work in chosen.values()] for _ in range(ROUNDS)])
    print(title)
    for (name, (settings, _)), own in zip(chosen.items(), rounds.T, strict=True):
        print(f"  {name:18} {np.median(own) * 1e3:7.1f} ms, {spread(own / rounds[:, 0])} times Epiloom's; {settings}")
    for copies in (1, 10):
        one, two = (partial(ours, 1e-6, threads, copies) for threads in (1, 2))
        gains, same = np.array([seconds(one) / seconds(two) for _ in range(3 * ROUNDS)]), np.array_equal(one(), two())
        print(f"  two cores against one, sets × {copies}: {spread(gains)}; identical numbers: {same}", flush=True)
