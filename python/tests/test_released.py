"""What the release promised to Python programs. Add to this, but never change what is here."""

import dataclasses
import inspect
import shutil
from collections.abc import Callable
from datetime import date, datetime, timezone
from pathlib import Path
from typing import Any

import polars
import pytest
from running import run

import wherefore
from wherefore import (
    Answers,
    Audit,
    Checks,
    Conflicts,
    Decision,
    Diagnostic,
    Error,
    Explanation,
    InputWarning,
    Monitor,
    Policy,
    Solution,
    Table,
    UndecidedError,
    solve,
)

FACTS = "tests/released/facts"
JOBS, LOG = f"{FACTS}/job-hunting/policy", f"{FACTS}/job-hunting/log.csv"
AT = "2026-06-01"

OPENING = "path, *, columns=None, time_format=None, timeout=60, threads=None"
READING = "columns=None, time_format=None, all_lifecycles=False, open_world=None, at=None"
SIGNATURES: list[tuple[Callable[..., object], str]] = [
    (Policy, OPENING),
    (Policy.load, OPENING),
    (Policy.authorized, "self, subject, task, owner='', purpose=None, *, at=None"),
    (Policy.audit, f"self, log, *, closed=None, purpose=None, {READING}"),
    (Policy.conflicts, "self, *, at=None"),
    (Policy.check, "self, purpose=None, owner=None, *, absent=None, at=None"),
    (Policy.query, f"self, query, params=None, *, log=None, purpose=None, {READING}"),
    (
        Policy.explain,
        "self, subject=None, task=None, owner=None, purpose=None, "
        f"*, log=None, case=None, closed=None, {READING}",
    ),
    (Monitor, "policy, *, journal=None, drop_unfit_changes=False, at=None"),
    (Monitor.ask, "self, op, **fields"),
    (
        Monitor.decide,
        "self, case, subject, task, owner='', purpose=None, "
        "*, time=None, attributes=None, key=None, dry_run=False",
    ),
    (Monitor.status, "self, case"),
    (Monitor.close, "self, case"),
    (Monitor.change, "self, *, add=(), remove=()"),
    (Table, "types, count, fetch"),
    (Table.to_pandas, "self"),
    (Table.to_polars, "self"),
    (Table.to_arrow, "self"),
    (Audit.to_html, "self"),
    (Conflicts.to_html, "self"),
    (Decision, "granted, verdict, reason, detail, controls, revision"),
    (Diagnostic, "message, file=None, line=None, column=None, help=None, keywords=(), toml=None"),
    (Explanation, "holds, reason, cause, repair"),
    (Solution, "answer, plan, nodes"),
    (Error, "diagnostic"),
    (UndecidedError, "diagnostic"),
    (InputWarning, "diagnostic"),
    (solve, "instance, *, timeout=60, threads=None"),
]


def assert_has(now: dict[str, Any] | None, **released: object) -> None:
    assert now is not None
    assert {key: now[key] for key in released} == released


def assert_table(table: Table, count: int, **first: object) -> None:
    """`first` is the first row, with `str` for free text. New columns go last."""
    assert isinstance(table, Table)
    assert (len(table), table.columns[: len(first)]) == (count, list(first))
    row = next(iter(table))
    for name, cell in first.items():
        assert type(row[name]) is (str if cell is str else type(cell)), name
        assert cell is str or row[name] == cell, name
    assert list(table.to_pandas().columns) == table.to_polars().columns == table.columns
    assert table.to_arrow().column_names == table.columns
    assert table._repr_html_().startswith("<")


def test_names() -> None:
    names = """Answers Audit Checks Conflicts Decision Diagnostic Error Explanation InputWarning
        Monitor Policy Solution Table UndecidedError __version__ solve"""
    assert set(names.split()) <= set(wherefore.__all__)
    assert run("--version").stdout.split() == ["wherefore", wherefore.__version__]
    assert issubclass(UndecidedError, Error) and issubclass(Error, Exception)
    assert issubclass(InputWarning, UserWarning) and not issubclass(InputWarning, Error)
    assert all(map(dataclasses.is_dataclass, [Decision, Diagnostic, Explanation, Solution]))


