"""The mean and standard deviation of responses."""

from collections.abc import Sequence

import numpy as np

from ..models.scatter import Scatter
from ..uncertainty.marginals import Array
from ..uncertainty.normals import sobol_normals


def sampled_moments(
    scatter: Scatter, outputs: Sequence[str], count: int, generator: np.random.Generator
) -> tuple[Array, Array]:
    """By quasi-random sampling in blocks. Undefined values are left out."""
    centre = np.nan_to_num(scatter.model.evaluate(scatter.joint.nominal[None], outputs)[0])
    seen, total, squares = np.zeros((3, len(outputs)))
    blocks = sobol_normals(count, scatter.dimension, generator) if scatter.dimension else [np.empty((1, 0))]
    with np.errstate(all="ignore"):
        for u in blocks:
            deviations = scatter.table(u, outputs) - centre
            seen += np.isfinite(deviations).sum(axis=0)
            total += np.nansum(deviations, axis=0)
            squares += np.nansum(deviations**2, axis=0)
        shift = total / seen
        std = np.sqrt(np.maximum(squares / seen - shift**2, 0.0))
    constant = std <= 1e-13 * np.abs(centre)
    return centre + np.where(constant & (np.abs(shift) <= 1e-13 * np.abs(centre)), 0.0, shift), np.where(
        constant, 0.0, std
    )
