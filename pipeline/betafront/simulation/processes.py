"""Solver processes, each the leader of its own group, none of which outlives betafront."""

import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from . import watchdog

Process = subprocess.Popen[bytes]

_GRACE = 2.0  # Seconds in which a solver may hand back its licence.


class Processes:
    def __init__(self) -> None:
        self._running: list[Process] = []
        self._watchdog: Process | None = None

    def start(self, command: Sequence[str], logs: Path, cwd: Path | None, given: bytes = b"") -> Process:
        """Never through a shell. `given` goes to its standard input."""
        if self._watchdog is None:
            script = [sys.executable, "-I", "-S", watchdog.__file__]
            quiet = subprocess.DEVNULL
            self._watchdog = subprocess.Popen(
                script, bufsize=0, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True
            )
        with (logs / "stdout.log").open("ab") as out, (logs / "stderr.log").open("ab") as errors:
            process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=out, stderr=errors, cwd=cwd, start_new_session=True
            )
        self._running.append(process)
        _send(self._watchdog, f"+{process.pid}\n".encode(), last=False)
        _send(process, given, last=True)
        return process

    def forget(self, process: Process) -> None:
        self._running.remove(process)
        if self._watchdog:
            _send(self._watchdog, f"-{process.pid}\n".encode(), last=False)

    def end(self, processes: Sequence[Process]) -> None:
        """With everything that they started."""
        for process in processes:
            watchdog.end_group(process.pid, gently=True)
        for process in processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE)
            watchdog.end_group(process.pid)
            process.wait()
            self.forget(process)

    def close(self) -> None:
        try:
            self.end(list(self._running))
        finally:
            if self._watchdog:
                _send(self._watchdog, b"", last=True)
                self._watchdog.wait()


def _send(process: Process, content: bytes, last: bool) -> None:
    if process.stdin:
        with suppress(OSError):  # It has ended already, which its exit status will tell.
            process.stdin.write(content)
            if last:
                process.stdin.close()
