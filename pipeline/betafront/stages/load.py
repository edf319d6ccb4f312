"""Load: the study's table of runs."""

from ..study.schema import Study
from ..tables.reading import read_table, table_from_frame
from ..tables.runs import Runs, select_runs


def load_runs(study: Study) -> Runs | None:
    samples = study.samples
    if samples is None:
        return None
    if samples.file is None:
        table = table_from_frame(samples.table, "samples.table")
    else:
        table = read_table(study._folder / samples.file, samples.file.as_posix())
    runs = select_runs(study, table, samples.keep)
    for name, response in study.responses.items():
        if response.log and name in runs.responses and (lowest := runs.responses[name].min()) <= 0:
            raise study._error(
                f"responses.{name}.log is true, but a run has {name} = {lowest:g}. Remove the key."
            )
    return runs
