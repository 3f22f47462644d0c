"""The one way that numeric kernels are compiled."""

from collections.abc import Callable
from typing import Any, cast

import numba


def kernel[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile on first use, keep the machine code on disk, and release the interpreter lock.

    Numba notices edits to a kernel's own file only: after editing a kernel that other files call, run `make clean`.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the installation nor the home folder is writable.
        return cast(Function, numba.njit(**options)(function))


def inline[Function: Callable[..., Any]](function: Function) -> Function:
    """A small helper that is merged into the kernels that call it."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
