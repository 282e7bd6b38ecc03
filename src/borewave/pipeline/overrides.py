"""Changes to a survey's settings, given as `table.key=value`."""

import difflib
import tomllib
from collections.abc import Iterable
from typing import Any

import msgspec

from borewave.survey.errors import InputError
from borewave.survey.plan import Survey


def override(survey: Survey, assignments: Iterable[str]) -> Survey:
    """Values are written as in the survey file, except that a word needs no quotes."""
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: no value; write --set table.key=value")
        tables = msgspec.to_builtins(survey)
        table, key = _locate(tables, name.strip())
        table[key] = _value(text.strip())
        try:
            survey = msgspec.convert(tables, Survey)
        except msgspec.ValidationError as error:
            cause = str(error).partition(" - at `")[0]
            raise InputError(f"--set {assignment}: {cause}") from None
    return survey


def _locate(tables: dict[str, Any], name: str) -> tuple[dict[str, Any], str]:
    *parents, key = name.split(".")
    table: Any = tables
    for parent in parents:
        table = table.get(parent) if isinstance(table, dict) else None
    if isinstance(table, dict) and key in table:
        return table, key
    close = difflib.get_close_matches(name, _names(tables), n=1, cutoff=0.4)
    hint = f"did you mean {close[0]}?" if close else "`borewave init` writes a file that lists them"
    raise InputError(f"--set {name}: no such setting; {hint}")


def _names(tables: dict[str, Any], prefix: str = "") -> list[str]:
    return [
        name
        for key, value in tables.items()
        for name in (
            _names(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]
        )
    ]


def _value(text: str) -> object:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
