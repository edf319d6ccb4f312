"""A model's inputs at one design, as a function of independent standard normals."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ..errors import InputError
from ..study.schema import Study
from ..study.variables import DesignVariable, NoiseVariable
from .marginals import Array, Marginal
from .nataf import normal_correlation


class Inputs:
    """The columns of a model's input: design variables, noise variables, then model errors.

    A design is the vector of the design variables' means.
    """

    def __init__(
        self, study: Study, errors: Mapping[str, bool] | None = None, error_correlation: Array | None = None
    ) -> None:
        """`errors` names the model errors, and says of each whether it counts."""
        errors = errors or {}
        self.names = (*study.design, *study.noise, *errors)
        self._study = study
        self._variables = list(study.design.values())
        self._fixed = (
            *(_noise_marginal(variable) for variable in study.noise.values()),
            *(Marginal("normal", 0.0, float(counts)) for counts in errors.values()),
        )
        scatters = [variable._random for variable in self._variables] + [own.std > 0 for own in self._fixed]
        self.random = np.flatnonzero(scatters)
        self.random_names = tuple(self.names[column] for column in self.random)
        self._error_correlation = np.eye(0) if error_correlation is None else error_correlation

    def at(self, design: Array) -> "Joint":
        marginals = self.marginals(design)
        physical = self.random[: len(self.random) - len(self._error_correlation)]
        try:
            for name, marginal in zip(self.names, marginals, strict=True):
                if marginal.std > 0 and marginal.kept_share < 1e-12:
                    raise InputError(f"truncate leaves nothing of the distribution of {name}. Widen it.")
            named = {self.names[column]: marginals[column] for column in physical}
            matrix = block_diag(normal_correlation(named, self._study.correlation), self._error_correlation)
        except InputError as error:
            raise self._study._error(str(error)) from None
        independent = np.array_equal(matrix, np.eye(len(matrix)))
        # The small ridge lets a correlation of exactly one through.
        factor = None if independent else np.linalg.cholesky(matrix + 1e-10 * np.eye(len(matrix)))
        return Joint(self, design, marginals, factor)

    def marginals(self, design: Array) -> tuple[Marginal, ...]:
        return (
            *(self.design_marginal(index, float(mean)) for index, mean in enumerate(design)),
            *self._fixed,
        )

    def design_marginal(self, index: int, mean: float) -> Marginal:
        variable: DesignVariable = self._variables[index]
        return Marginal(variable.distribution, mean, variable._std_at(mean), truncate=variable.truncate)


def _noise_marginal(variable: NoiseVariable) -> Marginal:
    mean, std = variable._moments()
    support = variable.bounds
    if variable.distribution == "beta" and support is None and std**2 < mean * (1 - mean):
        support = (0.0, 1.0)
    return Marginal(variable.distribution, mean, std, support, variable.truncate)


@dataclass(frozen=True)
class Joint:
    """Maps rows `u` of independent standard normals, one for each random input, to rows of all inputs."""

    inputs: Inputs
    design: Array
    marginals: tuple[Marginal, ...]
    factor: Array | None
    """The Cholesky factor of the normals' correlation."""

    @cached_property
    def nominal(self) -> Array:
        return np.array([marginal.nominal for marginal in self.marginals])

    @cached_property
    def std(self) -> Array:
        return np.array([marginal.std for marginal in self.marginals])

    def moved(self, design: Array) -> "Joint":
        """The same at another design, with the normals' correlation held."""
        return replace(self, design=design, marginals=self.inputs.marginals(design))

    def to_physical(self, u: Array) -> Array:
        z, random = self.correlate(u), self.inputs.random
        x = np.empty((len(self.marginals), len(u)))  # Transposed, so that each input is contiguous.
        x[:] = self.nominal[:, None]
        for place, column in enumerate(random):
            x[column] = self.marginals[column].from_normal(z[:, place])
        return x.T

    def to_normal_gradient(self, u: Array, gradient: Array) -> Array:
        """From gradients by input, a row for each point, to gradients by `u`."""
        z, by_z = self.correlate(u), gradient[:, self.inputs.random]
        for place, column in enumerate(self.inputs.random):
            by_z[:, place] *= self.marginals[column].slope(z[:, place])
        return by_z if self.factor is None else by_z @ self.factor

    def to_design_gradient(self, u: Array, gradient: Array) -> Array:
        """From gradients by input to gradients by design, with `u` held."""
        z, result = self.correlate(u), gradient[:, : len(self.design)].copy()
        for place, column in enumerate(self.inputs.random[self.inputs.random < len(self.design)]):
            marginal = self.marginals[column]
            step = 1e-4 * min(marginal.std, abs(marginal.mean) or np.inf) + 1e-9 * abs(marginal.mean) or 1e-9
            low, high = (self.inputs.design_marginal(column, marginal.mean + side * step) for side in (-1, 1))
            if marginal.truncate or low.std != high.std or marginal.kind != "normal":
                result[:, column] *= (high.from_normal(z[:, place]) - low.from_normal(z[:, place])) / (
                    high.mean - low.mean
                )
        return result

    def correlate(self, u: Array) -> Array:
        return u if self.factor is None else u @ self.factor.T
