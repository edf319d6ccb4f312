"""Optimize: choose the starts, and search."""

from ..models.problem import OBJECTIVE, Problem
from ..strategies.sora import Proposal
from ..strategies.starts import USUAL_STARTS, is_defined, rank, search, starting_designs
from ..study.schema import Study


def require_goal(study: Study) -> None:
    hint = "To check a design without optimizing, use assess."
    if study.objective is None:
        raise study._error(f'there is nothing to optimize: add [objective] with minimize = "NAME". {hint}')
    if not study.design:
        raise study._error(f"there is nothing to choose: add a [design.NAME] table with bounds. {hint}")


def optimize(study: Study, problem: Problem) -> Proposal:
    """Formulas and surrogates get several starts. A user's function gets one, and more only if that fails."""
    solver, proposals = study.solver, []
    count = solver.starts or (1 if study.simulator else USUAL_STARTS)
    rounds = [starting_designs(problem, count)]
    if solver.starts is None or not is_defined(problem, problem.start):
        rounds.append(starting_designs(problem, max(count, USUAL_STARTS) + 1)[1:])
    for designs in rounds:
        if defined := [design for design in designs if is_defined(problem, design)]:
            proposals.append(search(problem, defined, solver.max_cycles))
            solution = proposals[-1].solution
            if (solution.converged and not solution.relief and not solution.violation) or len(defined) > 1:
                break
    if not proposals:
        scatter = problem.at(problem.start)
        outputs = {OBJECTIVE: OBJECTIVE} | {
            limit.margin: f"constraints.{limit.name}" for limit in problem.limits
        }
        key = next(
            key for output, key in outputs.items() if scatter.nominal(output) != scatter.nominal(output)
        )
        cause = (
            problem.model.first_failure
            or "look for a root or log of a negative number, or a division by zero"
        )
        raise study._error(
            f"{key} is undefined at the start, and no other start worked: {cause}. Give a start that works."
        )
    return min(proposals, key=rank)
