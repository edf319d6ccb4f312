"""Collect: what the stages found, as the result objects."""

import math
import platform
from collections.abc import Sequence
from importlib.metadata import version
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from ..errors import listed
from ..models.problem import OBJECTIVE, Problem
from ..models.scatter import Scatter
from ..results import Result
from ..robustness.moments import sampled_moments
from ..strategies.sora import Proposal
from ..study.record import as_data
from ..study.schema import Study
from ..tables.runs import Runs
from ..uncertainty.marginals import Array
from ..uncertainty.normals import stream
from .coverage import beyond_runs
from .fit import Fits
from .verdict import verdict
from .verify import Checked, verify

_LIBRARIES = ("betafront", "numpy", "pandas", "scikit-learn", "scipy")
_CONSTRAINT_COLUMNS = [
    *("name", "target_beta", "beta", "beta_low", "beta_high", "pf", "beta_form", "met"),
    *("method", "checked_on", "checked_by", "samples", "undefined", "require"),
]


def provenance(study: Study, runs: Runs | None, warnings: Sequence[str]) -> dict[str, Any]:
    """The fields that every result has."""
    record = {
        "seed": study.seed,
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
        "table": runs and {"file": runs.label, "sha256": runs.checksum, "runs": len(runs.x)},
        "study": as_data(study),
    }
    return {
        "name": study.name,
        "runs": len(runs.x) if runs else 0,
        "left_out": pd.DataFrame(list(runs.left_out.items()) if runs else [], columns=["line", "reason"]),
        "warnings": (*(runs.warnings if runs else ()), *warnings),
        "_record": record,
    }


def collect(
    study: Study, runs: Runs | None, fits: Fits, problem: Problem, design: Array, proposal: Proposal | None
) -> Result:
    """Verify `design`, and describe it. `proposal` is the search that found it, if there was one."""
    searched, scatter, box = problem.model.evaluations, problem.at(design), problem.box
    checks = verify(problem, scatter, study.solver)
    status, message = verdict(checks, proposal.solution if proposal else None, box)
    responses = _moments(study, problem, scatter)
    warnings = [*fits.warnings(), *_sampling_warnings(problem, checks)]
    if runs and fits.responses:
        warnings += beyond_runs(problem, scatter, runs)
        if not study.solver.model_error:
            warnings.append(
                "solver.model_error is false: these probabilities take the surrogates for exact, and may "
                "be far too good."
            )
    if not proposal and (outside := np.array(box.names)[(design < box.lower) | (design > box.upper)]).size:
        warnings.append(f"This design lies outside the bounds of {listed(outside)}.")
    if status == "infeasible":
        warnings.insert(0, message)

    def by_variable(values: Any) -> Any:
        return MappingProxyType(dict(zip(box.names, values, strict=False)))

    return Result(
        **provenance(study, runs, warnings),
        surrogates=fits.table(),
        status=status,
        message=message,
        design=by_variable(design.tolist()),
        std=by_variable(scatter.joint.std.tolist()),
        bounds=by_variable(zip(box.lower.tolist(), box.upper.tolist(), strict=True)),
        objective=MappingProxyType(responses.loc[OBJECTIVE].to_dict() if study.objective else {}),
        conflict=proposal.solution.conflict if proposal and status == "infeasible" else (),
        evaluations=MappingProxyType(
            {"search": searched, "verification": problem.model.evaluations - searched}
        ),
        constraints=_constraints(study, problem, fits, checks, searched=proposal is not None),
        responses=responses.drop(OBJECTIVE, errors="ignore"),
        design_points=_design_points(problem, scatter, checks),
        history=_history(problem, proposal),
    )


def _moments(study: Study, problem: Problem, scatter: Scatter) -> pd.DataFrame:
    names = [*problem.model.responses, *study.formulas, *([OBJECTIVE] if study.objective else [])]
    count = problem.model.affordable // (32 if study.solver.verify else 256)
    mean, std = sampled_moments(scatter, names, count, stream(study.seed, "moments"))
    columns = {"nominal": [scatter.nominal(name) for name in names], "mean": mean, "std": std}
    return pd.DataFrame(columns, index=pd.Index(names, name="response"))


def _constraints(
    study: Study, problem: Problem, fits: Fits, checks: Sequence[Checked], searched: bool
) -> pd.DataFrame:
    rows = []
    for check in checks:
        limit, estimate = check.limit, check.estimate
        row = {
            "name": limit.name,
            "target_beta": math.nan if limit.target is None else limit.target,
            "beta_form": check.beta_form,
            "met": check.met,
            "method": "nominal" if limit.target is None else limit.method if searched else "given",
            "checked_on": "none",
            "checked_by": "none",
            "samples": 0,
            "undefined": 0,
            "require": study.constraints[limit.name].require,
        }
        if estimate:
            fitted = not fits.responses.keys().isdisjoint(problem.model.needs(limit.margin))
            surrogate = "surrogate" if study.solver.model_error else "surrogate_without_error"
            row |= {
                key: getattr(estimate, key)
                for key in ("beta", "beta_low", "beta_high", "pf", "samples", "undefined")
            }
            row |= {"checked_on": surrogate if fitted else "model", "checked_by": estimate.method}
        rows.append(row)
    return pd.DataFrame(rows, columns=_CONSTRAINT_COLUMNS).set_index("name")


def _design_points(problem: Problem, scatter: Scatter, checks: Sequence[Checked]) -> pd.DataFrame:
    rows = []
    for check in checks:
        if check.indices:
            u = min(check.indices, key=lambda index: index.beta).u[None]
            x, z = scatter.joint.to_physical(u)[0, problem.inputs.random], scatter.joint.correlate(u)[0]
            for name, value, normal in zip(problem.inputs.random_names, x, z, strict=True):
                if abs(normal) > 1e-6:
                    rows.append((check.limit.name, name, value, normal, normal**2 / (z @ z)))
    return pd.DataFrame(rows, columns=["constraint", "variable", "value", "sigmas", "importance"])


def _history(problem: Problem, proposal: Proposal | None) -> pd.DataFrame:
    cycles = enumerate(proposal.history if proposal else (), start=1)
    rows = [(number, cycle.objective, cycle.evaluations, cycle.phase) for number, cycle in cycles]
    return pd.DataFrame(rows, columns=["cycle", "objective", "evaluations", "phase"])


def _sampling_warnings(problem: Problem, checks: Sequence[Checked]) -> list[str]:
    warnings = []
    for check in checks:
        name, target, estimate = check.limit.name, check.limit.target, check.estimate
        if estimate and estimate.undefined and estimate.beta < max(target or 0.0, 5.0) + 1:
            cause = (
                f" The first error was {problem.model.first_failure}." if problem.model.first_failure else ""
            )
            warnings.append(
                f"{name} is undefined (NaN) in {estimate.undefined} of {estimate.samples} samples, which "
                f"count as failures.{cause}"
            )
        if (
            estimate
            and target is not None
            and abs(estimate.beta - target) < 0.3
            and estimate.beta_error > 0.02
        ):
            warnings.append(
                f"The check of {name} is rough: beta lies between {estimate.beta_low:.2f} and "
                f"{estimate.beta_high:.2f}. Raise solver.verify_samples."
            )
    return warnings
