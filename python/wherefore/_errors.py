"""Errors and warnings, each tied to the place in the input that caused it."""

import json
import os
import sys
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

# Maps each library setting that Python takes as a boolean to the keyword argument that sets it.
SWITCHES = {
    "open-world": "open_world=True",
    "drop-unfit-changes": "drop_unfit_changes=True",
    "lifecycle": "all_lifecycles=True",
}


@dataclass(frozen=True)
class Diagnostic:
    """Something about the input that a person should know."""

    message: str
    file: str | None = None
    line: int | None = None
    column: int | None = None
    help: str | None = None
    keywords: tuple[str, ...] = ()
    """The keyword arguments that would resolve the problem."""
    toml: str | None = None
    """The lines of `wherefore.toml` that would resolve the problem."""
    code: str | None = None
    """The code of a warning, such as `title-row`. An error has none."""

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line, self.column) if part)
        text = f"{place}: {self.message}" if place else self.message
        if self.help:
            text += f"; {self.help}"
        if self.keywords:
            text += f"\ngive: {', '.join(self.keywords)}"
        if self.toml:
            text += f"\nin wherefore.toml:\n{self.toml}"
        return text


class Diagnosed(Exception):
    """An exception with the `file` and `line` of its cause, if they are known."""

    def __init__(self, diagnostic: Diagnostic) -> None:
        super().__init__(diagnostic)
        self.diagnostic = diagnostic
        self.message = diagnostic.message
        self.file = diagnostic.file
        self.line = diagnostic.line


class Error(Diagnosed):
    """The input is wrong, unreadable or past a limit, so there is no answer."""


class UndecidedError(Error):
    """A search ran out of time."""


class InputWarning(Diagnosed, UserWarning):
    """The input looks mistaken. A misspelt name can switch a control off."""

    def __init__(self, diagnostic: Diagnostic) -> None:
        super().__init__(diagnostic)
        self.code = diagnostic.code


def keywords(settings: Iterable[list[str]]) -> tuple[str, ...]:
    """Turns the settings that the library suggests into Python keyword arguments."""
    found: list[str] = []
    columns: dict[str, list[str]] = {}
    for name, value in settings:
        if name == "column":
            field, _, header = value.partition("=")
            columns.setdefault(field, []).append(header)
        elif name in SWITCHES:
            found.append(SWITCHES[name])
        else:
            found.append(f"{name.replace('-', '_')}={value!r}")
    if columns:
        plain = {field: names[0] if len(names) == 1 else names for field, names in columns.items()}
        found.append(f"columns={plain!r}")
    return tuple(found)


def diagnostic_of(fields: dict[str, Any]) -> Diagnostic:
    return Diagnostic(
        fields["message"],
        **(fields.get("place") or {}),
        help=fields.get("help"),
        keywords=keywords(fields.get("settings", ())),
        toml=fields.get("toml"),
        code=fields.get("code"),
    )


def error_of(kind: str, diagnostic: str) -> Error:
    """Builds the exception that the native module raises for a library error."""
    error = UndecidedError if kind == "Undecided" else Error
    return error(diagnostic_of(json.loads(diagnostic)))


def diagnostics(found: str | list[dict[str, Any]]) -> list[Diagnostic]:
    """Converts the native module's warnings, given as JSON text or already parsed."""
    listed = json.loads(found) if isinstance(found, str) else found
    return [diagnostic_of(fields) for fields in listed]


def warn(found: list[Diagnostic]) -> list[Diagnostic]:
    """Issues each warning at the line that called into this package, and returns `found`."""
    package, frame, level = os.path.dirname(__file__), sys._getframe(), 1
    while frame.f_back and os.path.dirname(frame.f_code.co_filename) == package:
        frame, level = frame.f_back, level + 1
    for diagnostic in found:
        warnings.warn(InputWarning(diagnostic), stacklevel=level)
    return found
