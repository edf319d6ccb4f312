"""Ending process groups. As a script, it ends those that its parent leaves behind when it is killed.

The parent writes ``+PID`` and ``-PID`` lines to it; the end of that pipe means that the parent is gone.
"""

import os
import signal
import subprocess
import sys
from contextlib import suppress


def end_group(leader: int, gently: bool = False) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True, check=False)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGTERM if gently else signal.SIGKILL)


if __name__ == "__main__":
    leaders: set[int] = set()
    for line in sys.stdin:
        (leaders.add if line.startswith("+") else leaders.discard)(int(line[1:]))
    for left in leaders:
        end_group(left)
