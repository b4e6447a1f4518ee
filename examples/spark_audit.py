"""Audit a log that is too large for one machine.

    spark-submit examples/spark_audit.py POLICY LOG.csv OUT [audit options]

Cases are independent, so the log is partitioned by case and each partition is piped through
`wherefore audit`. The binary and the policy must be at the same paths on the driver and on every
worker. A policy with a control that compares cases is refused.
"""

import argparse
import csv
import io
import json
import subprocess
from collections.abc import Iterable, Iterator

from pyspark.sql import SparkSession

FINDING = ["line", "case", "kind", "subject", "task", "owner", "purpose", "time", "detail"]
CONTROLS = ["controls", "severity", "accepted"]
COLUMNS = FINDING + CONTROLS

# The case and the row's line in the whole log, then the row.
Keyed = tuple[tuple[str, int], list[str]]


def audit(command: list[str], header: list[str], rows: Iterable[Keyed]) -> Iterator[list[str]]:
    """The findings of one partition, with the lines that they have in the whole log."""
    log = io.StringIO()
    writer = csv.writer(log, lineterminator="\n")
    writer.writerow(header)
    original, local = {}, 2
    for (_, line), row in rows:
        writer.writerow(row)
        original[str(local)] = str(line)
        local += 1 + sum(field.count("\n") for field in row)
    done = subprocess.run(command, input=log.getvalue().encode(), capture_output=True, check=False)
    # Status 1 is findings, and 3 is findings that include `undecided`. Anything else fails the job.
    if done.returncode not in (0, 1, 3):
        raise RuntimeError(done.stderr.decode())
    for finding in csv.DictReader(io.StringIO(done.stdout.decode())):
        line_here, *event, detail = (finding[column] for column in FINDING)
        if event[1] in ("sod", "bod"):
            before, mark, after = detail.rpartition(" on line ")
            number, comma, rest = after.partition(",")
            detail = f"{before}{mark}{original.get(number, number)}{comma}{rest}"
        yield [original[line_here], *event, detail, *(finding[column] for column in CONTROLS)]


def comparing_cases(command: list[str], header: list[str]) -> list[str]:
    """The controls that need the whole log. An audit of no events lists them."""
    log = io.StringIO()
    csv.writer(log, lineterminator="\n").writerow(header)
    asked = [*(word for word in command if word != "--strict"), "--by", "control"]
    done = subprocess.run(asked, input=log.getvalue().encode(), capture_output=True, check=False)
    if done.returncode != 0:
        raise RuntimeError(done.stderr.decode())
    return [row["control"] for row in json.loads(done.stdout)["controls"] if row["compares_cases"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    for name in ("policy", "log", "out"):
        parser.add_argument(name)
    parser.add_argument("--case-column", default="case")
    parser.add_argument("--partitions", type=int, default=200)
    parser.add_argument("--wherefore", default="wherefore", help="the binary on the workers")
    args, options = parser.parse_known_args()
    if "--open-world" in options:
        parser.error("--open-world needs the whole log; list its subjects and tasks in the policy")
    command = [args.wherefore, "audit", args.policy, "-", "--threads", "1", *options]

    spark = SparkSession.builder.appName("wherefore audit").getOrCreate()
    log = spark.read.csv(args.log, header=True, multiLine=True, escape='"', mode="FAILFAST")
    header, case = log.columns, log.columns.index(args.case_column)
    if controls := comparing_cases([*command, "--format", "json"], header):
        parser.error(f"these controls compare cases, so need the whole log: {', '.join(controls)}")
    # A row's line is its number plus the header's, unless the log has blank or multi-line rows.
    rows = log.rdd.map(lambda row: [field or "" for field in row]).zipWithIndex()
    keyed = rows.map(lambda pair: ((pair[0][case].strip(), pair[1] + 2), pair[0]))
    by_case = keyed.repartitionAndSortWithinPartitions(args.partitions, lambda key: hash(key[0]))
    findings = by_case.mapPartitions(
        lambda part: audit([*command, "--format", "csv"], header, part)
    )
    schema = ", ".join(f"`{column}` string" for column in COLUMNS)
    spark.createDataFrame(findings, schema).write.csv(args.out, header=True, escape='"')


if __name__ == "__main__":
    main()
