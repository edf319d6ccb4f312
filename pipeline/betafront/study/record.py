"""The study as plain data, for the record in a result."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from .section import Section


def as_data(value: Any) -> Any:
    """With defaults filled in. Python objects appear by name, so that the record is the same every time."""
    if isinstance(value, Section):
        return {key: as_data(item) for key, item in value if item is not None}
    if isinstance(value, Mapping):
        return {key: as_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_data(item) for item in value]
    if isinstance(value, PurePath):
        return value.as_posix()
    if isinstance(value, str | int | float):
        return value
    return f"<{getattr(value, '__qualname__', type(value).__qualname__)}>"
