"""Suggest: the next runs for a solver that betafront does not drive."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..simulation.space import Space
from ..study.schema import Study
from ..study.simulator import FEWEST_RUNS
from ..tables.runs import Runs
from ..uncertainty.marginals import Array
from ..uncertainty.normals import stream
from .advise import Advisor, Experience
from .fit import Fits
from .formulate import formulate


def suggest_runs(study: Study, runs: Runs | None, count: int) -> pd.DataFrame:
    """A plan until the runs suffice for a fit; from then on, those that most reduce the doubt."""
    problem, names = formulate(study, Fits()), list(study._variables)
    space, nominal = Space.of(study, problem), problem.at(problem.start).joint.nominal[: len(names)]

    def widened(rows: Array) -> Array:
        x = np.tile(nominal, (len(rows), 1))
        x[:, [names.index(name) for name in runs.inputs] if runs else []] = rows
        return x

    good, failed = (widened(rows) for rows in ((runs.x, runs.failed) if runs else np.empty((2, 0, 0))))
    if runs and runs.responses and len(np.unique(good, axis=0)) >= max(space.varying + 2, FEWEST_RUNS):
        experience = Experience(good, runs.responses, failed)
        first = Advisor(study, Fits(), experience)
        x = Advisor(study, Fits(), replace(experience, focus=first.design)).next_runs(
            count, len(good) % 2 == 0 or count > 1
        )
    else:
        x = space.plan(count, good, failed, stream(study.seed, "plan", str(len(good) + len(failed))))
    table = pd.DataFrame(x, columns=names).astype(
        {name: int for name, own in study.design.items() if own._counts}
    )
    wanted = {name: own.column or name for name, own in study._variables.items() if own.column is not False}
    wanted = dict(runs.headings) if runs else wanted
    return table[[name for name in names if name in wanted]].rename(columns=wanted)