@pytest.mark.parametrize(("function", "text"), SIGNATURES)
def test_signatures(function: Callable[..., object], text: str) -> None:
    """A new parameter has a default, and moves no positional one."""
    released = inspect.signature(eval(f"lambda {text}: None")).parameters
    now = inspect.signature(function).parameters
    for place, (name, old) in enumerate(released.items()):
        assert (now[name].kind, now[name].default) == (old.kind, old.default), name
        assert old.kind is not old.POSITIONAL_OR_KEYWORD or list(now)[place] == name
    assert all(new.default is not new.empty for name, new in now.items() if name not in released)


def test_a_policy() -> None:
    policy = Policy.load(Path(JOBS))
    assert (policy.path, policy.purposes) == (JOBS, ["jobHunting"])
    assert (policy.open_world, policy.warnings) == (False, [])
    assert policy.authorized("bob", "interview", "sam", at=date(2026, 6, 1)) is True
    control = next(each for each in policy.controls if each["id"] == "sod:interview:findJobs")
    assert_has(control, severity="", enforced=True, is_automatic=False, compares_cases=False)
    assert isinstance(control["title"], str)


def test_an_audit() -> None:
    log = f"{FACTS}/expenses/log.csv"
    policy = Policy.load(f"{FACTS}/expenses/policy")
    audit = policy.audit(log, at=AT)
    assert isinstance(audit, Audit)
    assert_table(
        audit,
        3,
        line=10,
        case="c2",
        kind="sod",
        subject="mia",
        task="approve",
        owner="eli",
        purpose="claim",
        time=datetime(2026, 3, 9, 10, 5, tzinfo=timezone.utc),
        detail=str,
        file=log,
        account="emergency",
        controls="sod:approve:approve",
        severity="",
        accepted="",
    )
    assert_table(
        audit.controls,
        24,
        control="sod:approve:approve",
        severity="",
        tested=2,
        failed=1,
        accepted=0,
        title=str,
        compares_cases=False,
    )
    assert_has(audit.summary, events=13, cases=4, faulty_cases=3, findings=3, affected_owners=1)
    assert {"kinds", "constraints", "controls", "first", "last", "revision"} <= set(audit.summary)
    assert_has(audit.inputs[0], file=log, used=13, passed_over=[])
    assert audit.warnings == []
    assert audit.to_html().startswith("<!doctype html>")

    table = polars.read_csv(log)
    for logs in (Path(log), [log], table, table.to_arrow(), table.to_pandas(), {"named": table}):
        assert [row["case"] for row in policy.audit(logs, at=AT)] == ["c2", "c3", "c4"]


def test_conflicts() -> None:
    conflicts = Policy.load(f"{FACTS}/access-review/policy").conflicts(at=AT)
    assert isinstance(conflicts, Conflicts)
    assert_table(
        conflicts,
        3,
        subject="ann",
        control="AP-1",
        severity="high",
        task1="create vendor",
        task2="pay",
        via="vendors;treasury",
        accepted="",
    )
    assert_has(conflicts.summary, conflicts=3, accepted=1, subjects=4, failed_subjects=1)
    assert {"controls", "roles"} <= set(conflicts.summary)
    assert conflicts.warnings == []
    assert conflicts.to_html().startswith("<!doctype html>")


