"""A policy folder, and the questions that it answers."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from . import _native
from ._errors import SWITCHES, Diagnostic, Error, diagnostics, warn
from ._inputs import ColumnMapping, Columns, Effort, Logs, Path, Time, given, time_text
from ._results import Answers, Audit, Checks, Conflicts, Explanation, Usage, explanation_of


class Policy:
    """A policy folder, which is read when it is first needed. `Policy.load` reads it at once.

    `columns` and `time_format` are for the folder's own files, as in `{"rcp.subject": "Login"}`.
    `timeout` is how many seconds one search may take before its answer is undecided.
    A method applies the policy as of its `at` argument, but judges a dated event at its own time.
    """

    def __init__(
        self,
        path: Path,
        *,
        columns: Columns | None = None,
        time_format: str | None = None,
        timeout: float = 60,
        threads: int | None = None,
    ) -> None:
        self.path = os.fspath(path)
        mapping = ColumnMapping(columns, time_format)
        self._folder = _native.Folder(path, mapping, Effort(timeout, threads))

    @classmethod
    def load(
        cls,
        path: Path,
        *,
        columns: Columns | None = None,
        time_format: str | None = None,
        timeout: float = 60,
        threads: int | None = None,
    ) -> Policy:
        """Reads a folder now, unless it needs a log or an access review to supply its tasks."""
        policy = cls(
            path, columns=columns, time_format=time_format, timeout=timeout, threads=threads
        )
        if not policy.open_world:
            try:
                _ = policy._loaded
            except Error as error:
                if SWITCHES["open-world"] not in error.diagnostic.keywords:
                    raise
        return policy

    @cached_property
    def _loaded(self) -> _native.Policy:
        return self._build()

    def _build(self, world: _native.Log | None = None, review: bool = False) -> _native.Policy:
        policy = self._folder.policy(world, review)
        warn(diagnostics(policy.warnings()))
        return policy

    def _for_log(self, log: _native.Log, open_world: bool | None) -> _native.Policy:
        warn(diagnostics(log.warnings()))
        is_open = self.open_world if open_world is None else open_world
        return self._build(log) if is_open else self._loaded

    def _is_closed(self, closed: bool | None) -> bool:
        return self._folder.closed() if closed is None else closed

    def _purpose(self, named: str | None) -> str:
        if named is not None:
            return named
        if len(self.purposes) != 1:
            raise Error(Diagnostic(f"give a purpose, one of: {', '.join(self.purposes)}"))
        return self.purposes[0]

    def __repr__(self) -> str:
        return f"Policy({self.path!r})"

    @property
    def purposes(self) -> list[str]:
        return self._loaded.purposes()

    @property
    def controls(self) -> list[dict[str, Any]]:
        """Everything that is checked, each with its `id`, `severity` and `title`."""
        listed = json.loads(self._loaded.controls())
        return [{"compares_cases": False, **control} for control in listed]

    @property
    def open_world(self) -> bool:
        """Whether `wherefore.toml` tells audits to take subjects and tasks from the log."""
        return self._folder.open_world()

    @property
    def warnings(self) -> list[Diagnostic]:
        return diagnostics(self._loaded.warnings())

    def authorized(
        self,
        subject: str,
        task: str,
        owner: str = "",
        purpose: str | None = None,
        *,
        at: Time | None = None,
    ) -> bool:
        """Whether the subject may do the task on the owner's data for the purpose."""
        names = (subject, task, owner, self._purpose(purpose))
        return self._loaded.authorized(names, time_text(at))

    def audit(
        self,
        log: Logs,
        *,
        open_world: bool | None = None,
        closed: bool | None = None,
        columns: Columns | None = None,
        time_format: str | None = None,
        purpose: str | None = None,
        all_lifecycles: bool = False,
        at: Time | None = None,
    ) -> Audit:
        """Finds the faults in a log: a path, a table, a list of either, or a dict of tables.

        `open_world` adds the log's subjects and tasks to the policy, and `closed` takes every case
        to have ended. Both default to what `wherefore.toml` says.
        """
        mapping = ColumnMapping(columns, time_format)
        read = self._folder.log(given(log), mapping, purpose, all_lifecycles, False)
        policy = self._for_log(read, open_world)
        result = policy.audit(read, self._is_closed(closed), time_text(at))
        return Audit(result, diagnostics(policy.warnings()) + diagnostics(read.warnings()))

    def usage(
        self,
        log: Logs,
        *,
        owner: str | None = None,
        open_world: bool | None = None,
        columns: Columns | None = None,
        time_format: str | None = None,
        purpose: str | None = None,
        all_lifecycles: bool = False,
        at: Time | None = None,
    ) -> Usage:
        """Says what was done with one owner's data, or everyone's. Logs are read as in `audit`."""
        mapping = ColumnMapping(columns, time_format)
        read = self._folder.log(given(log), mapping, purpose, all_lifecycles, False)
        policy = self._for_log(read, open_world)
        result = policy.usage(read, owner, time_text(at))
        return Usage(result, diagnostics(policy.warnings()) + diagnostics(read.warnings()))

    def conflicts(self, *, at: Time | None = None) -> Conflicts:
        """Reviews access. This needs no workflow and no log."""
        policy = self._build(review=True)
        return Conflicts(policy.conflicts(time_text(at)), diagnostics(policy.warnings()))

    def check(
        self,
        purpose: str | None = None,
        owner: str | None = None,
        *,
        absent: int | None = None,
        at: Time | None = None,
    ) -> Checks:
        """Says whether each purpose can be achieved for each owner.

        With `absent`, also says whether each purpose survives that many subjects being away.
        """
        if not self.purposes:
            raise Error(Diagnostic("the policy has no purpose to check", self.path))
        return Checks(*self._loaded.check(purpose, owner, absent, time_text(at)))

    def query(
        self,
        query: str,
        params: Mapping[str, object] | None = None,
        *,
        log: Logs | None = None,
        open_world: bool | None = None,
        columns: Columns | None = None,
        time_format: str | None = None,
        purpose: str | None = None,
        all_lifecycles: bool = False,
        at: Time | None = None,
    ) -> Answers:
        """Answers a query. `params` has the value of each `$name`, and `log` supplies events."""
        values = [(name, str(value)) for name, value in (params or {}).items()]
        if log is None:
            return Answers(*self._loaded.query(query, values, None, time_text(at)))
        mapping = ColumnMapping(columns, time_format)
        read = self._folder.log(given(log), mapping, purpose, all_lifecycles, True)
        return Answers(*self._for_log(read, open_world).query(query, values, read, time_text(at)))

    def explain(
        self,
        subject: str | None = None,
        task: str | None = None,
        owner: str | None = None,
        purpose: str | None = None,
        *,
        log: Logs | None = None,
        case: str | int | None = None,
        open_world: bool | None = None,
        closed: bool | None = None,
        columns: Columns | None = None,
        time_format: str | None = None,
        all_lifecycles: bool = False,
        at: Time | None = None,
    ) -> Explanation:
        """Explains an authorization (`subject`, `task`), a case (`log`, `case`) or a purpose."""
        time = time_text(at)
        has_tuple = subject is not None or task is not None
        has_case = log is not None or case is not None
        if log is not None and case is not None and not has_tuple and owner is None:
            mapping = ColumnMapping(columns, time_format)
            read = self._folder.log(given(log), mapping, purpose, all_lifecycles, False)
            policy = self._for_log(read, open_world)
            answer = policy.explain_case(read, str(case), self._is_closed(closed), time)
        elif subject is not None and task is not None and not has_case:
            names = (subject, task, owner or "", self._purpose(purpose))
            answer = self._loaded.explain_tuple(names, time)
        elif not has_tuple and not has_case:
            answer = self._loaded.explain_purpose(self._purpose(purpose), owner, time)
        else:
            raise TypeError("explain takes a subject and a task, or a log and a case, or neither")
        return explanation_of(json.loads(answer))
