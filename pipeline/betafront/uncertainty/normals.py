"""Random numbers: a separate stream for each purpose, drawn in blocks."""

import zlib
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from .marginals import Array


def stream(seed: int, *purpose: str) -> np.random.Generator:
    """Streams of different purpose are independent, so verification never sees the search's numbers."""
    return np.random.default_rng([seed, *(zlib.crc32(word.encode()) for word in purpose)])


def block_sizes(count: int, dimension: int) -> Iterator[int]:
    """Sizes that add up to `count`, each of a few megabytes at most."""
    block = 2 ** int(np.clip(18 - np.log2(dimension + 1), 9, 14))
    for start in range(0, count, block):
        yield min(block, count - start)


def sobol_normals(count: int, dimension: int, generator: np.random.Generator) -> Iterator[Array]:
    """Blocks of a scrambled Sobol sequence of standard normals. `count` is a power of two."""
    engine = qmc.Sobol(dimension, rng=generator)
    for size in block_sizes(count, dimension):
        yield ndtri(engine.random(size) + 2.0**-31)
