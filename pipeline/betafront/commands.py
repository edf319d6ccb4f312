"""What the commands share: loading a study's evidence, gathering more into a folder, and a whole run."""

import os
from dataclasses import replace
from pathlib import Path

from .cluster import connected
from .progress import announce
from .reports.files import prepare_output, write_result, write_runs
from .results import Result
from .simulation.store import Run
from .stages.collect import collect
from .stages.confirm import run_table
from .stages.fit import Fits, regressor_for
from .stages.formulate import formulate
from .stages.gather import Evidence, gather
from .stages.load import load_runs
from .stages.optimize import optimize, require_goal
from .stages.sample import prepare_job
from .stages.vet import vet
from .study.schema import Study
from .uncertainty.marginals import Array

PathLike = str | os.PathLike[str]


def run_study(
    study: Study, out: PathLike | None, scheduler: str | None = None, fits: Fits | None = None
) -> Result:
    """`fits` are the table's surrogates, if they have been made already."""
    require_goal(study)
    evidence = gather_into(study, out, "optimum", scheduler, fits)
    announce("Optimizing")
    hint = evidence.sampled.advisor.design if evidence.sampled else None
    result = collect(study, evidence, optimize(study, formulate(study, evidence.fits), evidence.runs, hint))
    if out is not None:
        write_result(result, Path(out))
    return result


def input_files(study: Study) -> list[Path]:
    return [path for path in (study._file, *study._tables) if path]


def load_evidence(study: Study) -> Evidence:
    """Everything that can be refused is refused here, before any time is spent or any folder made."""
    tables = Evidence(*load_runs(study))
    vet(study)
    for name in study._fitted:
        regressor_for(study, name)
    if study._budgeted:
        prepare_job(study, study._budgeted)
    return tables


def gather_into(
    study: Study, out: PathLike | None, aim: Array | str, scheduler: str | None, fits: Fits | None = None
) -> Evidence:
    tables, folder = replace(load_evidence(study), fits=fits or Fits()), None if out is None else Path(out)
    if scheduler and not study._budgeted:
        raise study._error("there are no simulator runs to send to a cluster. Remove --scheduler.")
    if not folder and (scheduler or (study.simulator and study.simulator.command)):
        raise study._error("the simulator's runs need a folder in which they are kept: give out.")

    def keep(runs: list[Run], outdated: list[Run]) -> None:
        if folder:
            write_runs(run_table(study, runs), run_table(study, outdated), folder)

    with connected(scheduler) as client:
        if folder:
            prepare_output(folder, input_files(study), bool(study._budgeted))
        return gather(study, tables, folder, aim, keep, client)
