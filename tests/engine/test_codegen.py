"""The generated machine code against a plain evaluator that shares nothing with it."""

import ctypes
import math
import operator

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import gammaln
from support import model

from epiloom.engine import frame
from epiloom.engine.codegen import special
from epiloom.engine.codegen.derivatives import tangents
from epiloom.engine.codegen.functions import Evaluation
from epiloom.engine.codegen.intervals import enclose
from epiloom.engine.codegen.program import Program
from epiloom.engine.codegen.system import System
from epiloom.model.biopepa.fragments import read_expression
from epiloom.model.printing import expression_text

LANES = 16
UNARY = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt, "tanh": math.tanh, "sin": math.sin, "cos": math.cos}
UNARY |= {"abs": abs, "-": operator.neg}
JUMPING = {"floor": math.floor, "ceil": math.ceil, "H": lambda x: float(x > 0), "not": lambda x: float(x == 0)}
BINARY = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": math.pow}
BINARY |= {"min": min, "max": max}
TESTS = {
    "<": operator.lt,
    ">=": operator.ge,
    "==": operator.eq,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
}


def trees(jumping=True):
    leaves = st.sampled_from(["A", "B", "time", "k", 0.5, 2.0, 3.0, 1.0, -1.5])

    def grow(inner):
        choices = [
            st.tuples(st.sampled_from([*UNARY, *(JUMPING if jumping else ())]), inner),
            st.tuples(st.sampled_from([*BINARY, *(TESTS if jumping else ())]), inner, inner),
        ]
        return st.one_of(*choices, *([st.tuples(st.just("if"), inner, inner, inner)] if jumping else []))

    return st.recursive(leaves, grow, max_leaves=9)


def text(tree):
    if not isinstance(tree, tuple):
        return tree if isinstance(tree, str) else f"({tree})"
    op, *args = tree[0], *map(text, tree[1:])
    infix = len(args) == 2 and op not in ("min", "max")
    return f"({args[0]} {op} {args[1]})" if infix else f"({op}({', '.join(args)}))"


def plain(tree, values):
    """Raises wherever the value is undefined, or so near a jump or so large that rounding could decide it."""
    if not isinstance(tree, tuple):
        return values.get(tree, tree)
    op, *args = tree[0], *(plain(arg, values) for arg in tree[1:])
    if op == "if":
        return args[1] if args[0] else args[2]
    gap = args[0] - (round(args[0]) if op in JUMPING else args[-1])
    result = float(({**UNARY, **JUMPING} if len(args) == 1 else {**BINARY, **TESTS})[op](*args))
    if abs(result) > 1e4 or 0 < abs(result) < 1e-4 or (op in (*JUMPING, *TESTS) and 0 < abs(gap) < 1e-6):
        raise ValueError("ill-conditioned")
    return result


def plain_or_nan(tree, values):
    try:
        return plain(tree, values)
    except ValueError, ArithmeticError:
        return math.nan


def network(law):
    return model(f"k = 0.7; r = [{law} + 0*time]; A = r (.); B = r (.); A[1] <*> B[1]")


def run(system, results, time, state, horizon=0.0):
    program = Program({"f": Evaluation(results)}, LANES, hold=False)
    values, out = np.zeros((program.frame_rows, LANES)), np.zeros((len(results), LANES))
    values[frame.TIME], values[frame.HORIZON] = time, horizon
    values[frame.FIRST_CONSTANT :] = program.constant_values(system.model.starting_values({})).T
    function = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 3, ctypes.c_int64)(program.addresses["f"])
    function(values.ctypes.data, state.ctypes.data, out.ctypes.data, 0)
    return out


def sampled(tree):
    try:
        found = network(text(tree))
    except ValueError:  # a constant division by zero
        assume(False)
    points = np.random.default_rng(1).uniform(0.05, 4, (3, LANES))
    return found, points, [{"A": a, "B": b, "time": t, "k": 0.7} for a, b, t in points.T]


