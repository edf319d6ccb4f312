"""The goal as terms: nominal values, moments and percentiles, made anew in each cycle."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..models.goal import Criterion, Statistic
from ..models.problem import Limit, Problem
from ..models.scatter import Scatter
from ..reliability.mixture import Mixture
from ..reliability.quantile import SampledMargin, tail_density
from ..robustness.moments import Estimator, estimator
from ..uncertainty.marginals import Array
from .shifts import ByForm
from .terms import Combined, Condition, Largest, Nominal, Shifted, Term

_LADDER = ("first_order", "three_point", "sobol")
_AGREEMENT = 0.005  # Of the standard deviation.
_SOFTNESS = 0.005  # Of costs that span about one.
_BLUR = 0.08  # In standard normals: the width over which a sampled percentile is smoothed.


class Aims:
    def __init__(self, problem: Problem, phase: str) -> None:
        self.spread = 0.0
        """How much the cost scatters, if that is part of it. It sets what counts as a gain."""
        self._problem, self._goal, self._phase = problem, problem.goal, phase
        self._moments: dict[str, _Moments] = {}
        self._points: dict[Statistic, ByForm] = {}
        self._samples: dict[Statistic, _SampledQuantile] = {}
        self._spreads: dict[Statistic, float] = {}

    def terms(self, scatter: Scatter) -> tuple[Term, list[Condition]]:
        """The cost, and the conditions that caps put on it."""
        terms = self.statistics(scatter)
        costs = [_combined(cost, terms) for cost in self._goal.costs]
        self.spread = sum(
            abs(weight) * self._spreads.get(own, 0.0) for weight, own in self._goal.costs[0].parts
        )
        caps = [Condition(name, _combined(cap * -1.0, terms)) for name, cap in self._goal.caps.items()]
        return costs[0] if len(costs) == 1 else Largest(tuple(costs), _SOFTNESS), caps

    def statistics(self, scatter: Scatter) -> dict[Statistic, Term]:
        return {statistic: self._term(statistic, scatter) for statistic in self._goal.statistics}

    def _term(self, statistic: Statistic, scatter: Scatter) -> Term:
        output, seed = statistic.output, self._problem.seed
        if (
            statistic.kind == "nominal"
            or self._phase == "deterministic"
            or not len(scatter.dimensions(output))
        ):
            return Combined(()) if statistic.kind == "std" else Nominal(output)
        if statistic.kind != "quantile":
            moments = self._moments.setdefault(output, _Moments(output, self._goal.variance, seed))
            self._spreads[statistic] = moments.choose(scatter)
            return _Moment(moments, int(statistic.kind == "std"))
        (sign, tail), beta = statistic.tail, abs(statistic.level)
        if self._phase == "sampling" and self._problem.solver.reliability != "form":
            if statistic not in self._samples:
                self._samples[statistic] = _SampledQuantile.drawn(scatter, tail, beta, seed)
            self._spreads[statistic] = self._samples[statistic].spread(scatter)
            return Combined(((sign, self._samples[statistic]),))
        assessor = ByForm(Limit("", (tail,), tail, beta, "form"), self._problem.box, spare=None)
        found = self._points.setdefault(statistic, assessor).conditions(scatter, beta)
        shifted = [own for own in found if isinstance(own.term, Shifted)] or [Condition("", Nominal(tail))]
        self._spreads[statistic] = shifted[0].per_beta
        worst = tuple(Combined(((-1.0, own.term),)) for own in shifted)
        return Combined(((-sign, Largest(worst, _SOFTNESS * shifted[0].per_beta or 1e-300)),))


def _combined(criterion: Criterion, terms: Mapping[Statistic, Term]) -> Term:
    return Combined(tuple((weight, terms[own]) for weight, own in criterion.parts), criterion.constant)


class _Moments:
    """One output's mean and standard deviation. They share their evaluations."""

    def __init__(self, output: str, method: str, seed: int) -> None:
        self._output, self._seed = output, seed
        self._methods = list(_LADDER) if method == "auto" else [method]
        self._estimators: dict[str, Estimator] = {}
        self._known: dict[tuple[str, bool], tuple[bytes, Array]] = {}

    def choose(self, scatter: Scatter) -> float:
        """Move up from a method that the best one contradicts here, and never back. Returns the std."""
        best = self._by(self._methods[-1], scatter, False)
        while len(self._methods) > 1 and not np.abs(self.at(scatter) - best).max() <= _AGREEMENT * best[1]:
            del self._methods[0]
        return float(np.nan_to_num(best[1]))

    def at(self, scatter: Scatter, gradients: bool = False) -> Array:
        return self._by(self._methods[0], scatter, gradients)

    def _by(self, method: str, scatter: Scatter, gradients: bool) -> Array:
        if method not in self._estimators:
            self._estimators[method] = estimator(method, scatter, self._output, self._seed)
        key, design, own = (method, gradients), scatter.design.tobytes(), self._estimators[method]
        if key not in self._known or self._known[key][0] != design:
            self._known[key] = design, own.gradients(scatter) if gradients else own.moments(scatter)
        return self._known[key][1]


@dataclass(frozen=True)
class _Moment:
    moments: _Moments
    index: int

    def value(self, scatter: Scatter) -> float:
        return float(self.moments.at(scatter)[self.index])

    def gradient(self, scatter: Scatter) -> Array:
        return self.moments.at(scatter, gradients=True)[self.index]


@dataclass(frozen=True)
class _SampledQuantile:
    """A low quantile of fixed samples, averaged over nearby ranks so that it is smooth in the design."""

    output: str
    beta: float
    u: Array
    weights: Array

    @classmethod
    def drawn(cls, scatter: Scatter, output: str, beta: float, seed: int) -> "_SampledQuantile":
        density = (
            tail_density(scatter, output, beta, seed)
            if beta > 2
            else Mixture.around(np.empty((0, scatter.dimension)))
        )
        count = int(np.clip(scatter.model.affordable // 128, 2048, 16384))
        sample = SampledMargin.draw(scatter, output, density, count, seed)
        return cls(output, beta, sample.u.astype(float), sample.weights)

    def spread(self, scatter: Scatter) -> float:
        return float(np.nan_to_num(np.nanstd(scatter.values(self.u[::8], self.output))))

    def value(self, scatter: Scatter) -> float:
        _, values, shares = self._near(scatter)
        return float(shares @ values)

    def gradient(self, scatter: Scatter) -> Array:
        rows, _, shares = self._near(scatter)
        return shares @ scatter.design_gradients(rows, self.output)

    def _near(self, scatter: Scatter) -> tuple[Array, Array, Array]:
        values = scatter.values(self.u, self.output)
        order = np.argsort(np.where(np.isnan(values), -np.inf, values), kind="stable")
        ranks = ndtri(np.minimum(np.cumsum(self.weights[order]), 1.0))
        edges = ndtr(np.clip((ranks + self.beta) / _BLUR, -3.0, 3.0))
        shares = np.diff(edges, prepend=ndtr(-3.0))
        near = order[shares > 0]
        return self.u[near], values[near], shares[shares > 0] / shares.sum()
