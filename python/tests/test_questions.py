import re
from collections import Counter
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest
from running import hard_instance, rows, run

from wherefore import Error, Monitor, Policy, solve

JOBS = "facts/job-hunting/policy"


def test_authorized() -> None:
    policy = Policy.load(JOBS)
    assert policy.authorized("bob", "interview", "sam", "jobHunting")
    assert not policy.authorized("nobody", "interview", "sam")


def test_conflicts_need_no_workflow() -> None:
    folder = "facts/access-review/policy"
    conflicts = Policy.load(folder).conflicts(at=date(2026, 6, 1))
    assert list(conflicts) == rows("conflicts", folder, "--at", "2026-06-01") != []
    assert conflicts._repr_html_().startswith("<iframe")


def test_check() -> None:
    checks = Policy.load(JOBS).check(absent=1)
    as_text = [
        {name: str(cell).lower() if isinstance(cell, bool) else cell for name, cell in row.items()}
        for row in checks
    ]
    assert as_text == rows("check", JOBS, "--absent", "1") != []
    assert Policy.load(JOBS).check(owner="sam")
    assert not checks


def test_query() -> None:
    policy, query = Policy.load(JOBS), "rcp($who, Action, Object)"
    assert list(policy.query(query, {"who": "bob"})) == rows(
        "query", JOBS, query, "--param=who=bob"
    )
    assert policy.query('rcp("bob", _, _)')
    assert not policy.query("rcp($who, _, _)", {"who": "nobody"})
    with pytest.raises(Error, match="who"):
        policy.query(query)


def test_explanations_are_the_commands() -> None:
    policy, log = Policy.load(JOBS), "facts/job-hunting/log.csv"
    assert policy.explain("bob", "interview", "sam")
    assert f"{policy.explain(owner='lee')}\n" == run("explain", JOBS, "--owner", "lee").stdout
    case = policy.explain(log=log, case="w2")
    assert f"{case}\n" == run("explain", JOBS, log, "--case", "w2").stdout
    with pytest.raises(TypeError):
        policy.explain("bob")


def test_a_monitor_decides_changes_and_restores(tmp_path: Path) -> None:
    journal = tmp_path / "cases.jsonl"
    with Monitor(JOBS, journal=journal) as monitor:
        assert monitor.decide("w1", "bob", "interview", "sam", dry_run=True)
        assert monitor.status("w1") is None
        assert monitor.decide("w1", "bob", "interview", "sam")
        assert not monitor.decide("w1", "nobody", "optIn", "sam")
        with pytest.raises(Error, match="unknown op"):
            monitor.ask("grant")
    with Monitor(Policy.load(JOBS), journal=journal) as monitor:
        assert monitor.ask("worklist", case="w1", subject="sam")["tasks"] == ["optIn", "optOut"]
        fact = {"relation": "rcp", "names": ["adam", "read", "jobOffers"]}
        assert monitor.change(remove=[fact])["stranded"] == ["w1"]
        assert monitor.close("w1")


def test_the_solver() -> None:
    two_steps = "#Steps: 2\n#Users: {}\n#Constraints: 1\nSeparation-of-duty s1 s2\n"
    assert solve(two_steps.format(1)).answer == "unsat"
    assert sorted((solve(two_steps.format(2)).plan or {}).values()) == ["u1", "u2"]
    assert solve("facts/wsp/purchase.txt")
    assert solve(hard_instance(), timeout=0.01).answer == "unknown"


def test_the_manuals_examples_run() -> None:
    blocks = re.findall(r"```python\n(.*?)```", Path("docs/python.md").read_text(), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})


def test_a_damaged_request_is_denied() -> None:
    folder = "facts/approval-limit/policy"
    amounts = [None, True, "$9000", float("nan"), Decimal("NaN"), [9000]]
    damaged: list[Mapping[str, object]] = [{}, {"Amount": 9000}]
    damaged += [{"amount": amount} for amount in amounts]
    with Monitor(folder) as monitor:

        def reason(attributes: Mapping[str, object], owner: str = "acme") -> str | None:
            try:
                return monitor.decide("1", "ann", "approve", owner, attributes=attributes).reason
            except Error:
                return "error"

        assert reason({"amount": Decimal("9000.00")}) == "rule"
        assert reason({"amount": 900}, "Acme") == reason({"amount": 900}, "") == "bad-request"
        assert Counter(map(reason, damaged)) == {"bad-request": 6, "error": 2}
        assert reason({"amount": Decimal("4999.99")}) is None


def test_a_stored_answer_is_marked_as_a_repeat() -> None:
    with Monitor(JOBS) as monitor:
        first, second = (monitor.decide("w1", "bob", "interview", "sam", key="k") for _ in "12")
    assert (first.repeat, second.repeat) == (False, True)
    assert first == second
