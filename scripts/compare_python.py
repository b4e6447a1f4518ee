#!/usr/bin/env python3
"""Time the audit of a Polars table against that of its CSV file, and compare the findings.

    compare_python.py ORG [--runs 3]

ORG is a folder from make_org.py. This needs polars and a release build of the wheel.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import polars

from wherefore import Policy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("organisation", type=Path, help="has policy/ and log.csv")
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    folder, log = args.organisation / "policy", args.organisation / "log.csv"
    texts = polars.read_csv(log, infer_schema=False)
    typed = polars.read_csv(log, try_parse_dates=True)

    # The module also hashes a file for its report, which the command does only for HTML.
    command = [sys.executable, "-m", "wherefore", "audit", str(folder), str(log)]
    ways: dict[str, Callable[[], object]] = {
        "CSV, by the command": lambda: subprocess.run(command, stdout=subprocess.DEVNULL),
        "CSV": lambda: Policy.load(folder).audit(log),
        "Polars, times as text": lambda: Policy.load(folder).audit(texts),
        "Polars, typed times": lambda: Policy.load(folder).audit(typed),
    }
    print(f"{len(texts):,} events, with loading the policy; the best of {args.runs}")
    for name, way in ways.items():
        print(f"{name:24}{min(seconds(way) for _ in range(args.runs)):.2f} s", flush=True)

    # These name the row or the file, which differ.
    placed = ["line", "file", "detail"]
    policy = Policy.load(folder)
    expected = policy.audit(log).to_polars().drop(placed)
    for table in (texts, typed):
        if not policy.audit(table).to_polars().drop(placed).equals(expected):
            sys.exit("the findings differ")
    print(f"The tables and the file give the same {len(expected):,} findings")


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    result = work()
    elapsed = time.perf_counter() - started
    del result
    return elapsed


if __name__ == "__main__":
    main()
