"""How often a budget of simulator runs gives a design that is on target and nearly the best.

A seed passes if its true beta is no more than 0.05 under every target, and its cost within 0.5 % of the
optimum on the formulas themselves. The cost is a response of the simulator too.
"""

import argparse
import time
from typing import Any

import pandas as pd
from joblib import Parallel, delayed
from problems import PROBLEMS, on_simulator

import betafront

BUDGETS = {"two variables": 16, "side impact": 40, "Lin 3": 40, "cantilever": 40, "islands": 40, "smooth": 40}


def trial(name: str, seed: int, best: float) -> dict[str, Any]:
    study, began = PROBLEMS[name].model_copy(update={"seed": seed}), time.perf_counter()
    result = betafront.run(on_simulator(study, budget=BUDGETS[name]))
    seconds, truth = time.perf_counter() - began, betafront.assess(study, at=result.design)
    short = (truth.constraints.target_beta - truth.constraints.beta.fillna(truth.constraints.beta_low)).max()
    excess = 100 * (truth.objective["nominal"] - best) / abs(best)
    return {
        "problem": name,
        "passed": short <= 0.05 and excess <= 0.5,
        "met": result.status == "met",
        "wrongly met": result.status == "met" and short > 0.05,
        "runs": result.evaluations["search"],
        "beta short": short,
        "cost over, %": excess,
        "seconds": seconds,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(BUDGETS))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--each", action="store_true", help="print every seed")
    given = parser.parse_args()
    optima = {name: betafront.run(PROBLEMS[name]).objective["nominal"] for name in given.problems}
    rows = pd.DataFrame(
        Parallel(-1)(
            delayed(trial)(name, seed, optima[name]) for name in optima for seed in range(given.seeds)
        )
    )
    summary = {"passed": "sum", "met": "sum", "wrongly met": "sum", "runs": ["median", "max"]}
    summary |= {"beta short": "max", "cost over, %": ["median", "max"], "seconds": "median"}
    print((rows if given.each else rows.groupby("problem", sort=False).agg(summary)).round(3).to_string())
