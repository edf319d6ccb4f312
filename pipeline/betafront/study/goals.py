"""What the design must achieve, and how to search for it."""

from statistics import NormalDist
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, model_validator

from .formula import parse_formula, parse_requirement
from .section import Count, KeyProblem, Number, Section, must, one_of

Method = Literal["auto", "form", "corrected_mcs"]
Strategy = Literal["auto", "sora"]

_LARGEST_BETA = 8.0
_OTHER_STRATEGIES = (
    *("single_loop", "ria", "mria", "pma", "general", "hra"),
    *("hybrid", "improved_hybrid", "osf", "safest_point", "deterministic"),
)


def _formula(value: object) -> object:
    if isinstance(value, int | float) and not isinstance(value, bool):
        value = repr(value)
    if isinstance(value, str):
        parse_formula(value)
    return value


def _requirement(text: str) -> str:
    parse_requirement(text)
    return text


FormulaText = Annotated[str, BeforeValidator(_formula)]
Probability = Annotated[
    Number, must(lambda p: 0 < p < 1, "a probability lies between 0 and 1: write 95 % as 0.95")
]
MethodName = Annotated[Method, one_of(get_args(Method), unsupported=["sorm"])]


class Objective(Section):
    """The response or formula to `minimize` or `maximize`."""

    _alternatives = (("minimize", "maximize"),)
    _unsupported = ("variance", "weight", "percentile", "max_std", "max_mean")

    minimize: FormulaText | None = None
    maximize: FormulaText | None = None
    formulation: Annotated[
        Literal["nominal"], one_of(["nominal"], unsupported=["weighted_sum", "percentile", "epsilon"])
    ] = "nominal"

    @property
    def _text(self) -> str:
        return self.minimize or self.maximize or ""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self._text:
            raise KeyProblem("", "needs minimize or maximize")
        return self


class Constraint(Section):
    """A requirement and its target, as `beta`, `reliability` or `pf`. With none it holds nominally."""

    _alternatives = (("beta", "reliability", "pf"),)

    require: Annotated[str, AfterValidator(_requirement)]
    beta: Number | None = None
    reliability: Probability | None = None
    pf: Probability | None = None
    method: MethodName | None = None

    @property
    def _target(self) -> float | None:
        if self.reliability is not None:
            return NormalDist().inv_cdf(self.reliability)
        return self.beta if self.pf is None else -NormalDist().inv_cdf(self.pf)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self._target is not None and abs(self._target) > _LARGEST_BETA:
            raise KeyProblem(
                "",
                f"asks for beta {self._target:.3g}, but a target lies between -{_LARGEST_BETA:g} and "
                f"{_LARGEST_BETA:g}. For a percentage, write reliability = 0.95",
            )
        return self


class Solver(Section):
    """How to search and check. The defaults suit most studies."""

    _unsupported = ("narrow_bounds",)

    strategy: Annotated[Strategy, one_of(get_args(Strategy), _OTHER_STRATEGIES)] = "auto"
    reliability: MethodName = "auto"
    model_error: bool = True
    starts: Count | None = None
    max_cycles: Count = 60
    verify: bool = True
    verify_samples: Count | None = None
