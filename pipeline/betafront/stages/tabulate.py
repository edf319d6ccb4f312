"""Verification and the search's history as tables."""

import math
from collections.abc import Sequence

import pandas as pd

from ..models.problem import Problem
from ..models.scatter import Scatter
from ..strategies.proposal import Proposal
from ..study.schema import Study
from .fit import Fits
from .verify import Checked

_CONSTRAINT_COLUMNS = [
    *("name", "target_beta", "beta", "beta_low", "beta_high", "pf", "beta_form", "met"),
    *("method", "checked_on", "checked_by", "samples", "undefined", "require"),
]


def constraint_table(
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


def design_point_table(problem: Problem, scatter: Scatter, checks: Sequence[Checked]) -> pd.DataFrame:
    rows = []
    for check in checks:
        if check.indices:
            u = min(check.indices, key=lambda index: index.beta).u[None]
            x, z = scatter.joint.to_physical(u)[0, problem.inputs.random], scatter.joint.correlate(u)[0]
            for name, value, normal in zip(problem.inputs.random_names, x, z, strict=True):
                if abs(normal) > 1e-6:
                    rows.append((check.limit.name, name, value, normal, normal**2 / (z @ z)))
    return pd.DataFrame(rows, columns=["constraint", "variable", "value", "sigmas", "importance"])


def history_table(proposal: Proposal | None) -> pd.DataFrame:
    cycles = enumerate(proposal.history if proposal else (), start=1)
    rows = [(number, cycle.objective, cycle.evaluations, cycle.phase) for number, cycle in cycles]
    return pd.DataFrame(rows, columns=["cycle", "objective", "evaluations", "phase"])


def sampling_warnings(problem: Problem, checks: Sequence[Checked]) -> list[str]:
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
