"""FORM: the nearest point at which a margin changes sign (Hasofer and Lind, 1974)."""

from dataclasses import dataclass, replace

import numpy as np

from ..models.scatter import Scatter
from ..uncertainty.marginals import Array
from .inverse_form import DesignPoint, inverse_form, point_at

_FARTHEST = 35.0
_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Index:
    beta: float
    """Negative when the origin itself fails."""
    u: Array


def form(scatter: Scatter, output: str) -> Index | None:
    """The reliability index, or None if there is no design point or the search does not settle on one.

    The least margin within a radius can only fall as the radius grows, so a bracketed Newton search on
    the radius, with inverse FORM inside, finds its zero even from a flat origin or across undefined values.
    """
    point = point_at(scatter, output, np.zeros(scatter.dimension))
    if np.isnan(point.margin) or not scatter.dimension:
        return None
    sign = 1.0 if point.margin >= 0 else -1.0
    if point.margin == 0 and point.slope > 0:
        return Index(0.0, point.u)
    radius, short, beyond = 0.0, 0.0, np.inf
    for _ in range(60):
        reach = float(np.linalg.norm(point.u))
        newton = reach + sign * point.margin / point.slope if point.slope > 1e-200 else np.inf
        # The zero of a margin that only approaches it, such as a lognormal's, stays a step ahead for ever.
        if radius > 0 and point.undefined is None and abs(newton - radius) + radius - reach < _TOLERANCE:
            return Index(sign * newton, point.u) if point.converged else None
        if beyond - short < _TOLERANCE:
            return Index(sign * beyond, point.u if point.undefined is None else point.undefined)
        if short >= _FARTHEST:
            return None
        if np.isfinite(beyond):
            radius = newton if short < newton < beyond else (short + beyond) / 2
        else:
            radius = min(newton if newton > short else np.inf, 2 * short + 4, _FARTHEST)
        starts = [point.u, point.u * (radius / reach)] if reach > 0 else []
        point = inverse_form(scatter, output, sign * radius, starts)
        if point.undefined is not None or (point.margin < 0) == (sign > 0):
            beyond = radius
        else:
            short = radius
    return None


def nearest_point(scatter: Scatter, output: str, start: Array) -> DesignPoint | None:
    """A design point near `start` in few calls, or None: Hasofer and Lind's step with a line search."""
    point = point_at(scatter, output, start)
    for _ in range(12):
        if not point.slope > 0 or np.isnan(point.margin):
            return None
        goal = point.gradient * (point.gradient @ point.u - point.margin) / point.slope**2
        step, radius = goal - point.u, float(np.linalg.norm(goal))
        if radius > _FARTHEST:
            return None
        if np.linalg.norm(step) < 5e-3 * max(radius, 1.0):
            return replace(point, u=goal, margin=0.0)
        price = (2 * max(radius, float(np.linalg.norm(point.u))) + 1) / point.slope
        merit = point.u @ point.u / 2 + price * abs(point.margin)
        trials = (point.u + share * step for share in (1.0, 0.5, 0.2, 0.05))
        u = next(
            (
                own
                for own in trials
                if own @ own / 2 + price * abs(scatter.values(own[None], output)[0]) < merit
            ),
            None,
        )
        if u is None:
            return None
        point = point_at(scatter, output, u)
    return None
