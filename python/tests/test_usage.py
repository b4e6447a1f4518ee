import polars
import pytest
from running import rows, run

from wherefore import Error, InputWarning, Policy

POLICY, LOG = "facts/shop/policy", "facts/shop/log.csv"


def test_uses_are_the_commands() -> None:
    usage = Policy.load(POLICY).usage(LOG)
    as_text = [
        {
            **row,
            "line": str(row["line"]),
            "time": f"{row['time']:%Y-%m-%dT%H:%M:%SZ}",
            "allowed": str(row["allowed"]).lower(),
        }
        for row in usage
    ]
    assert as_text == rows("usage", POLICY, LOG)
    counts = [{key: str(value) for key, value in row.items()} for row in usage.by_purpose]
    assert counts == rows("usage", POLICY, LOG, "--by", "purpose")
    assert len(usage) == usage.summary["uses"] == 12
    assert "<h1>Use of data, by purpose</h1>" in usage.to_html()


def test_an_owners_page_from_a_table_is_the_commands() -> None:
    usage = Policy.load(POLICY).usage(polars.read_csv(LOG), owner="kim", at="2026-06-01")
    assert usage.to_polars()["owner"].unique().to_list() == ["kim"]
    ran = run("usage", POLICY, LOG, "--owner=kim", "--at=2026-06-01", "--format=html")
    assert usage.to_html() == ran.stdout.rstrip()


def test_a_doubtful_owner_does_not_pass_in_silence() -> None:
    policy = Policy.load(POLICY)
    with pytest.warns(InputWarning, match="kin"):
        assert [it.code for it in policy.usage(LOG, owner="kin").warnings] == ["unknown-name"]
    with pytest.raises(Error, match="one person"):
        policy.usage(LOG, owner="*")
