"""Design variables that take listed values: enumeration, branch and bound, then a look at the neighbours."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from ..models.problem import Box, Problem
from ..uncertainty.marginals import Array
from .proposal import Proposal
from .search import advance, phases, search
from .starts import undefined_at
from .subproblem import Solution

_FEW = 16  # Combinations that are all tried, whatever the model.
_MOST_ENUMERATED = 200
_MOST_NODES = 400
_GAP = 2e-5  # Of the cost: what a branch must promise.


def solve(problem: Problem, designs: Sequence[Array], keep: int) -> list[Proposal]:
    """The distinct optima that these starts lead to, best first; none if the model is undefined at all."""
    box = problem.box
    listed = tuple(box.choices) if _combinations(box, tuple(box.choices)) <= _FEW else problem.unrelaxable
    whole = _combinations(box, listed) <= _MOST_ENUMERATED
    if whole:
        picks = list(product(*(box.choices[index] for index in listed)))
        each = len(designs) if len(picks) <= 6 else 2
        pairs = [(pick, design) for pick in picks for design in designs[:each]]
    else:
        pairs = [(tuple(box.nearest(design)[list(listed)]), design) for design in designs]
    starts = [Proposal(Solution(design), box).inside(_fixed(box, listed, pick)) for pick, design in pairs]
    starts = list({start.design.tobytes(): start for start in starts}.values()) if listed else starts
    starts = [start for start in starts if not undefined_at(problem, start.design)]
    optima = search(problem, starts, keep) if starts else []
    if not optima or (whole and len(listed) == len(box.choices)):
        return [own for own in optima if not any(_overshadows(box, other, own) for other in optima)]
    lattice = _Lattice(problem)
    best = lattice.polish(lattice.branch_and_bound(optima), pairs=not whole)
    if not whole or lattice.nodes > _MOST_NODES:
        text = (
            "There are too many combinations of values to rule them all out. No neighbouring one is better."
        )
        best = replace(best, warnings=(*best.warnings, text))
    return [replace(best, starts=len(starts))]


def _combinations(box: Box, indices: Sequence[int]) -> int:
    return math.prod(len(box.choices[index]) for index in indices)


def _fixed(box: Box, indices: Sequence[int], values: Sequence[float] | Array) -> Box:
    lower, upper = box.lower.copy(), box.upper.copy()
    lower[list(indices)] = upper[list(indices)] = values
    return box.within(lower, upper)


def _places(box: Box, design: Array) -> Array:
    """Where each discrete entry stands in its list; between two values, a fraction."""
    return np.array(
        [np.interp(design[index], own, np.arange(len(own))) for index, own in box.choices.items()]
    )


def _overshadows(box: Box, first: Proposal, second: Proposal) -> bool:
    steps = np.abs(_places(box, first.design) - _places(box, second.design)).sum()
    return bool(steps == 1 and first.rank < second.rank)


def _promises(proposal: Proposal, best: Proposal) -> bool:
    return (proposal.shortfall, proposal.cost + _GAP * abs(proposal.cost)) < (best.shortfall, best.cost)


class _Lattice:
    """Every node is a whole reliability-based optimization, so its cost bounds all designs within it."""

    def __init__(self, problem: Problem) -> None:
        self.nodes = 0
        self._problem, self._box, self._indices = problem, problem.box, list(problem.box.choices)
        self._leaves: dict[bytes, Proposal] = {}

    def branch_and_bound(self, roots: Sequence[Proposal]) -> Proposal:
        best, waiting = self._leaf(roots[0], roots[0].design), list(roots)
        while waiting and self.nodes <= _MOST_NODES:
            waiting.sort(key=lambda own: (own.shortfall, own.cost), reverse=True)
            node = waiting.pop()
            while _promises(node, best):  # Diving finds a design early, against which to prune.
                places = _places(self._box, node.design)
                if (off := np.abs(places - places.round())).max() < 1e-5:
                    best = min(best, self._leaf(node, node.design), key=lambda own: own.rank)
                    break
                children = [self._solve(node.inside(box)) for box in self._halves(node, int(np.argmax(off)))]
                node, other = sorted(children, key=lambda own: (own.shortfall, own.cost))
                waiting.append(other)
        return best

    def polish(self, best: Proposal, pairs: bool) -> Proposal:
        """The bounds come from local searches, so a limit that is not convex can hide a better neighbour."""
        while True:
            leaves = (self._leaf(best, design) for design in self._neighbours(best.design, pairs))
            better = next((leaf for leaf in leaves if _promises(leaf, best) and leaf.rank < best.rank), None)
            if better is None:
                return best
            best = better

    def _halves(self, node: Proposal, place: int) -> tuple[Box, Box]:
        index, box = self._indices[place], node.box
        lower, upper = box.lower.copy(), box.upper.copy()
        lower[index] = upper[index] = node.design[index]
        return box.within(box.lower, upper), box.within(lower, box.upper)

    def _neighbours(self, design: Array, pairs: bool) -> Iterator[Array]:
        moves = []
        for (index, values), place in zip(self._box.choices.items(), _places(self._box, design), strict=True):
            moves += [
                (index, values[own]) for own in (int(place) - 1, int(place) + 1) if 0 <= own < len(values)
            ]
        for changes in (*combinations(moves, 1), *(combinations(moves, 2) if pairs else ())):
            moved = design.copy()
            for index, value in changes:
                moved[index] = value
            yield moved

    def _leaf(self, parent: Proposal, design: Array) -> Proposal:
        values = self._box.nearest(design)[self._indices]
        if values.tobytes() not in self._leaves:
            self._leaves[values.tobytes()] = self._solve(
                parent.inside(_fixed(self._box, self._indices, values))
            )
        return self._leaves[values.tobytes()]

    def _solve(self, start: Proposal) -> Proposal:
        self.nodes += 1
        if undefined_at(self._problem, start.design):
            return replace(start, solution=replace(start.solution, violation=np.inf))
        return advance(self._problem, phases(self._problem)[-1], start)
