"""What the Python API returns. The tables have the columns of the CSV files of the same name."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Status = Literal["met", "missed", "infeasible", "not_converged", "unverified"]
ACCEPTED = ("met", "unverified")
"""The statuses that exit with 0."""


@dataclass(frozen=True, eq=False)
class Histogram:
    title: str
    name: str
    """Of what is sampled, if it has one."""
    limits: tuple[float, float]
    values: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class InjuryCloud:
    """The nominal value first, then samples."""

    title: str
    hic: NDArray[np.float64]
    chest_g: NDArray[np.float64]


def _in_a_notebook(title: str, text: str, tables: list[pd.DataFrame], warnings: tuple[str, ...] = ()) -> str:
    shown = (
        own.to_html(float_format="{:.5g}".format, na_rep="", border=0, max_rows=40)
        for own in tables
        if len(own)
    )
    notes = "".join(f"<li>{escape(own)}</li>" for own in warnings)
    return f"<div><h4>{escape(title)}</h4><p>{escape(text)}</p>{''.join(shown)}<ul>{notes}</ul></div>"


@dataclass(frozen=True, kw_only=True, eq=False)
class CheckResult:
    """From `check`: the study is valid, with these warnings."""

    name: str
    runs: int
    """The table's usable rows; zero if there is no table."""
    left_out: pd.DataFrame = field(repr=False)
    """The `line` and `reason` of each row that is not fitted."""
    warnings: tuple[str, ...]
    _record: Mapping[str, Any] = field(repr=False)

    def _repr_html_(self) -> str:
        return _in_a_notebook(
            f"{self.name}: valid", f"{self.runs} usable runs.", [self.left_out], self.warnings
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class FitResult(CheckResult):
    """From `fit`: how well each response can be predicted."""

    surrogates: pd.DataFrame = field(repr=False)
    """By response."""
    held_out: pd.DataFrame = field(repr=False)
    """Each run's `actual` value of each `response`, and the one `predicted` without it."""
    simulator_runs: pd.DataFrame = field(repr=False)
    """As in runs.csv."""

    def _repr_html_(self) -> str:
        return _in_a_notebook(self.name, "The figures are cross-validated.", [self.surrogates], self.warnings)


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(FitResult):
    """From `run` and `assess`: a design and its checked reliability."""

    status: Status
    message: str
    """The verdict in plain words."""
    design: Mapping[str, float]
    std: Mapping[str, float] = field(repr=False)
    bounds: Mapping[str, tuple[float, float]] = field(repr=False)
    objective: Mapping[str, float]
    """Its `nominal` value, `mean` and `std`, and a robust formulation's `value`; empty if there is none."""
    narrowing: Mapping[str, Any] = field(repr=False)
    """The `bounds_before`, `objective_before`, `objective_after` and `cost`; empty without narrowing."""
    conflict: tuple[str, ...] = field(repr=False)
    """In an infeasible study, the constraints that cannot hold together."""
    evaluations: Mapping[str, int] = field(repr=False)
    constraints: pd.DataFrame = field(repr=False)
    """By name, with the systems."""
    any_failure: Mapping[str, float] = field(repr=False)
    """The `pf` and `beta` of any of them failing, with `beta_low` and `beta_high`; empty if unverified."""
    systems: pd.DataFrame = field(repr=False)
    """By name."""
    importance: pd.DataFrame = field(repr=False)
    beta_sensitivity: pd.DataFrame = field(repr=False)
    assessments: pd.DataFrame = field(repr=False)
    safety_factors: pd.DataFrame = field(repr=False)
    responses: pd.DataFrame = field(repr=False)
    """By response."""
    design_points: pd.DataFrame = field(repr=False)
    moments: pd.DataFrame = field(repr=False)
    sensitivity: pd.DataFrame = field(repr=False)
    optima: pd.DataFrame = field(repr=False)
    pareto: pd.DataFrame = field(repr=False)
    confirmation: pd.DataFrame = field(repr=False)
    history: pd.DataFrame = field(repr=False)
    _histograms: tuple[Histogram, ...] = field(repr=False)
    _injuries: tuple[InjuryCloud, ...] = field(repr=False)

    def _repr_html_(self) -> str:
        design = pd.DataFrame({"value": dict(self.design), "std": dict(self.std)})
        objective = pd.DataFrame([dict(self.objective)], ["objective"]).dropna(how="all")
        limits = self.constraints[["require", "target_beta", "beta", "beta_low", "beta_high", "pf", "met"]]
        title = f"{self.name}: {self.status.replace('_', ' ')}"
        return _in_a_notebook(
            title, self.message, [objective, design, limits, self.surrogates], self.warnings
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class SweepResult:
    """From `sweep`: a row for each case, whose own reports are in ``folder / case``."""

    name: str
    message: str
    folder: Path
    summary: pd.DataFrame = field(repr=False)
    constraints: pd.DataFrame = field(repr=False)
    """A row for each case and constraint."""

    def _repr_html_(self) -> str:
        return _in_a_notebook(self.name, self.message, [self.summary.set_index("case")])
