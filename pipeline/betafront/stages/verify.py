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
from ..study.goals import Solver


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


def verify(problem: Problem, scatter: Scatter, solver: Solver) -> list[Checked]:
    limits = problem.limits
    indices = {
        limit.name: tuple(filter(None, (form(scatter, side) for side in limit.sides))) for limit in limits
    }
    if not solver.verify:
        return [Checked(limit, indices[limit.name], None, None) for limit in limits]
    uncertain = [limit for limit in limits if _scatters(problem, scatter, limit)]
    points = {name: np.array([own.u for own in found if own.beta > 0]) for name, found in indices.items()}
    estimates = estimate_limits(scatter, uncertain, points, problem.seed, solver.verify_samples)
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


def _scatters(problem: Problem, scatter: Scatter, limit: Limit) -> bool:
    needed = set(problem.model.needs(limit.margin))
    of_source = not needed.isdisjoint(problem.model.responses)
    return any(of_source or name in needed for name in problem.inputs.random_names)


def _holds_nominally(problem: Problem, scatter: Scatter, sides: Sequence[str]) -> bool:
    """To within what rounding the design in its eighth digit would change."""
    sizes = problem.box.sizes(scatter.design)
    return all(
        scatter.nominal(side) >= -2e-8 * np.linalg.norm(scatter.nominal_gradient(side) * sizes)
        for side in sides
    )
