"""Audit a CSV log that is too large for one machine.

    spark-submit examples/spark_audit.py POLICY LOG.csv OUT [--case-column NAME]... [--closed]

Cases are independent, so the log is partitioned by case and each partition is audited as an Arrow
table, through the `[[log]]` entries of the policy's `wherefore.toml`. Every worker needs the wheel,
pyarrow, and the policy at the same path. A policy that needs the whole log is refused.
"""

import argparse
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

import pyarrow
from pyspark.sql import SparkSession

from wherefore import Policy

COLUMNS = (
    "line case kind subject task owner purpose time detail file account controls severity accepted"
).split()
LINE = re.compile(r"(?<= on line )\d+")

# The case and the row's line in the whole log, then the row.
Keyed = tuple[tuple[tuple[str, ...], int], list[str]]


@dataclass
class Job:
    policy: str
    log: str
    header: list[str]
    closed: bool | None

    def audit(self, partition: Iterable[Keyed]) -> Iterator[list[str]]:
        """The findings of one partition, with the lines that they have in the whole log."""
        keyed = list(partition)
        if not keyed:
            return
        lines = [line for (_, line), _ in keyed]
        columns = zip(*(row for _, row in keyed), strict=True)
        table = pyarrow.table([pyarrow.array(column) for column in columns], names=self.header)
        # The table has the log's name, so the entries for that file apply to it.
        policy = Policy(self.policy, threads=1)
        for finding in policy.audit({self.log: table}, closed=self.closed, open_world=False):
            finding["line"] = lines[finding["line"] - 1]
            if finding["kind"] in ("sod", "bod"):
                detail = finding["detail"]
                finding["detail"] = LINE.sub(lambda row: str(lines[int(row[0]) - 1]), detail)
            yield [text(finding[column]) for column in COLUMNS]


def text(cell: object) -> str:
    if isinstance(cell, datetime):
        return f"{cell:%Y-%m-%dT%H:%M:%S.%f}".rstrip("0").rstrip(".") + "Z"
    return "" if cell is None else str(cell)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    for name in ("policy", "log", "out"):
        parser.add_argument(name)
    parser.add_argument("--case-column", action="append", help="repeat it for a compound key")
    parser.add_argument("--closed", action="store_true", default=None)
    parser.add_argument("--delimiter", default=",")
    parser.add_argument("--partitions", type=int, default=200)
    args = parser.parse_args()

    policy = Policy(args.policy)
    if policy.open_world:
        parser.error("open_world needs the whole log; list its subjects and tasks in the policy")
    if comparing := [control["id"] for control in policy.controls if control["compares_cases"]]:
        parser.error(f"these controls compare cases, so need the whole log: {', '.join(comparing)}")

    spark = SparkSession.builder.appName("wherefore audit").getOrCreate()
    log = spark.read.csv(
        args.log, header=True, sep=args.delimiter, multiLine=True, escape='"', mode="FAILFAST"
    )
    case = [log.columns.index(name) for name in args.case_column or ["case"]]
    # A row's line is its number plus the header's, unless the log has blank or multi-line rows.
    rows = log.rdd.map(lambda row: [field or "" for field in row]).zipWithIndex()
    keyed = rows.map(
        lambda pair: ((tuple(pair[0][column].strip() for column in case), pair[1] + 2), pair[0])
    )
    by_case = keyed.repartitionAndSortWithinPartitions(args.partitions, lambda key: hash(key[0]))
    findings = by_case.mapPartitions(Job(args.policy, args.log, log.columns, args.closed).audit)
    schema = ", ".join(f"`{column}` string" for column in COLUMNS)
    spark.createDataFrame(findings, schema).write.csv(args.out, header=True, escape='"')


if __name__ == "__main__":
    main()
