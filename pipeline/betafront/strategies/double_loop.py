"""The double loop: at every design, a search for each design point, then one linearized step.

While the design takes long strides, the searches take few steps, and those of distant limits none. Only
a design whose searches ran to their end can be the last.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..models.problem import Limit, Problem
from ..models.scatter import Scatter
from ..reliability.form import form, nearest_point
from ..reliability.inverse_form import DesignPoint, inverse_form, point_at
from .cycles import alternate
from .proposal import Proposal
from .shifts import BETA_TOLERANCE
from .terms import Assessment, Condition, Tilted

_RESTING = 0.05  # Standard deviations: a design that moves less may be the last, and is searched with care.
_FAR = 2.0  # In beta.
_HASTY_STEPS = 1
_FIRST_REACH = 0.25  # Of the bounds. A plane from a distant design point can lead anywhere.


class Side:
    """The searches that a strategy chooses from, each started where the last one ended."""

    def __init__(self, limit: str, output: str, dimension: int) -> None:
        self.moving, self.converged, self.estimate = False, True, math.nan
        self.limit, self.output, self._u = limit, output, np.zeros(dimension)
        self._design = np.zeros(0)
        self._last: tuple[DesignPoint, Tilted, float] | None = None

    def cornell(self, scatter: Scatter) -> float:
        """The index of the plane at the origin."""
        origin = point_at(scatter, self.output, 0 * self._u)
        return origin.margin / origin.slope if origin.slope > 0 else math.copysign(math.inf, origin.margin)

    def measure(self, scatter: Scatter, beta: float, approach: str, radius: float | None = None) -> Condition:
        """The least margin within a radius, carried on to `beta` (Tu and others, equations 14b and 25)."""
        radius, length = beta if radius is None else radius, np.linalg.norm(self._u)
        rests = self._rests(scatter)
        starts = [self._u * abs(radius) / length] if length else []
        if starts and self._last and not rests and self._foreseen(scatter) > beta + _FAR:
            margin, old = float(scatter.values(starts[0][None], self.output)[0]), self._last[0]
            if radius + margin / old.slope > beta + _FAR:
                return self._plane(scatter, replace(old, u=starts[0], margin=margin), radius, beta, approach)
        if rests and not self.estimate > beta + _FAR:
            point = inverse_form(scatter, self.output, radius, starts)
        else:
            point = inverse_form(scatter, self.output, radius, starts, probe=False, steps=_HASTY_STEPS)
        self.converged = point.converged or point.margin > (beta - radius + _FAR / 2) * point.slope
        return self._plane(scatter, point, radius, beta, approach)

    def index(
        self, scatter: Scatter, beta: float, approach: str, sign: Callable[[DesignPoint], float]
    ) -> Condition:
        """The distance to the design point, with its design sensitivity (equations 24).

        Where failure is impossible or certain there is no such point, but the least margin still exists.
        """
        rests, start, foreseen = self._rests(scatter), self._u, self._foreseen(scatter)
        if self._last and np.isfinite(foreseen):
            start = -self._last[0].gradient / self._last[0].slope * np.clip(foreseen, -8.0, 8.0)
        thorough = rests and not foreseen > beta + _FAR
        point = nearest_point(scatter, self.output, start, None if thorough else _HASTY_STEPS + 1)
        if point is None or (rests and self._is_bettered(scatter, point, beta)):
            found = form(scatter, self.output)
            point = replace(point_at(scatter, self.output, found.u), margin=0.0) if found else None
        if point is None or not 0 < point.slope < math.inf:
            condition = self.measure(scatter, beta, "pma")
            singular = bool(len(scatter.dimensions(self.output)))
            return replace(condition, note=condition.note and replace(condition.note, singular=singular))
        self.converged = True
        return self._plane(scatter, point, sign(point) * float(np.linalg.norm(point.u)), beta, approach)

    def _foreseen(self, scatter: Scatter) -> float:
        """The index that the last plane gives this design."""
        if not self._last or not 0 < self._last[0].slope < math.inf:
            return math.nan
        point, plane, beta = self._last
        return beta + plane.value(scatter) / point.slope

    def _is_bettered(self, scatter: Scatter, point: DesignPoint, beta: float) -> bool:
        radius = float(np.linalg.norm(point.u))
        if not 0 < radius < beta + _FAR or point.gradient @ point.u > 0:
            return False
        return inverse_form(scatter, self.output, radius, [point.u]).margin < -0.01 * point.slope

    def _rests(self, scatter: Scatter) -> bool:
        if not len(self._design):
            return False
        stds = scatter.joint.std[list(scatter.joint.inputs.owners)]
        return bool(
            np.all(
                np.abs(scatter.design - self._design)
                <= np.maximum(_RESTING * stds, 1e-3 * np.abs(self._design))
            )
        )

    def _plane(
        self, scatter: Scatter, point: DesignPoint, radius: float, beta: float, approach: str
    ) -> Condition:
        slope = float(np.nan_to_num(point.slope))
        self.estimate = radius + point.margin / slope if slope else math.copysign(math.inf, point.margin)
        self.moving = not self._rests(scatter) and self.estimate < beta + _FAR
        self._u, self._design = point.u, scatter.design
        by_design = scatter.joint.to_design_gradient(point.u[None], point.by_input[None])[0]
        plane = Tilted(scatter.design, point.margin + slope * (radius - beta), np.nan_to_num(by_design))
        self._last = point, plane, beta
        note = Assessment(self.limit, approach, radius, point.margin, point.u)
        return Condition(self.limit, plane, slope, tolerance=3 * BETA_TOLERANCE * slope, note=note)


Approach = Callable[[Side, Scatter, float], Condition]


class ByApproach:
    def __init__(self, limit: Limit, dimension: int, approach: Approach) -> None:
        self.converged, self.moving = True, False
        self._sides, self._approach = [Side(limit.name, side, dimension) for side in limit.sides], approach

    def conditions(self, scatter: Scatter, beta: float) -> list[Condition]:
        conditions = [self._approach(side, scatter, beta) for side in self._sides]
        self.converged, self.moving = (
            all(own.converged for own in self._sides),
            any(own.moving for own in self._sides),
        )
        return conditions


def double_loop(problem: Problem, start: Proposal, approach: Approach) -> Proposal:
    dimension = len(problem.inputs.random)
    return alternate(
        problem,
        "form",
        start,
        lambda limit: ByApproach(limit, dimension, approach),
        local=True,
        reach=_FIRST_REACH,
    )
