"""Decides requests as they come."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from . import _native
from ._errors import Diagnostic, Error, diagnostics, warn
from ._inputs import Path, Time, time_text
from ._policy import Policy


@dataclass(frozen=True)
class Decision:
    """It is true only if the request was granted."""

    granted: bool
    verdict: str
    reason: str | None
    detail: str
    controls: list[str]
    revision: str

    def __bool__(self) -> bool:
        return self.granted


def json_of(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    raise TypeError(f"a monitor cannot be sent a {type(value).__name__}")


class Monitor:
    """Reads the policy's folder, and keeps its cases in memory or in a `journal`.

    Threads may share it. The end of a `with` block lets go of the journal.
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

    def __enter__(self) -> Monitor:
        return self

    def __exit__(self, *_: object) -> None:
        self._monitor = None

    def ask(self, op: str, **fields: object) -> dict[str, Any]:
        """Carries out any operation of the JSON protocol. One that fails raises `Error`."""
        monitor = self._monitor
        if monitor is None:
            raise ValueError("this monitor's `with` block has ended")
        message = {name: value for name, value in fields.items() if value is not None}
        line = json.dumps({"op": op, **message}, default=json_of)
        reply: dict[str, Any] = json.loads(monitor.ask(line))
        if "error" in reply:
            raise Error(Diagnostic(reply["error"]))
        warn([Diagnostic(text) for text in reply.get("warnings", ())])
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
        """Grants or denies a request. A grant counts in its case, unless this is a dry run."""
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
        return Decision(reply["decision"] == "grant", revision=reply["revision"], **rest)

    def status(self, case: str | int) -> dict[str, Any] | None:
        """How a case stands, or `None` if it is not open."""
        status: dict[str, Any] | None = self.ask("status", case=case)["status"]
        return status

    def close(self, case: str | int) -> dict[str, Any] | None:
        """Forgets a case, and says how it stood."""
        status: dict[str, Any] | None = self.ask("close", case=case)["status"]
        return status

    def change(
        self,
        *,
        add: Iterable[Mapping[str, object]] = (),
        remove: Iterable[Mapping[str, object]] = (),
    ) -> dict[str, Any]:
        """Changes facts, each like `{"relation": "rcp", "names": ["ann", "read", "file"]}`."""
        return self.ask("change", add=[*map(dict, add)], remove=[*map(dict, remove)])
