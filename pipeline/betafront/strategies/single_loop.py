"""The single-loop method (Liang and others, 2004; thesis, equation 2.9)."""

import numpy as np

from ..models.problem import Limit, Problem
from ..models.scatter import Scatter
from ..uncertainty.marginals import Array
from .cycles import alternate
from .proposal import Proposal
from .shifts import BETA_TOLERANCE, first_order
from .terms import Condition, Shifted

_TURNED = 3e-3  # Radians. The margin's error is of the order of its square.


def single_loop(problem: Problem, start: Proposal) -> Proposal:
    """No design point is searched for. Each moves against the gradient that the optimizer asks for anyway."""
    return alternate(problem, "form", start, first_order(_ByGradient))


class _Following:
    """A margin at the radius `beta`, in a direction that follows its gradient from design to design.

    On a limit that curves away, the plain update swings between two directions. The share of each turn
    that is taken is therefore cut when a turn goes back on the last.
    """

    def __init__(self, output: str, dimension: int) -> None:
        self.beta, self.slope, self.turned = 0.0, 0.0, np.inf
        self._output, self._share = output, 1.0
        self._direction, self._turn = np.zeros((2, dimension))
        self._turned_at = b""

    @property
    def u(self) -> Array:
        return self.beta * self._direction

    def value(self, scatter: Scatter) -> float:
        return Shifted(self._output, self.u).value(scatter)

    def gradient(self, scatter: Scatter) -> Array:
        gradient = Shifted(self._output, self.u).gradient(scatter)
        if scatter.design.tobytes() != self._turned_at:
            self.follow(scatter)
        return gradient

    def follow(self, scatter: Scatter) -> None:
        gradient = np.nan_to_num(scatter.gradients(self.u[None], self._output)[0])
        self.slope, self._turned_at = float(np.linalg.norm(gradient)), scatter.design.tobytes()
        turn = -gradient / self.slope - self._direction if self.slope else 0 * gradient
        if (back := float(turn @ self._turn)) < 0:
            self._share /= 1 - back / float(self._turn @ self._turn)
        else:
            self._share = min(1.5 * self._share, 1.0)
        direction = self._direction + self._share * turn
        self.turned, self._turn = float(np.linalg.norm(turn)) * self._share, turn * self._direction.any()
        if length := np.linalg.norm(direction):
            self._direction = direction / length


class _ByGradient:
    converged = True

    def __init__(self, limit: Limit) -> None:
        self.moving = True
        self._limit = limit
        self._sides: list[_Following] = []

    def conditions(self, scatter: Scatter, beta: float) -> list[Condition]:
        self._sides = self._sides or [_Following(side, scatter.dimension) for side in self._limit.sides]
        for side in self._sides:
            side.beta = beta
            side.follow(scatter)
        # A limit that is far from active need not find its direction exactly.
        self.moving = any(
            side.turned > _TURNED and not side.value(scatter) > abs(beta) * side.slope for side in self._sides
        )
        return [
            Condition(self._limit.name, side, side.slope, tolerance=BETA_TOLERANCE * side.slope)
            for side in self._sides
        ]
