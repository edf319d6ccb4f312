"""A digest of all that decides a study's result."""

import json
import re
from contextlib import suppress
from importlib.metadata import version

import cloudpickle

from ..models.usercode import resolve
from ..simulation.identity import digest, function_identity
from ..study.record import as_data
from ..study.schema import Study
from ..study.sources import is_reference
from .sample import prepare_job


def fingerprint(study: Study, checksum: str | None) -> str:
    """The keys, the table's `checksum`, the user's code and templates, and the release."""
    parts = [version("betafront"), as_data(study), checksum]
    if study._budgeted:
        parts.append(prepare_job(study, study._budgeted)[0].fingerprint)
    elif study._direct:
        function = resolve(study._direct.python, study, "simulator.python")
        parts.append(function_identity(study._direct.python, function, study._folder))
        with suppress(Exception):  # A function that a script passes brings its data along.
            parts.append("" if is_reference(study._direct.python) else digest(cloudpickle.dumps(function)))
    for response in study.responses.values():
        choice = response.surrogate
        parts.append(
            function_identity(choice, resolve(choice, study, "surrogate"), study._folder)
            if is_reference(choice)
            else re.sub(r" at 0x\w+", "", repr(choice))
        )
    return digest(json.dumps(parts, sort_keys=True).encode())
