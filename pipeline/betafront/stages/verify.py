"""Verify: the one independent check that gives every reported probability."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ..models.problem import Limit, Problem
from ..models.scatter import Scatter
from ..reliability.estimates import Estimate
from ..reliability.form import Index, form
from ..reliability.sampling import ALLOWANCE, estimate_limits


@dataclass(frozen=True)
class Checked:
    limit: Limit
    indices: tuple[Index, ...]
    """FORM's result for each side that has a design point."""
    estimate: Estimate | None
    """None when verification is off."""
    met: bool | None

    @property
    def beta_form(self) -> float:
        """The two sides of a band cannot fail together, so their probabilities add."""
        if len(self.indices) == 1:
            return self.indices[0].beta
        log_pf = np.logaddexp.reduce([log_ndtr(-index.beta) for index in self.indices])
        return -float(ndtri_exp(min(log_pf, 0.0))) if self.indices else math.nan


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
    limits, solver = problem.limits, problem.solver
    indices = {
        limit.name: tuple(filter(None, (form(scatter, side) for side in limit.sides))) for limit in limits
    }
    if not solver.verify:
        return [Checked(limit, indices[limit.name], None, None) for limit in limits]
    uncertain = [limit for limit in limits if len(scatter.dimensions(limit.margin))]
    points = {name: np.array([own.u for own in found if own.beta > 0]) for name, found in indices.items()}
    estimates = estimate_limits(scatter, uncertain, points, problem.seed, solver.verify_samples, briefly)
    checks = []
    for limit in limits:
        if limit.name in estimates and limit.target is not None:
            estimate = estimates[limit.name]
            met = (estimate.beta_low if estimate.pf == 0 else estimate.beta) >= limit.target - ALLOWANCE
        else:
            met = _holds_nominally(problem, scatter, limit.sides)
            estimate = estimates.get(limit.name) or Estimate.certain(fails=not met)
        checks.append(Checked(limit, indices[limit.name], estimate, met))
    return checks


def _holds_nominally(problem: Problem, scatter: Scatter, sides: Sequence[str]) -> bool:
    """To within what rounding the design in its eighth digit would change."""
    sizes = problem.box.sizes(scatter.design)
    return all(
        scatter.nominal(side) >= -2e-8 * np.linalg.norm(scatter.nominal_gradient(side) * sizes)
        for side in sides
    )
