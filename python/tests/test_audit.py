import html
import pickle
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas
import polars
import pyarrow.csv
import pytest
from running import rows

from wherefore import Audit, Error, InputWarning, Policy

POLICY, LOG = "facts/purchase-to-pay/policy", "facts/purchase-to-pay/log.csv"


def gist(audit: Audit) -> list[list[object]]:
    kept = ["case", "kind", "subject", "task", "purpose", "time", "controls", "severity"]
    return [[finding[column] for column in kept] for finding in audit]


def as_pm4py(path: str) -> pandas.DataFrame:
    names = ["case:concept:name", "org:resource", "concept:name", "time:timestamp"]
    return pandas.read_csv(path, header=0, names=names, parse_dates=["time:timestamp"])


def test_findings_are_the_commands() -> None:
    audit = Policy.load(POLICY).audit(LOG, closed=True)
    as_text = [
        {**row, "line": str(row["line"]), "time": f"{row['time']:%Y-%m-%dT%H:%M:%SZ}"}
        for row in audit
    ]
    assert as_text == rows("audit", POLICY, LOG, "--closed")
    assert len(audit) == audit.summary["findings"] > 0
    assert any(control["failed"] for control in audit.controls)


@pytest.mark.parametrize("read", [pandas.read_csv, as_pm4py, polars.read_csv, pyarrow.csv.read_csv])
def test_a_table_gives_its_files_findings(read: Callable[[str], Any]) -> None:
    policy = Policy.load(POLICY)
    from_table, from_file = policy.audit(read(LOG)), policy.audit(Path(LOG))
    assert gist(from_table) == gist(from_file) != []
    assert [row["line"] + 1 for row in from_table] == [row["line"] for row in from_file]


def test_pandas_columns_may_mix_types() -> None:
    tasks = ["Enter invoice", "Approve invoice"]
    log = pandas.DataFrame({"case": [7, "7"], "subject": "ann", "task": tasks})
    audit = Policy.load("facts/four-eyes/policy").audit(log, open_world=True)
    assert [(row["case"], row["kind"]) for row in audit] == [("7", "sod")]
    assert log["case"][0] == 7


def test_keywords_and_the_toml_map_a_table(tmp_path: Path) -> None:
    table = polars.read_csv(LOG).rename({"subject": "Wer"})
    expected = gist(Policy.load(POLICY).audit(LOG, closed=True))
    assert (
        gist(Policy.load(POLICY).audit(table, closed=True, columns={"subject": "Wer"})) == expected
    )

    folder = shutil.copytree(POLICY, tmp_path / "policy")
    toml = '[audit]\nclosed = true\n[[log]]\nfile = "erp*"\ncolumns.subject = "Wer"\n'
    (folder / "wherefore.toml").write_text(toml)
    assert gist(Policy.load(folder).audit({"erp.csv": table})) == expected


@pytest.mark.parametrize("events", [0, 100])
@pytest.mark.filterwarnings("ignore::wherefore.InputWarning")
def test_results_become_tables(events: int) -> None:
    audit = Policy.load(POLICY).audit(polars.read_csv(LOG).head(events))
    assert audit.to_polars().to_dicts() == audit.to_arrow().to_pylist() == list(audit)
    assert audit.to_pandas().to_dict("records") == list(audit)
    assert audit.to_polars().schema["time"] == polars.Datetime("us", "UTC")


def test_a_notebook_shows_the_report() -> None:
    audit = Policy.load(POLICY).audit(LOG)
    assert "Purchase to pay: audit of controls" in audit.to_html()
    assert html.escape(audit.to_html()) in audit._repr_html_()


def test_errors_have_a_file_and_a_line(tmp_path: Path) -> None:
    log = tmp_path / "log.csv"
    log.write_text("case,subject,task,time\n1,amir,request,2026-01-01\n1,bea,approve,soon\n")
    with pytest.raises(Error, match="soon") as raised:
        Policy.load(POLICY).audit(log)
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.file, error.line) == (str(log), 3)
    with pytest.raises(Error, match="open_world=True"):
        Policy.load("facts/four-eyes/policy").audit("facts/four-eyes/export.csv")
    with pytest.raises(TypeError, match="not a LazyFrame"):
        Policy.load(POLICY).audit(polars.scan_csv(LOG))  # type: ignore[arg-type]


def test_warnings_point_at_the_caller() -> None:
    with pytest.warns(InputWarning, match="purposes of its own") as caught:
        audit = Policy.load("facts/job-hunting/policy").audit(
            "facts/job-hunting/log.csv", purpose="other"
        )
    assert caught[0].filename == __file__
    assert [str(warning) for warning in audit.warnings] == [str(one.message) for one in caught]


def test_a_warning_has_its_code(tmp_path: Path) -> None:
    log = tmp_path / "log.csv"
    log.write_text("March orders\n" + Path(LOG).read_text())
    with pytest.warns(InputWarning) as caught:
        audit = Policy.load(POLICY).audit(log)
    assert isinstance(caught[0].message, InputWarning)
    assert caught[0].message.code == audit.warnings[0].code == "title-row"
