"""Collect: what the stages found, as the result objects."""

import platform
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from types import MappingProxyType
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..errors import listed
from ..models.goal import OBJECTIVE, Statistic
from ..models.problem import Box, Problem
from ..models.scatter import Scatter
from ..progress import announce
from ..results import Result
from ..study.record import as_data
from ..study.schema import Study
from ..tables.runs import Runs
from ..uncertainty.marginals import Array
from .alternatives import Front, front_of, narrowing, optima_table
from .confirm import Confirmation, confirm, run_table, run_warnings
from .coverage import beyond_runs
from .explain import (
    beta_sensitivity_table,
    design_point_table,
    importance_table,
    sacrifice_warnings,
    system_table,
)
from .fit import Fits
from .gather import Evidence
from .illustrate import illustrate, units_of
from .measure import Measures, method_table, response_names, response_table, sensitivity_table
from .narrow import range_warnings
from .optimize import Outcome
from .sample import Sampled
from .tabulate import (
    assessment_table,
    constraint_table,
    history_table,
    safety_factor_table,
    sampling_warnings,
    singularity_warnings,
)
from .verdict import verdict
from .verify import any_failure, verify

_KINDS: tuple[Literal["nominal", "mean", "std"], ...] = ("nominal", "mean", "std")
_FIGURES = ("pf", "beta", "beta_low", "beta_high")
_LIBRARIES = ("betafront", "numpy", "pandas", "scikit-learn", "scipy")


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def provenance(study: Study, evidence: Evidence, warnings: Sequence[str]) -> dict[str, Any]:
    """The fields that every result has."""
    runs, sampled = evidence.runs or evidence.start, evidence.sampled
    record = {
        "seed": study.seed,
        "versions": dict(_versions()),
        "table": runs and {"file": runs.label, "sha256": runs.checksum, "runs": len(runs.x)},
        "units": units_of(study, evidence.start, evidence.runs),
        "study": as_data(study),
    }
    return {
        "name": study.name,
        "runs": len(runs.x) if runs else 0,
        "left_out": pd.DataFrame(list(runs.left_out.items()) if runs else [], columns=["line", "reason"]),
        "warnings": (
            *(runs.warnings if runs else ()),
            *(run_warnings(sampled) if sampled else ()),
            *warnings,
        ),
        "_record": record,
    }


def fit_fields(study: Study, evidence: Evidence) -> dict[str, Any]:
    fits, sampled = evidence.fits, evidence.sampled
    held_out = [
        (name, actual, predicted)
        for name, own in fits.responses.items()
        for actual, predicted in zip(own.actual, own.surrogate.held_out_, strict=True)
    ]
    return {
        "surrogates": fits.table(),
        "held_out": pd.DataFrame(held_out, columns=["response", "actual", "predicted"]),
        "simulator_runs": run_table(study, sampled.runs if sampled else []),
    }


