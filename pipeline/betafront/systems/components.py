"""A system's components at one design: each as a plane in standard normal space."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, cast

import numpy as np

from ..models.composite import Composite
from ..models.problem import Box, Limit
from ..models.scatter import Scatter
from ..reliability.form import Index, form
from ..reliability.inverse_form import inverse_form
from ..study.events import names_of
from ..study.formula import event_margin
from ..uncertainty.marginals import Array

NEVER = 30.0
"""The index of a component that has no design point."""
_WITHOUT_SCATTER = 1e-4  # Of the bounds: the step that counts as one beta for an exact component.


@dataclass(frozen=True)
class Planes:
    """Each component's margin at a point on the radius of its own target (equations 8 to 10)."""

    outputs: tuple[str, ...]
    targets: Array
    u: Array
    scales: Array
    """The margin that one beta is worth."""
    directions: Array

    @classmethod
    def at(
        cls, scatter: Scatter, box: Box, outputs: tuple[str, ...], targets: Array, before: Self | None
    ) -> Self:
        points, scales, directions = [], [], []
        for index, (output, target) in enumerate(zip(outputs, targets, strict=True)):
            starts = [target * before.directions[index]] if before else []
            point = inverse_form(scatter, output, target, starts, probe=before is None)
            slope = point.slope if np.isfinite(point.slope) else 0.0
            drop = abs(scatter.values(0 * point.u[None], output)[0] - point.margin) / max(abs(target), 1.0)
            step = np.linalg.norm(
                scatter.design_gradients(point.u[None], output)[0] * box.slopes(scatter.design)
            )
            points.append(point.u)
            scales.append(
                np.nanmax([slope, drop / 3, _WITHOUT_SCATTER * step, 1e-6 * abs(point.margin), 1e-100])
            )
            directions.append(-point.gradient / slope if slope else 0 * point.u)
        reached = np.array([u @ direction for u, direction in zip(points, directions, strict=True)])
        return cls(outputs, reached, np.array(points), np.array(scales), np.array(directions))

    def betas(self, scatter: Scatter) -> Array:
        """The targets at which every margin would be zero. An undefined component has failed."""
        margins = scatter.table(self.u, self.outputs).diagonal()
        return np.nan_to_num(self.targets + margins / self.scales, nan=-NEVER)

    def gradient(self, scatter: Scatter, weights: Array) -> Array:
        """By design, of the weighted sum of `betas`."""
        rows = np.flatnonzero(np.abs(weights) > 1e-9 * np.abs(weights).max())
        slopes = [scatter.design_gradients(self.u[row, None], self.outputs[row])[0] for row in rows]
        return (
            weights[rows] / self.scales[rows] @ np.nan_to_num(slopes).reshape(len(rows), len(scatter.design))
        )


def design_points(
    scatter: Scatter, outputs: Sequence[str], known: dict[str, Index | None]
) -> tuple[Array, Array]:
    """Each component's first-order index and direction of failure. `known` keeps the searches."""
    betas, directions = np.zeros(len(outputs)), np.zeros((len(outputs), scatter.dimension))
    for row, output in enumerate(outputs):
        if output not in known:
            known[output] = form(scatter, output)
        if (index := known[output]) is None:
            betas[row] = NEVER if scatter.nominal(output) >= 0 else -NEVER
            continue
        toward = (
            index.u * np.sign(index.beta)
            if abs(index.beta) > 1e-3
            else -scatter.gradients(index.u[None], output)[0]
        )
        betas[row], directions[row] = index.beta, toward / (np.linalg.norm(toward) or 1.0)
    return betas, directions


def scales_at(scatter: Scatter, outputs: Sequence[str]) -> dict[str, float]:
    """Each margin's scatter, from a few fixed points."""
    u = np.vstack([own * np.eye(scatter.dimension) for own in (2.0, -2.0)] + [np.zeros(scatter.dimension)])
    values = scatter.table(u, outputs)
    spreads = np.sqrt(np.nansum((values - values[-1]) ** 2, axis=0) / 8)
    floors = np.maximum(1e-3 * np.nan_to_num(np.abs(values[-1])), 1e-100)
    return dict(zip(outputs, np.maximum(spreads, floors).tolist(), strict=True))


def balanced(scatter: Scatter, limits: Sequence[Limit], like: Scatter | None = None) -> Scatter:
    """With each system's margin in units of its components' scatter, so that none hides another.

    That scatter is measured on `like`, if it is given.
    """
    events = {limit.margin: limit.event for limit in limits if limit.event}
    if not events:
        return scatter
    outputs = dict.fromkeys(name for event in events.values() for name in names_of(event))
    scales = scales_at(like or scatter, list(outputs))
    formulas = {margin: event_margin(event, scales) for margin, event in events.items()}
    return Scatter(cast(Composite, scatter.model).with_formulas(formulas), scatter.joint)
