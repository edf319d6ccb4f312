"""The commands as functions. Each takes a `Study`, or the path of a study file."""

import math
import numbers
import os
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from .errors import InputError, did_you_mean
from .parallel import on_one_thread
from .progress import announce
from .reports.atomic import prepare_folder, write_files
from .reports.files import csv_bytes, prepare_output, refuse_overwriting, write_result
from .results import CheckResult, FitResult, Result
from .stages.collect import collect, provenance
from .stages.coverage import may_leave_runs
from .stages.fit import Fits, fit_surrogates, regressor_for
from .stages.formulate import check_distributions, formulate
from .stages.load import load_runs
from .stages.narrow import by_deviations
from .stages.optimize import optimize, require_goal
from .stages.predict import predict_responses, read_points
from .study.loading import load_study
from .study.schema import Study
from .tables.reading import read_table, table_from_frame
from .tables.runs import Runs

PathLike = str | os.PathLike[str]


@on_one_thread
def run(study: Study | PathLike, out: PathLike | None = None) -> Result:
    """Fit, find the best design that meets the targets, and verify it. With `out`, write the reports there.

    A missed target is a `status`, not an exception. Bad input raises `InputError`.
    """
    study = _as_study(study)
    require_goal(study)
    runs = _load(study, out)
    fits = fit_surrogates(study, runs)
    problem = formulate(study, fits)
    announce("Optimizing")
    result = collect(study, runs, fits, optimize(study, problem, runs))
    _write(result, out)
    return result


@on_one_thread
def assess(
    study: Study | PathLike, out: PathLike | None = None, *, at: Mapping[str, float] | None = None
) -> Result:
    """The reliability, moments and sensitivities of one design: the `start` values, changed by `at`."""
    study = _as_study(study)
    at = dict(at or {})
    for name, value in at.items():
        _check_value(study, name, value)
    runs = _load(study, out)
    fits = fit_surrogates(study, runs)
    problem = formulate(study, fits)
    design = problem.start.copy()
    for name, value in at.items():
        design[problem.box.names.index(name)] = value
    result = collect(study, runs, fits, (problem, design))
    _write(result, out)
    return result


@on_one_thread
def fit(study: Study | PathLike, out: PathLike | None = None) -> FitResult:
    """Fit the surrogates and report their cross-validated quality."""
    study = _as_study(study)
    if not study._fitted:
        fix = (
            "name each column to fit as [responses.NAME]"
            if study.samples
            else 'add [samples] with file = "runs.csv"'
        )
        raise study._error(f"there is nothing to fit: {fix}.")
    runs = _load(study, out)
    fits = fit_surrogates(study, runs)
    result = FitResult(**provenance(study, runs, fits.warnings()), surrogates=fits.table())
    _write(result, out)
    return result


@on_one_thread
def predict(
    study: Study | PathLike, points: pd.DataFrame | PathLike, out: PathLike | None = None
) -> pd.DataFrame:
    """For each row of `points`: the inputs, then ``NAME`` and ``NAME_std`` of every response and formula.

    `out` is a CSV file to write. Warnings are in the table's ``attrs["warnings"]``.
    """
    study = _as_study(study)
    files = _input_files(study)
    if isinstance(points, pd.DataFrame):
        table = table_from_frame(points, "points")
    else:
        table = read_table(Path(points), os.fspath(points))
        files.append(Path(points))
    given = read_points(study, table)
    runs = _load(study, None)
    if out is not None:
        refuse_overwriting(Path(out), files)
        prepare_folder(Path(out).parent)
    fits = fit_surrogates(study, runs)
    predictions, warnings = predict_responses(
        study, runs, fits, formulate(study, fits), given, len(table.rows)
    )
    predictions.attrs["warnings"] = provenance(study, runs, [*fits.warnings(), *warnings])["warnings"]
    if out is not None:
        write_files(Path(out).parent, {Path(out).name: csv_bytes(predictions)})
    return predictions


def check(study: Study | PathLike) -> CheckResult:
    """Validate the study and its table without fitting or solving. Raises `InputError` at the first fault."""
    study = _as_study(study)
    runs = load_runs(study)
    check_distributions(study)
    problem = formulate(study, Fits())
    if not isinstance(count := study.solver.narrow_bounds, str | None):
        by_deviations(study, problem, count)
    for name in study._fitted:
        regressor_for(study, name)
    return CheckResult(**provenance(study, runs, may_leave_runs(problem, runs) if runs else ()))


def _as_study(study: Study | PathLike) -> Study:
    if not isinstance(study, Study | str | os.PathLike):
        raise InputError(
            f"The study is a {type(study).__name__}. Give a path, or a Study such as Study(**keys)."
        )
    return study if isinstance(study, Study) else load_study(study)


def _input_files(study: Study) -> list[Path]:
    table = study._folder / study.samples.file if study.samples and study.samples.file else None
    return [path for path in (study._file, table) if path]


def _load(study: Study, out: PathLike | None) -> Runs | None:
    """Everything that can be refused is refused here, before any time is spent or any folder made."""
    runs = load_runs(study)
    check_distributions(study)
    if out is not None:
        prepare_output(Path(out), _input_files(study))
    return runs


def _write(result: FitResult, out: PathLike | None) -> None:
    if out is not None:
        write_result(result, Path(out))


def _check_value(study: Study, name: str, value: object) -> None:
    if name in study.noise:
        raise study._error(
            f"{name} is a noise variable, so it is no part of a design. Set noise.{name}.mean instead."
        )
    names = [*study.design, *(std for std, own in study._stds.items() if study.design[own].std_bounds)]
    if name not in names:
        raise study._error(f'there is no design variable "{name}". {did_you_mean(name, names)}')
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise study._error(f"the value of {name} is {value!r}, but it must be a finite number.")
    if value <= 0 and (name not in study.design or study.design[name]._positive):
        what = f"{study.design[name].distribution} variable" if name in study.design else "standard deviation"
        raise study._error(f"the value of {name} is {value}, but a {what} is positive.")
