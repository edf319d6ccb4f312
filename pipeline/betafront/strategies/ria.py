"""The reliability index approach (Tu, Choi and Park, 1999, equations 7 and 24)."""

import math

import numpy as np

from ..models.problem import Problem
from ..models.scatter import Scatter
from .double_loop import Side, double_loop
from .proposal import Proposal
from .terms import Condition


def ria(problem: Problem, start: Proposal) -> Proposal:
    """The distance to each design point must reach the target. It is negative if the origin fails."""
    return double_loop(problem, start, _by_distance)


def _by_distance(side: Side, scatter: Scatter, beta: float) -> Condition:
    origin = scatter.values(np.zeros((1, scatter.dimension)), side.output)[0]
    return side.index(scatter, beta, "ria", lambda point: math.copysign(1.0, origin))
