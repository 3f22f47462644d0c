"""Seed streams. Each job draws from its own, so adding a job never changes another's numbers."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from epiloom.errors import InputError


def derive_seed(seed: int, *names: str | int) -> int:
    """A 64-bit seed for the job that `names` identifies."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer):
        raise InputError(f"the seed must be a whole number, not {seed!r}", "for example: seed = 1")
    key = "\0".join(map(str, (int(seed), *names)))
    return int.from_bytes(hashlib.sha256(key.encode()).digest()[:8], "little")


def stream(seed: int, *names: str | int) -> np.random.Generator:
    """The random generator of the job that `names` identifies."""
    return np.random.default_rng(derive_seed(seed, *names))


def latin_hypercube(count: int, dimensions: int, generator: np.random.Generator) -> NDArray[np.float64]:
    """Points in the unit cube, with one in each of `count` equal slices of every axis.

    SciPy has this too, but importing its statistics would take a sixth of the time of a small study.
    """
    (own,) = generator.spawn(1)
    offsets = own.random((count, dimensions))
    slices = np.array([own.permutation(count) + 1 for _ in range(dimensions)]).reshape(dimensions, count)
    return np.asarray((slices.T - offsets) / count)
