"""Formulate: the study and its surrogates as one model, with limits and bounds."""

import numpy as np

from ..models.composite import Composite
from ..models.fitted import FittedModel, error_input
from ..models.function import FunctionModel
from ..models.problem import OBJECTIVE, Box, Limit, Problem
from ..models.protocol import Differences, Model
from ..study.formula import Formula, parse_formula, parse_requirement, smaller_of
from ..study.schema import Study
from ..study.variables import DesignVariable
from ..uncertainty.inputs import Inputs
from ..uncertainty.marginals import Array
from .fit import Fits


def formulate(study: Study, fits: Fits) -> Problem:
    counts = study.solver.model_error
    errors = {error_input(name): counts for name in fits.responses}
    inputs = Inputs(study, errors, fits.error_correlation() if counts else None)
    box, start = _design_space(study)
    differences = _differences(study, inputs, box)
    sources: list[Model] = [FittedModel(fits.responses, inputs.names)] if fits.responses else []
    if study.simulator:
        sources.append(FunctionModel(study, study.simulator, differences))
    formulas = {name: parse_formula(text) for name, text in study.formulas.items()}
    if study.objective:
        formulas[OBJECTIVE] = parse_formula(study.objective._text)
    limits = tuple(_limit(study, name, formulas) for name in study.constraints)
    sense = -1.0 if study.objective and study.objective.maximize else 1.0
    return Problem(
        Composite(inputs.names, sources, formulas, differences), inputs, box, start, limits, sense, study.seed
    )


def check_distributions(study: Study) -> None:
    """Refuses correlations and truncations that cannot be."""
    Inputs(study).at(_design_space(study)[1])


def _design_space(study: Study) -> tuple[Box, Array]:
    lower, upper = np.array([_bounds(variable) for variable in study.design.values()]).reshape(-1, 2).T
    starts = [sum(own.bounds) / 2 if own.start is None else own.start for own in study.design.values()]
    return Box(tuple(study.design), lower, upper), np.clip(starts, lower, upper)


def _bounds(variable: DesignVariable) -> tuple[float, float]:
    """A positive distribution cannot have a mean of zero, so such a bound moves just inside."""
    low, high = variable.bounds
    if low == 0 and variable._positive:
        low = min(variable.std or np.inf, high / 50) / 10
    return low, high


def _limit(study: Study, name: str, formulas: dict[str, Formula]) -> Limit:
    """Adds the constraint's margins to `formulas`."""
    constraint = study.constraints[name]
    sides = {
        f"side {number} of {name}": side for number, side in enumerate(parse_requirement(constraint.require))
    }
    formulas |= sides
    margin = next(iter(sides))
    if len(sides) > 1:
        margin = f"margin of {name}"
        formulas[margin] = smaller_of(*sides)
    return Limit(
        name, tuple(sides), margin, constraint._target, constraint.method or study.solver.reliability
    )


def _differences(study: Study, inputs: Inputs, box: Box) -> Differences:
    """A variable's scale is its standard deviation, or without a constant one a share of its bounds."""
    middle = (box.lower + box.upper) / 2
    marginals = inputs.marginals(middle)[: len(study._variables)]
    largest = np.array([max(marginal.std, 1e-6 * abs(marginal.mean)) for marginal in marginals])
    smallest = largest.copy()
    for index, variable in enumerate(study.design.values()):
        if (width := box.upper[index] - box.lower[index]) > 0:
            if variable.std is None:
                smallest[index], largest[index] = 1e-5 * width, width / 20
            else:
                smallest[index] = largest[index] = np.clip(variable.std, 1e-5 * width, width)
    return Differences(smallest, largest, np.array([marginal.nominal for marginal in marginals]))