@settings(max_examples=250)
@given(trees())
def test_machine_code_and_rates_match_the_plain_evaluator(tree):
    found, points, named = sampled(tree)
    expected = np.array([plain_or_nan(tree, values) for values in named])
    defined = ~np.isnan(expected)
    system = System(found)
    compiled = run(system, system.rates, points[2], points[:2])[0]
    interpreted = np.array([found.rates({"A": a, "B": b}, time)["r"] for a, b, time in points.T])
    np.testing.assert_allclose(compiled[defined], expected[defined], rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(interpreted[defined], expected[defined], rtol=1e-7, atol=1e-9)


@settings(max_examples=150)
@given(trees())
def test_printed_expressions_mean_the_same(tree):
    found, points, _ = sampled(tree)
    printed = expression_text(read_expression(found, text(tree), "test"))
    for a, b, time in points.T[:3]:
        expected = found.rates({"A": a, "B": b}, time)["r"]
        assert network(f"({printed})").rates({"A": a, "B": b}, time)["r"] == pytest.approx(expected, nan_ok=True)


@settings(max_examples=120)
@given(trees(jumping=False))
def test_derivatives_match_differences(tree):
    found, points, named = sampled(tree)
    system = System(found)
    exact = run(system, tangents(system.rates, {system.state[0]: system.graph.number(1)}), points[2], points[:2])[0]
    for slope, values in zip(exact, named, strict=True):
        left, middle, right = (plain_or_nan(tree, {**values, "A": values["A"] + step}) for step in (-1e-6, 0, 1e-6))
        if abs((right - middle) - (middle - left)) < 1e-9:
            assert slope == pytest.approx((right - left) / 2e-6, rel=1e-4, abs=1e-5)


@settings(max_examples=150)
@given(trees())
def test_bounds_hold_throughout_a_stretch(tree):
    found, points, named = sampled(tree)
    system = System(found)
    widths = np.geomspace(1e-3, 9, LANES)
    (bounds,) = enclose(system.rates, system.graph.time, system.graph.leaf("frame", frame.HORIZON), through_held=True)
    low, high = run(system, list(bounds), points[2], points[:2], horizon=points[2] + widths)
    for share in np.linspace(0, 1, 9):
        inside = np.array(
            [plain_or_nan(tree, {**v, "time": v["time"] + share * w}) for v, w in zip(named, widths, strict=True)]
        )
        assert not ((inside < low - 1e-7) | (inside > high + 1e-7)).any()


@pytest.mark.parametrize(("name", "reach"), [("sin", 1e4), ("cos", 1e4), ("exp", 700)])
def test_vector_functions_are_as_exact_as_the_c_library(name, reach):
    system = System(network(f"{name}(A)"))
    for points in np.random.default_rng(2).uniform(-reach, reach, (50, 2, LANES)) * np.geomspace(1e-6, 1, LANES):
        expected = list(map(UNARY[name], points[0]))
        np.testing.assert_allclose(
            run(system, system.rates, 0, points)[0], expected, rtol=1e-15, atol=0 if name == "exp" else 4e-16
        )


@pytest.mark.parametrize(
    ("law", "a", "b", "expected"),
    [
        ("k * A * B / (A + B)", 0, 0, 0),
        ("(k / (A + B)) * A * B", 0, 0, 0),
        ("1 + A * (B / A)", 0, 0, 1),
        ("A^0.97", -1e-9, 0, 0),
        ("sqrt(A)", -1e-9, 0, 0),
        ("A^3", -1e-4, 0, -1e-12),
        ("sqrt(A)", -4, 0, math.nan),
        ("min(sqrt(A), 1)", -4, 0, math.nan),
        ("max(1, sqrt(A))", -4, 0, math.nan),
        ("A / B", 4, 0, math.inf),
        ("exp(A)", 1e300, 0, math.inf),
        ("exp(A)", -1e300, 0, 0),
    ],
)
def test_corners_agree(law, a, b, expected):
    system = System(network(law))
    compiled = run(system, system.rates, 0, np.array([[a], [b]], dtype=float).repeat(LANES, axis=1))[0, 0]
    assert [compiled, system.model.rates({"A": a, "B": b})["r"]] == pytest.approx(
        [expected] * 2, rel=1e-12, abs=0, nan_ok=True
    )


def test_special_functions_match_scipy():
    system = System(network("A"))
    a, b = system.state
    results = [special.log_gamma(a), special.log1p(a), special.log_sum(a, b), special.log_normal_mass(b, b + a)]
    sizes = np.geomspace(1e-3, 1e7, LANES)
    for lows in (np.linspace(-40, 40, LANES), np.linspace(3, -3, LANES)):
        masses = stats.norm.logpdf(lows) - stats.truncnorm.logpdf(lows, lows, lows + sizes)
        expected = [gammaln(sizes), np.log1p(sizes), np.logaddexp(sizes, lows), masses]
        assert np.allclose(run(system, results, 0, np.array([sizes, lows])), expected, rtol=1e-9, atol=1e-8)


def test_a_power_by_logarithms_is_the_same_power():
    system = System(network("A ^ B"))
    bases, exponents = np.array(np.meshgrid([-2.0, -1e-4, 0, 3.5], [-2.0, 0, 0.97, 3])).reshape(2, LANES)
    plainly, quickly = run(
        system, [*system.rates, *special.by_logarithms(system.rates)], 0, np.array([bases, exponents])
    )
    assert np.allclose(quickly, plainly, rtol=1e-13, atol=0, equal_nan=True)
