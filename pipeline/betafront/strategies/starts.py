"""Searching from several starts, and carrying the distinct optima through each phase."""

from collections.abc import Iterable

import numpy as np
from scipy.stats import qmc

from ..models.problem import OBJECTIVE, Problem
from ..uncertainty.marginals import Array
from ..uncertainty.normals import stream
from .sora import Proposal, phases, sora
from .subproblem import Solution

USUAL_STARTS = 8

_SAME = 2e-3  # In the unit cube.
_MOST_SAMPLED = 3


def starting_designs(problem: Problem, count: int) -> list[Array]:
    """The user's start, then an optimized Latin hypercube."""
    if count == 1:
        return [problem.start]
    optimization = "random-cd" if 2 < count <= 100 and len(problem.start) > 1 else None
    plan = qmc.LatinHypercube(
        len(problem.start), optimization=optimization, rng=stream(problem.seed, "starts")
    )
    return [problem.start, *map(problem.box.from_unit, plan.random(count - 1))]


def is_defined(problem: Problem, design: Array) -> bool:
    outputs = [OBJECTIVE, *(limit.margin for limit in problem.limits)]
    return bool(np.isfinite(problem.model.evaluate(problem.at(design).joint.nominal[None], outputs)).all())


def search(problem: Problem, designs: Iterable[Array], max_cycles: int) -> Proposal:
    """The best design that any of the starts leads to."""
    proposals = [Proposal(Solution(design), np.inf) for design in designs]
    needed = phases(problem)
    if "form" in needed:
        # Scatter and model error raise hills of their own, so only one start may forget where it was.
        proposals[0] = sora(problem, needed.pop(0), proposals[0], max_cycles)
    for phase in needed:
        reached: list[Proposal] = []
        for proposal in proposals:
            # Sampling is dear, and seldom makes a design cheaper than FORM found it.
            if phase == "sampling" and reached:
                best = min(reached, key=rank)
                if len(reached) == _MOST_SAMPLED or (
                    best.solution.converged and rank(best) <= rank(proposal)
                ):
                    break
            reached.append(sora(problem, phase, proposal, max_cycles))
        proposals = _distinct(problem, sorted(reached, key=rank))
    return proposals[0]


def rank(proposal: Proposal) -> tuple[float, float, bool, float]:
    solution = proposal.solution
    return round(solution.violation, 6), round(solution.relief, 2), not solution.converged, proposal.cost


def _distinct(problem: Problem, proposals: list[Proposal]) -> list[Proposal]:
    kept: dict[int, Array] = {}
    for index, proposal in enumerate(proposals):
        unit = problem.box.to_unit(proposal.solution.design)
        if all(np.abs(unit - other).max() > _SAME for other in kept.values()):
            kept[index] = unit
    return [proposals[index] for index in kept]
