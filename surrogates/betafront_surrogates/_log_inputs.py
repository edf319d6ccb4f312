"""Surfaces over the logarithms of the inputs. With a log response, a plane there is a power law."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ._base import Array, Scaling, Surface, Trainer


@dataclass(frozen=True)
class LogInputs:
    """Takes the logarithm of each input that is positive in every run, and scales it to [-1, 1] again."""

    columns: NDArray[np.intp]
    origins: Array
    """How far below the centre each such input is zero, in half ranges."""

    @classmethod
    def of(cls, inputs: Scaling) -> Self:
        origins = inputs.centre * inputs.slope
        columns = np.flatnonzero(origins > 1.001)
        return cls(columns, origins[columns])

    def apply(self, z: Array) -> tuple[Array, Array]:
        """The warped inputs and their derivatives. Below half the smallest run the log goes on straight."""
        low, high = self.origins - 1, self.origins + 1
        x = z[:, self.columns] + self.origins
        knee, half_range = np.maximum(x, low / 2), np.log(high / low) / 2
        warped, slopes = z.copy(), np.ones_like(z)
        warped[:, self.columns] = (np.log(knee / low) + (x - knee) / knee) / half_range - 1
        slopes[:, self.columns] = 1 / (knee * half_range)
        return warped, slopes

    def wrap(self, train: Trainer) -> Trainer:
        return lambda z, t: WarpedSurface(self, train(self.apply(z)[0], t))


@dataclass(frozen=True)
class WarpedSurface:
    warp: LogInputs
    inner: Surface

    def mean(self, z: Array) -> Array:
        return self.inner.mean(self.warp.apply(z)[0])

    def moments(self, z: Array) -> tuple[Array, Array]:
        return self.inner.moments(self.warp.apply(z)[0])

    def gradients(self, z: Array) -> tuple[Array, Array]:
        warped, slopes = self.warp.apply(z)
        d_mean, d_variance = self.inner.gradients(warped)
        return d_mean * slopes, d_variance * slopes
