"""Design by safety factors (Kharmanda and others, 2008, equations 4 and 20)."""

from ..models.problem import Problem
from .cycles import alternate
from .proposal import Proposal
from .shifts import AtNominal


def deterministic(problem: Problem, start: Proposal) -> Proposal:
    """Scatter plays no part in the limits. Verification tells what reliability results."""
    return alternate(problem, "form", start, AtNominal)
