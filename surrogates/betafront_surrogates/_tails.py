"""The error's distribution: normal inside its 95 % band, and as heavy-tailed as the held-out runs beyond.

Surrogate errors have heavier tails than a normal, which would overstate a reliability of 99.9 %.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln, ndtr, ndtri, stdtrit

from ._base import Array

Z95 = float(ndtri(0.975))
_MATCHED_AT = 3.0


@dataclass(frozen=True)
class Tails:
    """Maps a standard normal ``e`` to ``e + growth * (|e| - 1.96)^2`` beyond the band."""

    growth: float

    @classmethod
    def of(cls, residuals: Array, designs: int) -> Self:
        """Match, at three sigma, the Student distribution that the residuals suggest."""
        if not residuals.any():
            return cls(0.0)
        heaviness = np.linspace(0.005, 1 / 3, 24)  # One over the degrees of freedom, with a flat prior.
        freedom = 1 / heaviness[:, None]
        scales = np.sqrt(np.mean(residuals**2)) * np.geomspace(0.1, 2.0, 80)
        misfit = np.log1p((residuals / scales[:, None]) ** 2 / freedom[..., None]).mean(axis=-1)
        constant = gammaln((freedom + 1) / 2) - gammaln(freedom / 2) - 0.5 * np.log(freedom) - np.log(scales)
        log_likelihood = len(residuals) * (constant - (freedom + 1) / 2 * misfit)
        posterior = np.exp(log_likelihood - log_likelihood.max()).sum(axis=1)
        degrees = 1 / max(float(posterior @ heaviness / posterior.sum()), 1 / designs)
        reach = Z95 * stdtrit(degrees, ndtr(_MATCHED_AT)) / stdtrit(degrees, 0.975)
        return cls(float((reach - _MATCHED_AT) / (_MATCHED_AT - Z95) ** 2))

    def apply(self, e: Array) -> Array:
        return e + self.growth * np.sign(e) * np.maximum(np.abs(e) - Z95, 0.0) ** 2

    def slope(self, e: Array) -> Array:
        return 1 + 2 * self.growth * np.maximum(np.abs(e) - Z95, 0.0)
