"""How the kernels of the engine and the agents are compiled, and how they call a model's machine code."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from epiloom.engine.kernels.compilers import EntryCompiler, PartCompiler

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# The kernels allocate nothing, so they can do without reference counts, which would cost more than their arithmetic.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


@cache
def _stamp(folder: Path) -> list[tuple[str, float]]:
    """Of the sources that a kernel in this folder may call: its neighbours and the engine's."""
    here = Path(__file__).parent
    files = {*folder.glob("*.py"), *here.glob("*.py"), here.parent / "frame.py"}
    return sorted((file.name, file.stat().st_mtime) for file in files)


def entry[Function: Callable[..., Any]](function: Function) -> Function:
    """A kernel that Python calls. Its machine code is kept on disk until any kernel's source changes."""
    try:
        compiled = numba.njit(cache=True, pipeline_class=EntryCompiler, **_OPTIONS)(function)
    except RuntimeError:  # Neither the installation nor the home folder is writable.
        return cast(Function, numba.njit(pipeline_class=EntryCompiler, **_OPTIONS)(function))
    # Numba would watch this kernel's own file only, and so go on using old copies of the kernels that it calls.
    compiled._cache._cache_file._source_stamp = _stamp(Path(function.__code__.co_filename).parent)
    if hasattr(compiled._cache, "_load_overload"):
        compiled._cache.load_overload = partial(_load, compiled._cache)
    return cast(Function, compiled)


def _load(stored: Any, signature: Any, context: Any) -> Any:
    """Numba would first load all that it needs to compile, which takes a third of a second."""
    with suppress(OSError):  # The kernel is then compiled afresh.
        return stored._load_overload(signature, context)


def is_on_disk(kernel: Any) -> bool | None:
    """Whether an entry has been compiled since its source last changed; None if there is nowhere to keep it."""
    files = getattr(kernel._cache, "_cache_file", None)
    return None if files is None else bool(files._load_index())


def part[Function: Callable[..., Any]](function: Function) -> Function:
    """A piece of a kernel, merged into its callers."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "pipeline_class": PartCompiler}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))


def primitive(typer: Callable[..., Any]) -> Callable[..., Any]:
    """An operation written directly in LLVM: `typer` takes the argument types, and gives a signature and a builder."""
    return cast(Callable[..., Any], intrinsic(typer))


def data_pointer(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    return context.make_array(array_type)(context, builder, array).data


@primitive
def item(typing: Any, array: Any, index: Any) -> Any:
    """By its place in a contiguous array of any shape. Numba's own indexing spends time on negative indices."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.gep(data_pointer(context, builder, array, args[0]), [args[1]], inbounds=True))

    return (array.dtype(array, numba.int64), build) if array.layout == "C" else None


@primitive
def set_item(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], builder.gep(data_pointer(context, builder, array, args[0]), [args[1]], inbounds=True))

    return (numba.void(array, numba.int64, array.dtype), build) if array.layout == "C" else None


@primitive
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for the memory at this place of a flat array, to write it soon. A place past the end does no harm."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = builder.gep(data_pointer(context, builder, array, args[0]), [args[1]])
        arguments = [builder.bitcast(place, cgutils.voidptr_t), *map(ir.IntType(32), (1, 3, 1))]
        kind = ir.FunctionType(ir.VoidType(), [one.type for one in arguments])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), arguments)

    return numba.void(array, numba.int64), build


@primitive
def call(typing: Any, address: Any, frame: Any, state: Any, out: Any, argument: Any) -> Any:
    """Run the generated function at `address`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arrays = [data_pointer(context, builder, signature.args[index], args[index]) for index in (1, 2, 3)]
        kind = ir.FunctionType(ir.IntType(64), [*(array.type for array in arrays), ir.IntType(64)])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), [*arrays, args[4]])

    return numba.int64(numba.int64, frame, state, out, numba.int64), build


@primitive
def read_shared(typing: Any, flags: Any, index: Any) -> Any:
    """Read a whole number that another thread may have changed."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = builder.gep(data_pointer(context, builder, signature.args[0], args[0]), [args[1]])
        return builder.load_atomic(place, "monotonic", 8)

    return numba.int64(flags, numba.int64), build