def collect(study: Study, evidence: Evidence, found: Outcome | tuple[Problem, Array]) -> Result:
    """Verify and describe what a search found, or a given design."""
    runs, fits, sampled = evidence.runs, evidence.fits, evidence.sampled
    outcome, proposal, front = None, None, Front(pd.DataFrame())
    problem = found.problem if isinstance(found, Outcome) else found[0]
    searched, box, several = problem.model.evaluations, problem.box, len(study._objectives) > 1
    if isinstance(found, Outcome):
        outcome = found
        if study.objective and (study.pareto or several):
            front = front_of(study, study.objective, found)
        proposal = front.knee if several and front.knee else found.optima[0]
        design = proposal.design
    else:
        design = found[1]
    announce("Verifying")
    measures = Measures(problem, design)
    checks = verify(problem, measures.scatter)
    union = any_failure(problem, measures.scatter, checks)
    broken = measures.broken_caps() if study.solver.verify else []
    if front.missed:
        broken.append(f"a target at {front.missed} of the Pareto set's {len(front.table)} designs")
    status, message = verdict(
        checks, proposal.solution if proposal else None, box, broken, study.solver.strategy
    )
    confirmation = confirm(sampled, design) if sampled else Confirmation()
    if confirmation.objection:
        status, message = "not_converged", f"{confirmation.objection} This is the best design so far."
    names = response_names(study, problem)
    responses = response_table(names, problem.objectives, measures)
    objective, about_objective = _objective(study, problem, measures, searched=bool(outcome))
    sensitivity, about_indices = sensitivity_table(study, problem, measures)
    narrowed, about_narrowing = narrowing(outcome) if outcome else ({}, [])
    importance = importance_table(study, problem, measures.scatter, checks)
    warnings = [
        *([message] if status == "infeasible" or confirmation.objection else []),
        *confirmation.warnings,
        *about_narrowing,
        *fits.warnings(),
        *sampling_warnings(problem, checks),
        *_model_warnings(study, runs, fits, problem, measures.scatter),
        *about_objective,
        *about_indices,
        *front.warnings,
        *(sacrifice_warnings(importance) if outcome else ()),
        *(singularity_warnings(proposal) if proposal else ()),
        *((*outcome.warnings, *proposal.warnings) if outcome and proposal else _not_choosable(box, design)),
    ]
    optima = optima_table(outcome, checks) if outcome and not several else pd.DataFrame()
    moments = method_table([] if outcome or not study.solver.verify else names, measures)

    histograms, injuries = illustrate(study, problem, measures.scatter)

    def by_variable(values: Any) -> Any:
        return MappingProxyType(dict(zip(study.design, values, strict=False)))

    return Result(
        **provenance(study, evidence, warnings),
        **fit_fields(study, evidence),
        confirmation=confirmation.table,
        status=status,
        message=message,
        design=by_variable(design.tolist()),
        std=by_variable(measures.scatter.joint.std.tolist()),
        bounds=by_variable(zip(box.lower.tolist(), box.upper.tolist(), strict=True)),
        objective=MappingProxyType(objective),
        narrowing=MappingProxyType(narrowed),
        conflict=proposal.solution.conflict if proposal and status == "infeasible" else (),
        constraints=constraint_table(study, problem, fits, measures.scatter, checks, searched=bool(outcome)),
        responses=responses,
        design_points=design_point_table(problem, measures.scatter, checks),
        beta_sensitivity=beta_sensitivity_table(study, measures.scatter, checks),
        any_failure=MappingProxyType({key: getattr(union, key) for key in _FIGURES} if union else {}),
        systems=system_table(checks),
        importance=importance,
        assessments=assessment_table(proposal),
        safety_factors=safety_factor_table(problem, measures.scatter, proposal),
        moments=moments,
        _histograms=histograms,
        _injuries=injuries,
        sensitivity=sensitivity,
        optima=optima,
        pareto=front.table,
        history=history_table(proposal),
        evaluations=MappingProxyType(_evaluations(searched, problem.model.evaluations - searched, sampled)),
    )


def _evaluations(search: int, verification: int, sampled: Sampled | None) -> dict[str, int]:
    """Under a budget the model is the simulator, and every one of its runs served the search."""
    if sampled is None:
        return {"search": search, "verification": verification}
    runs = sum(run.status in ("ok", "failed") for run in sampled.runs)
    return {"search": runs, "verification": 0, "surrogate": search + verification}


def _objective(
    study: Study, problem: Problem, measures: Measures, searched: bool
) -> tuple[dict[str, float], list[str]]:
    """An assessment reports the moments of the method that it names; a search always reports checked ones."""
    if (objective := study.objective) is None:
        return {}, []
    figures: dict[str, float] = {kind: measures(Statistic(kind)) for kind in _KINDS}
    if objective.formulation != "nominal":
        figures["value"] = problem.goal.sign * problem.goal.costs[0].value(measures)
    if objective.formulation == "percentile":
        figures["percentile"] = figures["value"]
    if objective.variance == "auto":
        return figures, []
    if not searched:
        figures["mean"], figures["std"] = measures.by_method(OBJECTIVE, objective.variance).tolist()
    return figures, measures.method_warnings(objective.variance)


def _model_warnings(
    study: Study, runs: Runs | None, fits: Fits, problem: Problem, scatter: Scatter
) -> list[str]:
    warnings = range_warnings(study, problem, scatter)
    if runs and fits.responses:
        warnings += beyond_runs(problem, scatter, runs)
        if not study.solver.model_error:
            warnings.append(
                "solver.model_error is false: these probabilities take the surrogates for exact, and may be "
                "far too good."
            )
    return warnings


def _not_choosable(box: Box, design: Array) -> list[str]:
    names = np.array(box.names)[box.nearest(design) != design]
    return [f"This design lies outside the bounds or values of {listed(names)}."] if names.size else []
