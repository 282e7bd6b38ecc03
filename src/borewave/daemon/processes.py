"""Starts child processes that the terminal's Ctrl-C and hang-up do not reach."""

import subprocess
import sys
from collections.abc import Sequence
from typing import IO


def python_module(name: str) -> tuple[str, ...]:
    """`-P` keeps a stray file in the working folder from shadowing a library."""
    return sys.executable, "-P", "-m", name


def spawn(
    command: Sequence[str],
    stdin: int = subprocess.DEVNULL,
    stderr: int | IO[bytes] | None = None,
) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        command,
        stdin=stdin,
        stdout=subprocess.PIPE,
        stderr=stderr,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
        | getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
