"""Everything that a formula can do, each with its partial derivatives."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from ..injury import injury_probability, injury_slopes, star_rating, star_slope


@dataclass(frozen=True)
class Operation:
    arity: int
    apply: Callable[..., Any]
    partials: Callable[..., tuple[Any, ...]]
    """Takes the result, then the arguments."""
    in_place: Callable[[Any, Any], Any] | None = None
    """The same, overwriting its first argument."""


def _comparison(compare: Callable[..., Any]) -> Operation:
    return Operation(
        2, lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b)), lambda r, a, b: (0.0, 0.0)
    )


def _power_partials(result: Any, base: Any, exponent: Any) -> tuple[Any, Any]:
    return exponent * np.power(base, exponent - 1), np.where(result == 0, 0.0, result * np.log(base))


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def power_of(exponent: float) -> Operation:
    """Products are many times faster than a general power."""
    if exponent == 2:
        return Operation(1, lambda a: a * a, lambda r, a: (2 * a,))
    if exponent == 3:
        return Operation(1, lambda a: a * a * a, lambda r, a: (3 * a * a,))
    return Operation(1, lambda a: a**exponent, lambda r, a: (exponent * a ** (exponent - 1),))


# Python's operators, since on single numbers they take a tenth of the time of NumPy's functions.
OPERATORS = {
    "Add": Operation(2, operator.add, lambda r, a, b: (1.0, 1.0), operator.iadd),
    "Sub": Operation(2, operator.sub, lambda r, a, b: (1.0, -1.0), operator.isub),
    "Mult": Operation(2, operator.mul, lambda r, a, b: (b, a), operator.imul),
    "Div": Operation(2, operator.truediv, lambda r, a, b: (1 / b, -r / b), operator.itruediv),
    "Pow": Operation(2, lambda a, b: a**b, _power_partials),
    "USub": Operation(1, operator.neg, lambda r, a: (-1.0,)),
    "UAdd": Operation(1, operator.pos, lambda r, a: (1.0,)),
}
"""By the name of the operator's syntax node."""

COMPARISONS = {
    "Lt": _comparison(np.less),
    "LtE": _comparison(np.less_equal),
    "Gt": _comparison(np.greater),
    "GtE": _comparison(np.greater_equal),
    "Eq": _comparison(np.equal),
    "NotEq": _comparison(np.not_equal),
}

FUNCTIONS = {
    "sqrt": Operation(1, np.sqrt, lambda r, a: (0.5 / r,)),
    "exp": Operation(1, np.exp, lambda r, a: (r,)),
    "log": Operation(1, np.log, lambda r, a: (1 / a,)),
    "sin": Operation(1, np.sin, lambda r, a: (np.cos(a),)),
    "cos": Operation(1, np.cos, lambda r, a: (-np.sin(a),)),
    "tan": Operation(1, np.tan, lambda r, a: (1 + r**2,)),
    "tanh": Operation(1, np.tanh, lambda r, a: (1 - r**2,)),
    "abs": Operation(1, np.abs, lambda r, a: (np.sign(a),)),
    "min": Operation(2, np.minimum, lambda r, a, b: (a <= b, a > b)),
    "max": Operation(2, np.maximum, lambda r, a, b: (a >= b, a < b)),
    "where": Operation(3, _where, lambda r, c, a, b: (0.0, c != 0, c == 0)),
    "injury_probability": Operation(
        2, lambda hic, chest: np.float64(injury_probability(hic, chest)), injury_slopes
    ),
    "star_rating": Operation(1, lambda risk: np.float64(star_rating(risk)), star_slope),
}

FOLDED = ("min", "max")
"""Functions that take any number of arguments from two up."""


def with_safety_factor(factor: float) -> Operation:
    """The margin of ``low <= high``, where the one nearer to zero counts `factor` times."""
    more = factor - 1
    return Operation(
        2,
        lambda high, low: high - low - more * (np.maximum(low, 0.0) - np.minimum(high, 0.0)),
        lambda r, high, low: (1 + more * (high < 0), -1 - more * (low > 0)),
    )


def as_component(scale: float, fails: bool) -> Operation:
    """An undefined component has failed, which need not fail its system."""
    slope, offset = (1 / scale, 0.0) if fails else (-1 / scale, -1e-300)
    return Operation(
        1,
        lambda margin: slope * np.where(np.isfinite(margin), margin, -1e6 * scale) + offset,
        lambda r, margin: (slope * np.isfinite(margin),),
    )


def kth_smallest(rank: int, count: int) -> Operation:
    def apply(*values: Any) -> Any:
        if rank in (1, count):
            return reduce(np.minimum if rank == 1 else np.maximum, values)
        return np.partition(np.stack(np.broadcast_arrays(*values), axis=-1), rank - 1)[..., rank - 1]

    def partials(result: Any, *values: Any) -> tuple[Any, ...]:
        ties = np.array([value == result for value in values])
        return tuple(ties / np.maximum(ties.sum(axis=0), 1))

    return Operation(count, apply, partials)
