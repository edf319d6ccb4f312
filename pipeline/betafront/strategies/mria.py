"""The modified reliability index approach (Lin and others, 2015, equations 7 and 8)."""

import math

from ..models.problem import Problem
from ..models.scatter import Scatter
from .double_loop import Side, double_loop
from .proposal import Proposal
from .terms import Condition


def mria(problem: Problem, start: Proposal) -> Proposal:
    """The index is the design point's projection on the gradient, and so carries its own sign."""
    return double_loop(problem, start, by_signed_index)


def by_signed_index(side: Side, scatter: Scatter, beta: float) -> Condition:
    return side.index(scatter, beta, "mria", lambda point: math.copysign(1.0, -point.u @ point.gradient))
