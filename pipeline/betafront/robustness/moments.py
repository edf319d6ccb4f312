"""The mean and standard deviation of a response, with their gradients by design."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..models.scatter import Scatter
from ..uncertainty.marginals import Array
from ..uncertainty.normals import sobol_normals, stream
from .rules import Rule, monte_carlo, sobol_decomposition, three_point

METHODS = ("first_order", "three_point", "mcs", "sobol")

_BEND_STEP = 0.01  # Standard deviations.
_POLYNOMIAL = 1e-8  # The share of the variance that a polynomial may leave over.


class Estimator(Protocol):
    def moments(self, scatter: Scatter) -> Array:
        """The mean, then the standard deviation."""

    def gradients(self, scatter: Scatter) -> Array:
        """A row for each of them."""


def estimator(method: str, scatter: Scatter, output: str, seed: int) -> Estimator:
    if method == "first_order":
        return FirstOrder(output)
    if method == "three_point":
        return ByRule(output, three_point(scatter, output))
    return ByRule(output, (monte_carlo if method == "mcs" else sobol_decomposition)(scatter, output, seed))


@dataclass(frozen=True)
class FirstOrder:
    """The tangent plane at the means (thesis, equation 4.1). It is blind near a stationary point."""

    output: str

    def moments(self, scatter: Scatter) -> Array:
        means, covariance = scatter.joint.moments
        slope = scatter.model.gradient(means[None], self.output)[0]
        return np.array(
            [scatter.model.evaluate(means[None], [self.output])[0, 0], _spread(slope, covariance)]
        )

    def gradients(self, scatter: Scatter) -> Array:
        joint, (means, covariance) = scatter.joint, scatter.joint.moments
        slope = scatter.model.gradient(means[None], self.output)[0]
        # The plane's own turning takes the Hessian along one direction only, and so one difference.
        step = _BEND_STEP * covariance @ slope / (_spread(slope, covariance) or 1.0)
        low, high = scatter.model.gradient(np.array([means - step, means + step]), self.output)
        slopes, gradients = (
            np.array([slope, (high - low) / (2 * _BEND_STEP)]),
            np.zeros((2, len(joint.design))),
        )
        for index in range(len(joint.design)):
            below, above = (joint.moved(design) for design in joint.around(index))
            gradients[:, index] = slopes @ (above.moments[0] - below.moments[0])
            gradients[1, index] += _spread(slope, above.moments[1]) - _spread(slope, below.moments[1])
            gradients[:, index] /= above.design[index] - below.design[index]
        return gradients


def _spread(slope: Array, covariance: Array) -> float:
    return float(np.sqrt(max(float(slope @ covariance @ slope), 0.0)))


@dataclass(frozen=True)
class ByRule:
    """Undefined values take the mean of the others."""

    output: str
    rule: Rule

    def moments(self, scatter: Scatter) -> Array:
        mean, parts = self.parts(scatter)
        return np.array([mean, np.linalg.norm(parts)])

    def gradients(self, scatter: Scatter) -> Array:
        parts = self.parts(scatter)[1]
        d_mean, d_parts = self.rule.split(np.nan_to_num(scatter.design_gradients(self.rule.u, self.output)))
        return np.array([d_mean, parts @ d_parts / (np.linalg.norm(parts) or 1.0)])

    def parts(self, scatter: Scatter) -> tuple[float, Array]:
        values = scatter.values(self.rule.u, self.output)
        if 0 < (undefined := np.isnan(values)).sum() < len(values) / 2:
            values[undefined] = values[~undefined].mean()
        mean, parts = self.rule.split(values[:, None])
        return float(mean[0]), parts[:, 0]


def checked_moments(scatter: Scatter, outputs: Sequence[str], count: int, seed: int) -> Array:
    """A row of mean and standard deviation for each output, as they are reported.

    A polynomial of normal inputs gets its closed form. Anything else gets `count` quasi-random samples
    that the search never saw.
    """
    closed = {output: _closed_form(scatter, output, seed) for output in outputs if count >= 2**14}
    sampled = [output for output in outputs if closed.get(output) is None]
    found = closed | dict(zip(sampled, sampled_moments(scatter, sampled, count, seed), strict=True))
    moments = np.array([found[output] for output in outputs]).reshape(-1, 2)
    moments[moments[:, 1] <= 1e-13 * np.abs(moments[:, 0]), 1] = 0.0  # Rounding is not scatter.
    return moments


def _closed_form(scatter: Scatter, output: str, seed: int) -> Array | None:
    rule = sobol_decomposition(scatter, output, seed)
    mean, parts = rule.split(scatter.values(rule.u, output)[:, None])
    # A response that is level on these few points may still have a rare step.
    exact = np.sum(parts[-len(rule.u) :] ** 2) < _POLYNOMIAL * np.sum(parts**2)
    return np.array([mean[0], np.linalg.norm(parts)]) if exact else None


def sampled_moments(scatter: Scatter, outputs: Sequence[str], count: int, seed: int) -> Array:
    """In blocks. Undefined values are left out."""
    if not outputs:
        return np.empty((0, 2))
    centre = np.nan_to_num(scatter.model.evaluate(scatter.joint.nominal[None], outputs)[0])
    seen, total, squares = np.zeros((3, len(outputs)))
    generator = stream(seed, "verification", "moments")
    blocks = sobol_normals(count, scatter.dimension, generator) if scatter.dimension else [np.empty((1, 0))]
    with np.errstate(all="ignore"):
        for u in blocks:
            deviations = scatter.table(u, outputs) - centre
            seen += np.isfinite(deviations).sum(axis=0)
            total += np.nansum(deviations, axis=0)
            squares += np.nansum(deviations**2, axis=0)
        shift = total / seen
        return np.column_stack([centre + shift, np.sqrt(np.maximum(squares / seen - shift**2, 0.0))])
