"""The results that a policy's methods return."""

import html
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from . import _native
from ._errors import Diagnostic, diagnostics, warn
from ._table import Cells, Table, table_arguments


class Reported(Table):
    """A table that has an HTML report, which a notebook displays."""

    _result: _native.Audit | _native.Usage | _native.Conflicts
    summary: dict[str, Any]
    """The totals, as the command's JSON has them."""
    warnings: list[Diagnostic]
    """The warnings of the policy, the log and the result."""

    def to_html(self) -> str:
        """Returns the report as one HTML page, which needs no other file."""
        return self._result.html()

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles and scripts apart from the notebook's.
        return (
            '<iframe title="Report" sandbox="allow-scripts allow-downloads allow-modals" '
            f'style="width:100%;height:40rem;border:0" srcdoc="{html.escape(self.to_html())}">'
            "</iframe>"
        )


class Audit(Reported):
    """The findings, accepted or not. `controls` has each control's tested and failed cases."""

    def __init__(self, result: _native.Audit, earlier: list[Diagnostic]) -> None:
        about = json.loads(result.about())
        super().__init__(*table_arguments(about["findings"], result.cells))
        self._result = result
        self.summary = about["summary"]
        controls = result.control_cells()
        self.controls = Table(*table_arguments(about["controls"], lambda: controls))
        self.inputs: list[dict[str, Any]] = about["inputs"]
        """For each file, how many rows were used, and why others were passed over."""
        self.warnings = earlier + warn(diagnostics(about["warnings"]))


class Usage(Reported):
    """A row for each use of data. `by_purpose` counts the uses for each purpose and object.

    If an owner was given, the report is a page to send to that person.
    """

    def __init__(self, result: _native.Usage, earlier: list[Diagnostic]) -> None:
        about = json.loads(result.about())
        super().__init__(*table_arguments(about["uses"], result.cells))
        self._result = result
        self.summary = about["summary"]
        self.by_purpose = Table(*table_arguments(about["purposes"], result.purpose_cells))
        self.inputs: list[dict[str, Any]] = about["inputs"]
        """For each file, how many rows were used, and why others were passed over."""
        self.warnings = earlier + warn(diagnostics(about["warnings"]))


class Conflicts(Reported):
    """Who could do both sides of a separation, and through which roles."""

    def __init__(self, result: _native.Conflicts, earlier: list[Diagnostic]) -> None:
        about = json.loads(result.about())
        self._result = result
        self.summary = about["summary"]
        super().__init__(*table_arguments(about["conflicts"], result.cells))
        self.warnings = earlier + warn(diagnostics(about["warnings"]))


class Checks(Table):
    """A row for each purpose and owner. `achievable` and `survives` are `None` if undecided."""

    def __init__(self, answer: str, cells: Cells) -> None:
        about = json.loads(answer)
        super().__init__(*table_arguments(about["checks"], lambda: cells))
        self.warnings = warn(diagnostics(about["warnings"]))

    def __bool__(self) -> bool:
        """Whether there are rows, and every answer is yes."""
        return len(self) > 0 and all(
            row["achievable"] and row.get("survives", True) for row in self
        )


class Answers(Table):
    """A column for each variable of a query. The table is truthy if there is any answer."""

    def __init__(self, answer: str, cells: Cells) -> None:
        about = json.loads(answer)
        super().__init__(*table_arguments(about["answers"], lambda: cells))
        self.warnings = warn(diagnostics(about["warnings"]))


@dataclass(frozen=True, repr=False)
class Explanation:
    """Why a claim holds or not. It prints as a tree of reasons, and is truthy if it holds."""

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
