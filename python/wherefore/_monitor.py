"""Decides requests as they come."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from . import _native
from ._errors import Diagnostic, Error, diagnostics, warn
from ._inputs import Path, Time, time_text
from ._policy import Policy


@dataclass(frozen=True)
class Decision:
    """The monitor's answer to a request. It is truthy only if the request was granted."""

    granted: bool
    verdict: str
    reason: str | None
    detail: str
    controls: list[str]
    revision: str
    repeat: bool = field(default=False, compare=False)
    """Whether this is the stored answer to an earlier request with the same key."""

    def __bool__(self) -> bool:
        return self.granted


def json_of(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Decimal):
        return str(value)
    raise TypeError(f"a monitor cannot be sent a {type(value).__name__}")


class Monitor:
    """Grants or denies requests by a policy, and keeps the cases in memory or in a `journal`.

    Threads may share a monitor. Leaving a `with` block releases the journal.
    The monitor reads the policy's folder afresh, even if it is given a loaded `Policy`.
    """

    def __init__(
        self,
        policy: Policy | Path,
        *,
        journal: Path | None = None,
        drop_unfit_changes: bool = False,
        at: Time | None = None,
    ) -> None:
        folder = (policy if isinstance(policy, Policy) else Policy(policy))._folder
        monitor = folder.monitor(journal, drop_unfit_changes, time_text(at))
        self._monitor: _native.Monitor | None = monitor
        self.warnings = warn(diagnostics(monitor.warnings()))
        self.notes = monitor.notes()

    def __enter__(self) -> Monitor:
        return self

    def __exit__(self, *_: object) -> None:
        self._monitor = None

    def ask(self, op: str, **fields: object) -> dict[str, Any]:
        """Runs any operation of the JSON protocol, and issues its warnings or raises `Error`."""
        monitor = self._monitor
        if monitor is None:
            raise ValueError("this monitor's `with` block has ended")
        message = {name: value for name, value in fields.items() if value is not None}
        line = json.dumps({"op": op, **message}, default=json_of)
        reply: dict[str, Any] = json.loads(monitor.ask(line))
        if "error" in reply:
            raise Error(Diagnostic(reply["error"]))
        coded = zip(reply.get("warnings", ()), reply.get("warning_codes", ()), strict=True)
        warn([Diagnostic(text, code=code) for text, code in coded])
        return reply

    def decide(
        self,
        case: str | int,
        subject: str,
        task: str,
        owner: str = "",
        purpose: str | None = None,
        *,
        time: Time | None = None,
        attributes: Mapping[str, object] | None = None,
        key: str | None = None,
        dry_run: bool = False,
    ) -> Decision:
        """Grants or denies a request. A grant is recorded in its case, unless this is a dry run."""
        reply = self.ask(
            "dry_run" if dry_run else "decide",
            case=case,
            subject=subject,
            task=task,
            owner=owner,
            purpose=purpose,
            time=time,
            attributes=dict(attributes) if attributes else None,
            key=key,
        )
        rest = {name: reply[name] for name in ("verdict", "reason", "detail", "controls")}
        granted, repeat = reply["decision"] == "grant", reply.get("repeat", False)
        return Decision(granted, revision=reply["revision"], repeat=repeat, **rest)

    def status(self, case: str | int) -> dict[str, Any] | None:
        """Returns the status of a case, or `None` if the case is not open."""
        status: dict[str, Any] | None = self.ask("status", case=case)["status"]
        return status

    def close(self, case: str | int) -> dict[str, Any] | None:
        """Forgets a case, and returns its last status."""
        status: dict[str, Any] | None = self.ask("close", case=case)["status"]
        return status

    def change(
        self,
        *,
        add: Iterable[Mapping[str, object]] = (),
        remove: Iterable[Mapping[str, object]] = (),
        dry_run: bool = False,
    ) -> dict[str, Any]:
        """Changes facts, each like `{"relation": "rcp", "names": ["ann", "read", "file"]}`.

        With `dry_run`, it only reports what the change would do, such as the cases it would strand.
        """
        facts = {"add": [*map(dict, add)], "remove": [*map(dict, remove)]}
        return self.ask("change", dry_run=dry_run, **facts)