def test_checks_and_answers() -> None:
    policy = Policy.load(JOBS)
    plain, absent = policy.check(owner="sam"), policy.check(owner="sam", absent=1)
    row = {"purpose": "jobHunting", "owner": "sam", "achievable": True, "witness": str}
    assert_table(plain, 1, **row)
    assert_table(absent, 1, **row, survives=False, stopped_by=str)
    assert isinstance(plain, Checks) and plain and not absent and plain.warnings == []

    answers = policy.query('event(_, Case, $who, "interview")', {"who": "adam"}, log=LOG)
    assert_table(answers, 1, Case="w2")
    assert isinstance(answers, Answers) and answers.warnings == []
    assert_table(policy.query('can("bob", "interview")'), 1, holds="true")
    assert not policy.query('can("adam", "propJobs")')


def test_explanations() -> None:
    policy = Policy.load(JOBS)
    granted, stuck = policy.explain("bob", "interview", "sam"), policy.explain(owner="lee")
    assert granted and (granted.holds, granted.cause, granted.repair) == (True, [], None)
    assert str(granted).startswith(granted.reason["text"]) and granted.reason["because"]
    assert not stuck and stuck.holds is False and "consent" in stuck.cause[0]
    assert stuck.repair is not None and stuck.repair["add"][0]["relation"] == "dcp"
    assert policy.explain(log=LOG, case="w2").holds is False


@pytest.mark.filterwarnings("ignore::wherefore.InputWarning")
def test_a_monitor(tmp_path: Path) -> None:
    journal = shutil.copy("tests/released/format-2/cases.jsonl", tmp_path)
    with Monitor(f"{FACTS}/invoices/policy", journal=journal, at="2026-03-20") as monitor:
        assert all(isinstance(warning, Diagnostic) for warning in monitor.warnings)
        denied = monitor.decide(1, "cy", "approve", dry_run=True)
        assert not denied and (denied.granted, denied.verdict) == (False, "false")
        assert (denied.reason, denied.controls) == ("no-permission", ["permission:approve"])
        assert isinstance(denied.detail, str) and isinstance(denied.revision, str)
        assert monitor.decide(1, "bo", "approve", time=date(2026, 3, 12), key="k9").reason is None
        assert_has(monitor.status(1), purpose="invoice", owner="", grants=2, verdict="temp_false")
        assert monitor.ask("worklist", case=1, task="pay")["subjects"] == ["cy"]
        changed = monitor.change(add=[{"relation": "subjects", "names": ["eve"]}])
        assert_has(changed, changed=True, stranded=[], undecided=[], warnings=[])
        assert_has(monitor.close(1), grants=2)
        assert monitor.status(1) is None and monitor.close(1) is None
        with pytest.raises(Error):
            monitor.ask("grant")
    with pytest.raises(ValueError):
        monitor.status(1)


def test_the_solver() -> None:
    solution = solve(f"{FACTS}/wsp/kinds.txt")
    assert solution and solution.answer == "sat" and isinstance(solution.nodes, int)
    assert solution.plan == {"s1": "u1", "s2": "u1", "s3": "u2", "s4": "u3"}
    refuted = solve("#Steps: 2\n#Users: 1\n#Constraints: 1\nSeparation-of-duty s1 s2\n")
    assert not refuted and (refuted.answer, refuted.plan) == ("unsat", None)


def test_errors_and_warnings(tmp_path: Path) -> None:
    policy, log = Policy.load(JOBS), tmp_path / "log.csv"
    log.write_text("case,subject,task,time\n1,bob,interview,never\n")
    with pytest.raises(Error) as raised:
        policy.audit(log)
    error = raised.value
    assert (error.file, error.line, error.message) == (str(log), 2, error.diagnostic.message)

    log.write_text("case,subject,task,owner,created_at\n1,bob,interview,sam,2026-03-02\n")
    with pytest.warns(InputWarning) as caught:
        diagnostic = policy.audit(log).warnings[0]
    warning = caught[0].message
    assert isinstance(warning, InputWarning) and warning.diagnostic == diagnostic
    assert (warning.file, warning.line) == (str(log), diagnostic.line)
    assert warning.message == diagnostic.message
    assert diagnostic.keywords == ("columns={'time': 'created_at'}",)
