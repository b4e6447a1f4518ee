"""Converts callers' arguments into the forms that the native module takes."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Protocol, TypeAlias


class ArrowTable(Protocol):
    """A pandas, Polars or Arrow table, or anything else with the Arrow stream interface."""

    def __arrow_c_stream__(self) -> object: ...


Path: TypeAlias = str | os.PathLike[str]
Logs: TypeAlias = Path | ArrowTable | Sequence[Path | ArrowTable] | Mapping[str, ArrowTable]
Columns: TypeAlias = Mapping[str, str | Sequence[str]]
Time: TypeAlias = str | date
Given: TypeAlias = Path | tuple[str, ArrowTable]


@dataclass(frozen=True)
class Effort:
    """The time and threads that a call may use."""

    timeout: float
    threads: int | None


class ColumnMapping:
    def __init__(self, columns: Columns | None, time_format: str | None) -> None:
        self.time_format = time_format
        self.columns = [
            (field, header)
            for field, headers in (columns or {}).items()
            for header in ([headers] if isinstance(headers, str) else headers)
        ]


def time_text(time: Time | None) -> str | None:
    return time.isoformat() if isinstance(time, date) else time


def given(logs: Logs) -> list[Given]:
    """Lists the logs. Each table gets a name, for messages and for matching `[[log]]` entries."""
    if isinstance(logs, Mapping):
        return [(name, streamable(table)) for name, table in logs.items()]
    several = list(logs) if isinstance(logs, list | tuple) else [logs]
    found: list[Given] = []
    for number, log in enumerate(several, 1):
        if isinstance(log, str | os.PathLike):
            found.append(log)
        else:
            found.append((f"table {number}" if len(several) > 1 else "table", streamable(log)))
    return found


def streamable(table: object) -> ArrowTable:
    """Returns the table in a form that can be exported as an Arrow stream."""
    if not hasattr(table, "__arrow_c_stream__"):
        kind = type(table).__name__
        raise TypeError(f"a log is a path, or a pandas, Polars or Arrow table, not a {kind}")
    frame: Any = table
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(frame, pandas.DataFrame):
        # Arrow refuses a column of mixed types, which is common in data from a spreadsheet.
        for name, column in frame.select_dtypes("object", exclude="string").items():
            if pandas.api.types.infer_dtype(column).startswith("mixed"):
                frame = frame.copy(deep=False)
                frame[name] = column.astype("string")
    ready: ArrowTable = frame
    return ready
