#!/usr/bin/env python3
"""Time the audit, the monitor and the solver beside an earlier build, and check the answers."""

import argparse
import filecmp
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from compare import WHEREFORE, Command

REQUESTS = 1_000_000
INSTANCE = ["generate", "--family", "jair", "--steps", "47", "--seed", "1"]


def cpu_seconds(command: Command, output: Path) -> float:
    with output.open("w") as out:
        child = subprocess.Popen(command, stdout=out, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 1):
        sys.exit(f"{command} failed")
    return usage.ru_utime + usage.ru_stime


def compare(name: str, builds: list[str], arguments: Command, rounds: int, scratch: Path) -> None:
    """Prints the median ratio of the two builds' CPU times. Each goes first in half the rounds."""
    outputs = [scratch / "old", scratch / "new"]
    seconds: list[list[float]] = [[], []]
    for number in range(rounds):
        for side in (0, 1) if number % 2 else (1, 0):
            seconds[side].append(cpu_seconds([builds[side], *arguments], outputs[side]))
    if not filecmp.cmp(outputs[0], outputs[1], shallow=False):
        sys.exit(f"{name}: the answers differ")
    old, new = (statistics.median(side) for side in seconds)
    ratios = [after / before for before, after in zip(*seconds, strict=True)]
    print(
        f"{name:8} old {old:6.3f} s, new {new:6.3f} s: {statistics.median(ratios):.3f}x",
        f"({min(ratios):.2f} to {max(ratios):.2f})",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("old", help="the earlier build")
    parser.add_argument("organisation", type=Path, help="has policy/ and log.csv")
    parser.add_argument("--new", default=WHEREFORE)
    parser.add_argument("--rounds", type=int, default=10)
    args = parser.parse_args()
    policy, log = args.organisation / "policy", args.organisation / "log.csv"
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        requests, instance = scratch / "requests.csv", scratch / "instance.txt"
        with log.open() as events, requests.open("w") as out:
            out.writelines(itertools.islice(events, REQUESTS + 1))
        cpu_seconds([args.old, *INSTANCE], instance)
        jobs: dict[str, Command] = {
            "audit": ["audit", policy, log, "--format", "csv"],
            "monitor": ["monitor", policy, requests, "--format", "csv"],
            "solver": ["wsp", instance, "--threads", "1"],
        }
        for name, arguments in jobs.items():
            compare(name, [args.old, args.new], arguments, args.rounds, scratch)


if __name__ == "__main__":
    main()
