"""Is the printed reliability true? Designs from small generated tables, judged on the function itself.

For each table the product finds a design for 95 % reliability. The true probability of failure of that
design, solver scatter included, is then sampled from the function that made the table.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import qmc

import betafront

STD = 0.03


@dataclass(frozen=True)
class Case:
    """A strength over inputs in [1, 2], which must reach `limit` for the least sum of the inputs."""

    strength: Callable[..., Any]
    inputs: int
    limit: float
    scatter: float


CASES = {
    "smooth": Case(lambda a, b, c: a**2 * np.tanh(b) + np.sqrt(b + 3 * c) + np.sin(2 * c), 3, 4.6, 0.0),
    "noisy": Case(lambda a, b, c: a**2 * np.tanh(b) + np.sqrt(b + 3 * c) + np.sin(2 * c), 3, 4.6, 0.1),
    "kinked": Case(lambda a, b, c, d: np.minimum(a * b + d, 1 + 2 * c) + 0.3 * d**2, 4, 4.4, 0.03),
    "wavy": Case(lambda a, b, c, d, e: a * b + c**2 + 0.15 * np.sin(7 * a + 5 * d) + e / d, 5, 5.6, 0.03),
}


def trial(name: str, runs: int, seed: int) -> dict[str, Any]:
    case, generator = CASES[name], np.random.default_rng(seed)
    names = list("abcde"[: case.inputs])
    x = 0.9 + 1.2 * qmc.LatinHypercube(case.inputs, rng=seed).random(runs)
    table = pd.DataFrame(x, columns=names).assign(
        y=case.strength(*x.T) + generator.normal(0, case.scatter, runs)
    )
    row: dict[str, Any] = {"case": name, "runs": runs}
    for label, counts in (("true pf", True), ("true pf, model_error off", False)):
        study = betafront.Study(
            design={own: betafront.DesignVariable(bounds=(1, 2), std=STD) for own in names},
            samples=betafront.Samples(table=table),
            objective=betafront.Objective(minimize=" + ".join(names)),
            constraints={"strong": betafront.Constraint(require=f"y >= {case.limit}", reliability=0.95)},
            solver=betafront.Solver(model_error=counts, starts=2),
        )
        result = betafront.run(study)
        parts = generator.normal(list(result.design.values()), STD, (200_000, case.inputs))
        row[label] = np.mean(
            case.strength(*parts.T) + generator.normal(0, case.scatter, len(parts)) < case.limit
        )
        row.setdefault("printed pf", result.constraints.pf["strong"])
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = range(parser.parse_args().seeds)
    rows = Parallel(-1)(
        delayed(trial)(name, runs, seed) for name in CASES for runs in (20, 50) for seed in seeds
    )
    print(pd.DataFrame(rows).groupby(["case", "runs"], sort=False).mean().round(3).to_string())
