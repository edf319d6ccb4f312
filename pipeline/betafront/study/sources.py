"""A table of runs, and how to fit its columns."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from ..errors import did_you_mean
from .section import KeyProblem, Range, Section, must

SURROGATES = ("auto", "linear", "quadratic", "polynomial", "kriging", "rbf")


def is_reference(value: object) -> bool:
    return isinstance(value, str) and all(value.rpartition(":")[::2])


def _surrogate(value: object) -> object:
    regressor = hasattr(value, "fit") and hasattr(value, "predict")
    if not (regressor or is_reference(value) or (isinstance(value, str) and value in SURROGATES)):
        raise ValueError(
            f'that is no surrogate, nor a regressor as "file.py:name". {did_you_mean(str(value), SURROGATES)}'
        )
    return value


def _filter(value: Any) -> object:
    def plain(item: object) -> bool:
        return isinstance(item, str | int | float)

    if not isinstance(value, Mapping) or not all(
        isinstance(key, str) and (plain(item) or (isinstance(item, list | tuple) and all(map(plain, item))))
        for key, item in value.items()
    ):
        raise ValueError('it must give a value, or a list of them, for each column, as { Status = "OK" }')
    return dict(value)


class Samples(Section):
    """The runs to fit: a `file`, or in Python a pandas DataFrame as `table`."""

    _alternatives = (("file", "table"),)

    file: Path | None = None
    table: Annotated[
        Any, must(lambda table: hasattr(table, "to_csv"), "it must be a DataFrame; use file")
    ] = None
    keep: Annotated[Mapping[str, Any], PlainValidator(_filter)] = {}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.file is None and self.table is None:
            raise KeyProblem("file", "is missing: add it")
        return self


class Response(Section):
    """How to fit one column of the table."""

    column: str | None = None
    surrogate: Annotated[Any, PlainValidator(_surrogate)] = "auto"
    log: bool | None = None
    range: Range | None = None
    unit: str = ""
