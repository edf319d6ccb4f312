"""The default: the single loop for its few calls, and SORA wherever that cannot be trusted."""

from dataclasses import replace

from ..models.problem import Limit, Problem
from ..models.scatter import Scatter
from ..reliability.inverse_form import inverse_form
from .cycles import alternate
from .proposal import Proposal
from .shifts import BETA_TOLERANCE, first_order
from .single_loop import ByGradient, Following
from .sora import sora

_QUICK_CYCLES = 20


def auto(problem: Problem, start: Proposal) -> Proposal:
    """The single loop's answer stands only if full searches find no worse design point than its own."""
    robust = any(statistic.kind != "nominal" for statistic in problem.goal.statistics)
    if robust or problem.goal.caps or any(limit.event for limit in problem.limits):
        return sora(problem, start)
    assessors: list[ByGradient] = []

    def assessor_for(limit: Limit) -> ByGradient:
        assessors.append(ByGradient(limit))
        return assessors[-1]

    cycles = min(problem.solver.max_cycles, _QUICK_CYCLES)
    hurried = replace(problem, solver=problem.solver.model_copy(update={"max_cycles": cycles}))
    quick = alternate(hurried, "form", start, first_order(assessor_for), local=True)
    if not (quick.feasible and quick.solution.converged):
        return sora(problem, replace(start, history=quick.history))
    scatter = problem.at(quick.design)
    return (
        quick
        if all(_stands(scatter, side) for own in assessors for side in own.sides)
        else sora(problem, quick)
    )


def _stands(scatter: Scatter, side: Following) -> bool:
    if side.far:
        side.plane(scatter, side.beta, screen=False)
    if side.far:
        return True
    point = inverse_form(scatter, side.output, side.beta, [side.evaluated])
    return point.undefined is None and point.margin >= -5 * BETA_TOLERANCE * point.slope
