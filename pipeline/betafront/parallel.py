"""Running independent tasks on several cores, with the same answers as on one."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from pickle import PicklingError
from typing import ParamSpec, TypeVar

from threadpoolctl import threadpool_limits

_Arguments = ParamSpec("_Arguments")
_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")

_WORTH_WORKERS = 8.0  # Seconds of work left. Starting them takes two or three.
_crowded = ContextVar("crowded", default=False)


def on_one_thread(job: Callable[_Arguments, _Answer]) -> Callable[_Arguments, _Answer]:
    """Linear algebra this small is faster on one thread, and its digits then do not depend on the cores."""

    @wraps(job)
    def limited(*arguments: _Arguments.args, **keys: _Arguments.kwargs) -> _Answer:
        with threadpool_limits(1):
            return job(*arguments, **keys)

    return limited


@contextmanager
def sharing_cores() -> Iterator[None]:
    """Within a task, whose siblings already fill the cores."""
    token = _crowded.set(True)
    try:
        yield
    finally:
        _crowded.reset(token)


def spread(job: Callable[[_Task], _Answer], tasks: Sequence[_Task], jobs: int | None) -> list[_Answer]:
    """The answers in order. With no number of `jobs`, workers start only once the work proves long."""
    answers: list[_Answer] = []
    began = time.perf_counter()
    while left := len(tasks) - len(answers):
        long = bool(answers) and (time.perf_counter() - began) / len(answers) * left > _WORTH_WORKERS
        if left > 1 and jobs != 1 and (jobs or long) and not _crowded.get():
            from joblib import Parallel, cpu_count, delayed

            workers, jobs = min(jobs or cpu_count(), left), 1
            try:
                return answers + Parallel(workers)(delayed(_work)(job, task) for task in tasks[-left:])
            except (PicklingError, BrokenExecutor):
                continue  # A user's object that cannot travel to another process still works in this one.
        answers.append(job(tasks[len(answers)]))
    return answers


def _work(job: Callable[[_Task], _Answer], task: _Task) -> _Answer:
    with sharing_cores(), threadpool_limits(1):
        return job(task)
