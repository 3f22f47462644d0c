"""One number for each of the lanes, as a value that kernels compute with like a float."""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from epiloom.engine.codegen.machine import has_masks
from epiloom.engine.kernels.native import data_pointer, primitive

LANES = 16
Lanes = Any

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_WORDS = ir.VectorType(ir.IntType(64), LANES)


class _LanesType(numba.types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _repeat(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _widened(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """The arguments, with plain numbers repeated across the lanes."""

    def widen(value: Any, kind: Any) -> Any:
        return value if kind == _LANES else _repeat(builder, context.cast(builder, value, kind, numba.float64))

    return [widen(value, kind) for value, kind in zip(args, signature.args, strict=True)]


def _lanewise(operation: Callable[..., Any], *kinds: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return operation(builder, *_widened(context, builder, signature, args))

    return _LANES(*kinds), build


def _define_operator(symbols: tuple[Any, ...], instruction: str) -> None:
    """Not by `overload`, which would compile a function for each operator and each pair of types."""

    def typer(left: Any, right: Any) -> Any:
        return _LANES if _LANES in (left, right) else None

    _, build = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",)))
    for symbol in symbols:
        type_callable(symbol)(lambda context: typer)
        for kinds in ((_LANES, _LANES), (_LANES, numba.types.Number), (numba.types.Number, _LANES)):
            lower_builtin(symbol, *kinds)(build)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul,), "fmul")
_define_operator((operator.truediv,), "fdiv")


def _unmasked(builder: Any, value: Any) -> Any:
    """LLVM would turn "keep the old value in some lanes" into a masked store, which is slow without AVX-512."""
    if has_masks():
        return value
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.arithmetic.fence.v{LANES}f64"), [value]
    )


def _define_access(stride: int) -> tuple[Callable[..., Lanes], Callable[..., None]]:
    def pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = data_pointer(context, builder, signature.args[0], args[0])
        offset = builder.mul(args[1], args[1].type(stride), flags=("nsw",))
        return builder.bitcast(builder.gep(start, [offset], inbounds=True), _VECTOR.as_pointer())

    @primitive
    def read(typing: Any, array: Any, index: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(pointer(context, builder, signature, args), align=8)

        return _LANES(array, numba.int64), build

    @primitive
    def write(typing: Any, array: Any, index: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            builder.store(_unmasked(builder, args[2]), pointer(context, builder, signature, args), align=8)

        return numba.void(array, numba.int64, _LANES), build

    return read, write


load, store = _define_access(LANES)  # a row of an array with one column for each lane
load_run, store_run = _define_access(1)  # consecutive numbers of a flat array


@primitive
def store_run_where_less(typing: Any, array: Any, index: Any, values: Any, left: Any, right: Any) -> Any:
    """Write consecutive numbers of a flat array. No memory is touched for a lane in which left >= right."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = builder.gep(data_pointer(context, builder, signature.args[0], args[0]), [args[1]])
        mask = builder.fcmp_ordered("<", args[3], _repeat(builder, args[4]))
        arguments = [args[2], builder.bitcast(place, _VECTOR.as_pointer()), ir.IntType(32)(8), mask]
        kind = ir.FunctionType(ir.VoidType(), [one.type for one in arguments])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.masked.store.v{LANES}f64.p0"), arguments
        )

    return numba.void(array, numba.int64, _LANES, _LANES, numba.float64), build


@primitive
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The first lane among those whose bits are set, of which there must be one."""
    return numba.int64(numba.int64), lambda context, builder, signature, args: builder.cttz(args[0], ir.IntType(1)(1))


def _define_tally(counts: bool) -> Callable[..., int]:
    @primitive
    def tally(typing: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            mask = builder.fcmp_ordered("<", *_widened(context, builder, signature, args))
            bits = builder.bitcast(mask, ir.IntType(LANES))
            return builder.zext(builder.ctpop(bits) if counts else bits, ir.IntType(64))

        return numba.int64(left, right), build

    return tally


count_less = _define_tally(counts=True)  # in how many lanes left < right
lanes_less = _define_tally(counts=False)  # in which, as bits


@primitive
def repeated(typing: Any, number: Any) -> Any:
    return _lanewise(lambda builder, value: value, number)


@primitive
def if_less(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where left < right; `otherwise` in the others, and where either is NaN."""
    return _lanewise(
        lambda builder, a, b, x, y: builder.select(builder.fcmp_ordered("<", a, b), x, y), left, right, then, otherwise
    )


@primitive
def larger(typing: Any, left: Any, right: Any) -> Any:
    """The larger, or `right` where either is NaN."""
    return _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b), left, right)


@primitive
def smaller(typing: Any, left: Any, right: Any) -> Any:
    """The smaller, or `right` where either is NaN."""
    return _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b), left, right)


def _define_function(name: str) -> Callable[[Lanes], Lanes]:
    def call(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), [x])

    return primitive(lambda typing, value: _lanewise(call, value))


magnitude, square_root, floor = map(_define_function, ("fabs", "sqrt", "floor"))


@primitive
def binary_exponent(typing: Any, value: Any) -> Any:
    """The whole number k for which a positive, normal `value` over 2^k lies between √½ and √2."""

    def exponent(builder: Any, x: Any) -> Any:
        shifted = builder.add(builder.bitcast(x, _WORDS), _WORDS([0x3FF0000000000000 - 0x3FE6A09E667F3BCD] * LANES))
        biased = builder.or_(builder.lshr(shifted, _WORDS([52] * LANES)), _WORDS([0x4330000000000000] * LANES))
        return builder.fsub(builder.bitcast(biased, _VECTOR), _VECTOR([2.0**52 + 1023] * LANES))

    return _lanewise(exponent, value)


@primitive
def power_of_two(typing: Any, exponent: Any) -> Any:
    """For a whole exponent from -1022 to 1023."""

    def power(builder: Any, k: Any) -> Any:
        biased = builder.bitcast(builder.fadd(k, _VECTOR([2.0**52 + 1023] * LANES)), _WORDS)
        return builder.bitcast(builder.shl(biased, _WORDS([52] * LANES)), _VECTOR)

    return _lanewise(power, exponent)


@primitive
def uniforms(typing: Any, generators: Any) -> Any:
    """`draws.uniform` in every lane at once."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), LANES)
        start = builder.bitcast(data_pointer(context, builder, signature.args[0], args[0]), words.as_pointer())
        places = [builder.gep(start, [ir.IntType(64)(word)]) for word in range(4)]
        a, b, c, d = (builder.load(place, align=8) for place in places)
        fraction = builder.or_(builder.lshr(builder.add(a, d), words([12] * LANES)), words([0x3FF << 52] * LANES))
        c, d = builder.xor(c, a), builder.xor(d, b)
        rotated = builder.or_(builder.shl(d, words([45] * LANES)), builder.lshr(d, words([19] * LANES)))
        following = builder.xor(a, d), builder.xor(b, c), builder.xor(c, builder.shl(b, words([17] * LANES))), rotated
        for place, word in zip(places, following, strict=True):
            builder.store(word, place, align=8)
        return builder.fsub(builder.bitcast(fraction, _VECTOR), _VECTOR([1 - 2.0**-53] * LANES))

    return _LANES(generators), build


@primitive
def rough_power(typing: Any, base: Any, exponent: Any) -> Any:
    """Within 6%, for a small exponent: the top bits of a float are nearly linear in its logarithm."""

    def power(builder: Any, x: Any, p: Any) -> Any:
        wide, narrow = ir.VectorType(ir.IntType(64), LANES), ir.VectorType(ir.IntType(32), LANES)
        shift, one = wide([32] * LANES), _VECTOR([float(0x3FF00000)] * LANES)
        top = builder.sitofp(builder.trunc(builder.lshr(builder.bitcast(x, wide), shift), narrow), _VECTOR)
        scaled = builder.fadd(builder.fmul(builder.fsub(top, one), p), one)
        return builder.bitcast(builder.shl(builder.zext(builder.fptosi(scaled, narrow), wide), shift), _VECTOR)

    return _lanewise(power, base, exponent)
