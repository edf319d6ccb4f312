"""The hybrid reliability approach (Lin and others, 2015, equations 23 and 24)."""

from dataclasses import replace

from ..models.problem import Problem
from ..models.scatter import Scatter
from .double_loop import Side, double_loop
from .mria import by_signed_index
from .proposal import Proposal
from .terms import Condition


def hra(problem: Problem, start: Proposal) -> Proposal:
    """PMA where the plane at the origin meets the target, and MRIA where it does not."""
    return double_loop(problem, start, _by_selection)


def _by_selection(side: Side, scatter: Scatter, beta: float) -> Condition:
    factor = beta - side.cornell(scatter)
    condition = side.measure(scatter, beta, "pma") if factor <= 0 else by_signed_index(side, scatter, beta)
    return replace(condition, note=condition.note and replace(condition.note, selection_factor=factor))
