"""What a policy answers."""

import html
import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from typing import Any

from . import _native
from ._errors import Diagnostic, diagnostics, warn
from ._table import Table

EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
FINDING: dict[str, type] = {
    "line": int,
    **dict.fromkeys(["case", "kind", "subject", "task", "owner", "purpose"], str),
    "time": datetime,
    **dict.fromkeys(["detail", "file", "account", "controls", "severity", "accepted"], str),
}
CONTROL: dict[str, type] = {
    **dict.fromkeys(["control", "severity"], str),
    **dict.fromkeys(["tested", "failed", "accepted"], int),
    "title": str,
    "compares_cases": bool,
}
CONFLICT: dict[str, type] = dict.fromkeys(
    ["subject", "control", "severity", "task1", "task2", "via", "accepted"], str
)
CHECK: dict[str, type] = {"purpose": str, "owner": str, "achievable": bool, "witness": str}
ABSENCE: dict[str, type] = {"survives": bool, "stopped_by": str}


def by_column(types: dict[str, type], rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    return {name: [row[name] for row in rows] for name in types}


class Reported(Table):
    """A table that shows as its report in a notebook."""

    _result: _native.Audit | _native.Conflicts
    summary: dict[str, Any]
    """The totals, as the command's JSON has them."""
    warnings: list[Diagnostic]
    """Those of the policy, the log and the result."""

    def to_html(self) -> str:
        """The report: one page, which needs no other file."""
        return self._result.html()

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles and scripts apart from the notebook's.
        return (
            '<iframe title="Report" sandbox="allow-scripts allow-downloads allow-modals" '
            f'style="width:100%;height:40rem;border:0" srcdoc="{html.escape(self.to_html())}">'
            "</iframe>"
        )


class Audit(Reported):
    """The findings, accepted or not. `controls` has the cases that each tested and failed."""

    def __init__(self, result: _native.Audit, earlier: list[Diagnostic]) -> None:
        about = json.loads(result.about())

        def fetch() -> dict[str, list[Any]]:
            columns = result.columns()
            columns["time"] = [
                None if micros is None else EPOCH + timedelta(microseconds=micros)
                for micros in columns["time"]
            ]
            return columns

        super().__init__(FINDING, about["count"], fetch)
        self._result = result
        self.summary = about["summary"]
        controls = about["controls"]
        self.controls = Table(CONTROL, len(controls), lambda: by_column(CONTROL, controls))
        self.inputs: list[dict[str, Any]] = about["inputs"]
        """For each file, how many rows were used, and why others were passed over."""
        self.warnings = earlier + warn(diagnostics(about["warnings"]))


class Conflicts(Reported):
    """Who could do both sides of a separation, and through which roles."""

    def __init__(self, result: _native.Conflicts, earlier: list[Diagnostic]) -> None:
        about = json.loads(result.about())
        self._result = result
        self.summary = about["summary"]
        super().__init__(
            CONFLICT,
            self.summary["conflicts"],
            lambda: dict(zip(CONFLICT, result.columns(), strict=True)),
        )
        self.warnings = earlier + warn(diagnostics(about["warnings"]))


class Checks(Table):
    """A row for each purpose and owner. `achievable` and `survives` are `None` if undecided."""

    def __init__(self, answer: str, has_absences: bool) -> None:
        about = json.loads(answer)
        types = CHECK | ABSENCE if has_absences else CHECK
        super().__init__(types, len(about["rows"]), lambda: by_column(types, about["rows"]))
        self.warnings = warn(diagnostics(about["warnings"]))

    def __bool__(self) -> bool:
        """Whether there are rows, and every answer is yes."""
        return len(self) > 0 and all(
            row["achievable"] and row.get("survives", True) for row in self
        )


class Answers(Table):
    """A column for each variable of a query. With no variables, it is true if the query holds."""

    def __init__(self, answer: str, cells: list[list[str]]) -> None:
        about = json.loads(answer)
        columns = dict(zip(about["variables"], cells, strict=True))
        columns = columns or {"holds": ["true"] * about["count"]}
        super().__init__(dict.fromkeys(columns, str), about["count"], lambda: columns)
        self.warnings = warn(diagnostics(about["warnings"]))


@dataclass(frozen=True, repr=False)
class Explanation:
    """Why something holds or not. It prints as a tree of reasons, and is true if it holds."""

    holds: bool | None
    reason: dict[str, Any]
    cause: list[dict[str, Any]]
    repair: dict[str, Any] | None

    def __bool__(self) -> bool:
        return self.holds is True

    def __repr__(self) -> str:
        return "\n".join(lines(self.reason, 0))


def explanation_of(fields: dict[str, Any]) -> Explanation:
    return Explanation(
        fields["holds"], fields["reason"], fields.get("cause", []), fields.get("repair")
    )


def lines(reason: dict[str, Any], depth: int) -> Iterator[str]:
    place = reason.get("place", {})
    where = ":".join(str(place[part]) for part in ("file", "line", "column") if place.get(part))
    yield "  " * depth + reason["text"] + (f"  [{where}]" if where else "")
    for further in reason.get("because", ()):
        yield from lines(further, depth + 1)
