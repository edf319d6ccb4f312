"""The performance measure approach (Tu, Choi and Park, 1999, equations 8 and 25)."""

from ..models.problem import Problem
from .double_loop import double_loop
from .proposal import Proposal


def pma(problem: Problem, start: Proposal) -> Proposal:
    """The least margin on the target's radius must be safe. That point always exists."""
    return double_loop(problem, start, lambda side, scatter, beta: side.measure(scatter, beta, "pma"))
