"""Verify: the one independent check that gives every reported probability."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri_exp

from ..models.problem import Limit, Problem
from ..models.scatter import Scatter
from ..reliability.estimates import Estimate
from ..reliability.form import Index, form
from ..reliability.sampling import ALLOWANCE, estimate_limits
from ..study.events import Leaf, at_least
from ..systems.analysis import Analysis, analyse
from ..systems.components import balanced
from ..uncertainty.marginals import Array


@dataclass(frozen=True)
class Checked:
    limit: Limit
    indices: Mapping[str, Index]
    """FORM's result for each side that has a design point."""
    estimate: Estimate | None
    """None when verification is off."""
    met: bool | None
    beta_form: float
    analysis: Analysis | None = None
    """Of a system, by the matrix-based method."""


def of_both_sides(betas: Sequence[float]) -> float:
    """The two sides of a band cannot fail together, so their probabilities add."""
    if len(betas) < 2:
        return betas[0] if betas else math.nan
    return -float(ndtri_exp(np.minimum(np.log(ndtr(-np.array(betas)).sum() + 1e-300), 0.0)))


def lowest_beta(checks: Sequence[Checked]) -> float:
    """Among the constraints with a target. Where no failure was seen, what the samples show."""
    betas = [
        own.beta_form
        if own.estimate is None
        else own.estimate.beta
        if own.estimate.pf
        else own.estimate.beta_low
        for own in checks
        if own.limit.target is not None
    ]
    return float(min((beta for beta in betas if beta == beta), default=math.nan))


def verify(problem: Problem, scatter: Scatter, briefly: bool = False) -> list[Checked]:
    """Checked `briefly`, a constraint that is clearly met and not the weakest keeps a wide interval."""
    limits, solver, scatter = problem.limits, problem.solver, balanced(scatter, problem.limits)
    known = {side: form(scatter, side) for limit in limits if not limit.event for side in limit.sides}
    checks = []
    for limit in limits:
        indices = {side: index for side in limit.sides if (index := known.get(side))}
        analysis = analyse(scatter, limit.event, known, briefly) if limit.event else None
        beta = analysis.beta if analysis else of_both_sides([index.beta for index in indices.values()])
        checks.append(Checked(limit, indices, None, None, beta, analysis))
    if not solver.verify:
        return checks
    uncertain = [limit for limit in limits if len(scatter.dimensions(limit.margin))]
    points = {own.limit.name: _failure_points(scatter, own) for own in checks}
    estimates = estimate_limits(scatter, uncertain, points, problem.seed, solver, briefly)
    for number, limit in enumerate(limits):
        if limit.name in estimates and limit.target is not None:
            estimate = estimates[limit.name]
            met = (estimate.beta_low if estimate.pf == 0 else estimate.beta) >= limit.target - ALLOWANCE
        else:
            met = _holds_nominally(problem, scatter, limit.sides)
            estimate = estimates.get(limit.name) or Estimate.certain(fails=not met)
        checks[number] = replace(checks[number], estimate=estimate, met=met)
    return checks


def any_failure(problem: Problem, scatter: Scatter, checks: Sequence[Checked]) -> Estimate | None:
    """Of any constraint or system. It lies between the largest of their probabilities and the sum."""
    estimates = [own.estimate for own in checks if own.estimate]
    if not estimates:
        return None
    worst, total = max(estimates, key=lambda own: (own.pf, own.high)), sum(own.pf for own in estimates)
    if worst.pf < 1 and total > 1.01 * worst.pf:
        likely = [own for own in checks if own.estimate and own.estimate.pf > 1e-4 * worst.pf]
        sides = (own.limit.event or at_least(1, tuple(map(Leaf, own.limit.sides))) for own in likely)
        union = Limit(
            "any constraint", (), "margin of any constraint.", None, "auto", at_least(1, tuple(sides))
        )
        points = {union.name: np.vstack([_failure_points(scatter, own) for own in likely])}
        found = estimate_limits(
            balanced(scatter, [union]), [union], points, problem.seed, problem.solver, False
        )[union.name]
        pf = min(max(found.pf, worst.pf), total)
        return replace(found, pf=pf, low=min(found.low, pf), high=max(found.high, pf))
    return replace(
        worst,
        pf=min(total, 1.0),
        high=min(max(worst.high + total - worst.pf, *(own.high for own in estimates)), 1.0),
    )


def _failure_points(scatter: Scatter, check: Checked) -> Array:
    """The design points around which to sample."""
    if own := check.analysis:
        likely = (own.betas > 0) & (own.betas < own.betas[own.betas > 0].min(initial=9.0) + 1.5)
        points = (own.betas[:, None] * own.directions)[likely]
        return points[scatter.values(1.001 * points, check.limit.margin) < 0] if len(points) else points
    points = np.array([index.u for index in check.indices.values() if index.beta > 0])
    return points.reshape(len(points), scatter.dimension)


def _holds_nominally(problem: Problem, scatter: Scatter, sides: Sequence[str]) -> bool:
    """To within what rounding the design in its eighth digit would change."""
    sizes = problem.box.sizes(scatter.design)
    return all(
        scatter.nominal(side) >= -2e-8 * np.linalg.norm(scatter.nominal_gradient(side) * sizes)
        for side in sides
    )
