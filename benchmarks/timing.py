"""What the comparisons share: the best of several timings, and a row of the result."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Row:
    work: str
    ours: float
    peer: str
    theirs: float
    unit: str
    accuracy: str = ""


def timed(job: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The shortest time in seconds, and the last answer."""
    best = float("inf")
    for _ in range(repeats):
        began, answer = time.perf_counter(), job()
        best = min(best, time.perf_counter() - began)
    return best, answer


def margin_text(study: Any, name: str) -> str:
    """A requirement of the form NAME <= NUMBER or NAME >= NUMBER, as a formula of the variables alone."""
    response, sign, limit = study.constraints[name].require.split()
    return (
        f"({limit}) - ({study.formulas[response]})"
        if sign == "<="
        else f"({study.formulas[response]}) - ({limit})"
    )
