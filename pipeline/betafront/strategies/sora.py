"""Sequential optimization and reliability assessment (Du and Chen, 2004; thesis, section 3.2)."""

from ..models.problem import Problem
from .cycles import alternate
from .proposal import Proposal
from .shifts import ByForm, first_order


def sora(problem: Problem, start: Proposal) -> Proposal:
    """Each cycle finds every design point in full, then optimizes with those points held."""
    return alternate(problem, "form", start, first_order(lambda limit: ByForm(limit, problem.box)))
