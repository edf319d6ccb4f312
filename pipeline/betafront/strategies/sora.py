"""Sequential optimization and reliability assessment (Du and Chen, 2004; thesis, section 3.2)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..models.problem import OBJECTIVE, Limit, Problem
from ..uncertainty.marginals import Array
from .correction import BySampling
from .shifts import Assessor, AtNominal, ByForm
from .subproblem import Solution, Subproblem
from .terms import Nominal

PHASES = ("deterministic", "form", "sampling")

_LOWEST_BETA = -2.0  # Targets are lowered no further when the study is infeasible.
_SETTLED = {"deterministic": 1e-7, "form": 1e-6, "sampling": 2e-5}  # Of the objective.


@dataclass(frozen=True)
class Cycle:
    phase: str
    design: Array
    objective: float
    evaluations: int


@dataclass(frozen=True)
class Proposal:
    """Where a search stands."""

    solution: Solution
    cost: float
    """The objective, with its sign turned when it is maximized."""
    history: tuple[Cycle, ...] = ()


def phases(problem: Problem) -> list[str]:
    """The phases that this problem's constraints need, in order."""
    methods = {
        limit.method for limit in problem.limits if limit.target is not None and len(problem.inputs.random)
    }
    needed = (True, bool(methods & {"form", "auto"}), bool(methods & {"corrected_mcs", "auto"}))
    return [phase for phase, need in zip(PHASES, needed, strict=True) if need]


def sora(problem: Problem, phase: str, start: Proposal, max_cycles: int) -> Proposal:
    """Alternate between assessing the design and optimizing under the shifts that this gives.

    It has converged when a design meets its own assessment, and optimizing from it gains nothing.
    """
    assessors = {limit: _assessor(problem, limit, phase) for limit in problem.limits}
    objective, box = Nominal(OBJECTIVE, problem.sense), problem.box
    design, reliefs, history = start.solution.design, start.solution.reliefs, list(start.history)
    reach, last_step, solution = 1.0, np.zeros(len(design)), start.solution
    for _ in range(max_cycles):
        scatter = problem.at(design)
        betas, relief = _betas(assessors, reliefs), max(reliefs.values(), default=0.0)
        conditions = [
            replace(condition, owed=(limit.target or 0.0) - betas[limit])
            for limit, assessor in assessors.items()
            for condition in assessor.conditions(scatter, betas[limit])
        ]
        subproblem = Subproblem(scatter, box, objective, conditions, reach)
        before, solution = solution, subproblem.solve()
        cost, new_cost = objective.value(scatter), objective.value(scatter.moved(solution.design))
        step = box.to_unit(solution.design) - box.to_unit(design)
        length = float(np.abs(step).max())
        cramped = reach < 1 and length > 0.99 * reach
        history.append(Cycle(phase, solution.design, problem.sense * new_cost, problem.model.evaluations))
        if phase == "deterministic":  # There are no shifts to wait for.
            return Proposal(solution, new_cost, tuple(history))

        scale = subproblem.objective_scale()
        settled = (
            abs(new_cost - cost) <= _SETTLED[phase] * min(scale, abs(cost)) + 1e-9 * scale or length < 1e-7
        )
        if solution.violation > 0:
            done = not cramped and abs(solution.violation - before.violation) <= 1e-3 * solution.violation
        elif solution.reliefs:
            changes = (
                solution.reliefs.get(name, 0) - reliefs.get(name, 0) for name in {*reliefs, *solution.reliefs}
            )
            steady = max(map(abs, changes)) < 1e-3 * max(relief, 2.0)
            eased = {name: size + 2e-3 * max(size, 1.0) for name, size in solution.reliefs.items()}
            done = not cramped and steady and subproblem.holds_at_start(eased)
        else:
            done = settled and not reliefs and subproblem.holds_at_start({})
        if done:
            history[-1] = replace(history[-1], design=design, objective=problem.sense * cost)
            converged = solution.converged and all(assessor.converged for assessor in assessors.values())
            return Proposal(replace(solution, design=design, converged=converged), cost, tuple(history))

        # Shifts that overshoot make the design swing. A shrinking move limit brings it to rest.
        if step @ last_step < 0 and np.linalg.norm(step) > 0.5 * np.linalg.norm(last_step):
            reach = max(length / 2, 1e-9)
        elif cramped:
            reach = min(reach * (3.0 if solution.relief > relief else 1.5), 1.0)
        if not cramped or solution.relief < relief:
            reliefs = solution.reliefs
        design, last_step = solution.design, step
    return Proposal(replace(solution, converged=False), objective.value(problem.at(design)), tuple(history))


def _assessor(problem: Problem, limit: Limit, phase: str) -> Assessor:
    if limit.target is None or phase == "deterministic":
        return AtNominal(limit)
    if phase == "sampling" and limit.method != "form":
        return BySampling(limit, problem.box, problem.seed)
    return AtNominal(limit) if limit.method == "corrected_mcs" else ByForm(limit, problem.box)


def _betas(assessors: Mapping[Limit, Assessor], reliefs: Mapping[str, float]) -> dict[Limit, float]:
    targets = {limit: limit.target or 0.0 for limit in assessors}
    return {
        limit: max(target - reliefs.get(limit.name, 0.0), min(target, _LOWEST_BETA))
        for limit, target in targets.items()
    }
