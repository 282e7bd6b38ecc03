"""What the commands print. A terminal that has gone away must never stop a survey."""

import contextlib
import json
import os
import sys
from pathlib import Path
from typing import TextIO


def emit(event: str, **fields: object) -> None:
    """One line of `--json` output."""
    say(json.dumps({"event": event, **fields}, default=str))


def say(line: str) -> None:
    _write(sys.stdout, line)


def warn(message: str) -> None:
    _write(sys.stderr, f"warning: {one_line(message)}")


def fail(message: str) -> None:
    _write(sys.stderr, f"error: {one_line(message)}")


def one_line(text: str) -> str:
    """Text from files and notes cannot break the line or steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def _write(stream: TextIO, line: str) -> None:
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(line.encode(encoding, "backslashreplace").decode(encoding) + "\n")
        stream.flush()
    except OSError:
        # Or Python would fail on what is left in the buffer, and spoil the exit status.
        with contextlib.suppress(OSError), Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
