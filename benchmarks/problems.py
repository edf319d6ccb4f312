"""The papers' problems, and some others, as studies of formulas."""

from pathlib import Path
from typing import Any

import numpy as np

import betafront
from betafront import Study
from betafront.study.formula import parse_formula

STUDIES = Path(__file__).parents[1] / "studies"


def _study(design: dict[str, Any], formulas: dict[str, str], beta: float, **keys: Any) -> Study:
    """Minimize `cost`; every formula named g-something must be at least zero."""
    limits = {name: {"require": f"{name} >= 0", "beta": beta} for name in formulas if name.startswith("g")}
    return Study.model_validate(
        {
            "design": design,
            "formulas": formulas,
            "objective": {"minimize": "cost"},
            "constraints": limits,
            **keys,
        }
    )


PROBLEMS = {
    "two variables": betafront.load_study(STUDIES / "two_variable"),
    "side impact": betafront.load_study(STUDIES / "side_impact"),
    "Lin 3": _study(
        {"x1": {"bounds": (2, 7), "std": 0.5}, "x2": {"bounds": (0.5, 5.5), "std": 0.5}},
        {
            "cost": "-(x1 + x2 - 10)^2/30 - (x1 - x2 + 10)^2/120",
            "g1": "x1^2*x2/20 - 1",
            "g2": "1 - {y}^2 - {y}^3 + 0.6*{y}^4 - 0.4226*x1 + 0.9063*x2".format(
                y="(0.9063*x1 + 0.4226*x2 - 6)"
            ),
            "g3": "80/(x1^2 + 8*x2 + 5) - 1",
        },
        1.644854,
    ),
    # No polynomial fits these three.
    "cantilever": _study(
        {"w": {"bounds": (1, 5), "std": 0.03}, "t": {"bounds": (1, 5), "std": 0.03}},
        {
            "cost": "w * t",
            "g1": "strength - 600*py/(w*t^2) - 600*px/(w^2*t)",
            "g2": "2.5 - 4e6/(29e6*w*t) * sqrt((py/t^2)^2 + (px/w^2)^2)",
        },
        3.0,
        noise={
            "px": {"mean": 500, "std": 100},
            "py": {"mean": 1000, "std": 100},
            "strength": {"mean": 4e4, "std": 2e3},
        },
    ),
    "islands": _study(
        {"x1": {"bounds": (0, 3.7), "std": 0.1}, "x2": {"bounds": (0, 4), "std": 0.1}},
        {"cost": "(x1 - 3.7)^2 + (x2 - 4)^2", "g1": "-x1*sin(4*x1) - 1.1*x2*sin(2*x2)", "g2": "x1 + x2 - 3"},
        2.0,
    ),
    "smooth": _study(
        {name: {"bounds": (1, 2), "std": 0.03} for name in "abcd"},
        {
            "cost": "a + b + c + d",
            "g1": "a^2*tanh(b) + sqrt(b + 3*c) + sin(2*d) - 5",
            "g2": "log(b + c*d) - 1.1 + 0.1*a",
        },
        2.5,
    ),
}


def black_box(study: Study, noise: float = 0.0) -> Any:
    """The formulas as a function that tells nothing but its values."""
    generator = np.random.default_rng(study.seed)

    def simulate(**values: Any) -> dict[str, Any]:
        found = {name: parse_formula(text).evaluate(values) for name, text in study.formulas.items()}
        return {
            name: own + noise * name.startswith("g") * generator.standard_normal()
            for name, own in found.items()
        }

    return simulate


def on_simulator(study: Study, **keys: Any) -> Study:
    simulator = betafront.Simulator(**{"python": black_box(study), "responses": list(study.formulas), **keys})
    return study.model_copy(update={"formulas": {}, "simulator": simulator})
