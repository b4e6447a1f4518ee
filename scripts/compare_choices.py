#!/usr/bin/env python3
"""Time an audit against a history of choices, beside one against as many plain `dcp` rows.

Then time adding one choice to a running monitor.
"""

import argparse
import json
import random
import statistics
import subprocess
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

from compare import WHEREFORE
from make_org import write

PURPOSES = [f"purpose{p}" for p in range(12)]
OBJECTS = [f"field{x}" for x in range(24)]
CHOICES_PER_OWNER = 5
LIVE_CHANGES = 2000


def moment(rng: random.Random) -> str:
    return (datetime(2026, 1, 1) + timedelta(seconds=rng.randrange(10**7))).isoformat() + "Z"


def generate(root: Path, owners: int, events: int) -> None:
    """Writes two policies with the same names in their rows, and one log."""
    rng = random.Random(1)
    objects = [*OBJECTS, *(f"category{c}" for c in range(6)), "*"]
    purposes = [*PURPOSES, *(f"family{f}" for f in range(4))]
    rows: list[tuple[str, ...]] = []
    for owner in range(owners):
        # An owner changes their mind about two purposes, so that their choices compete.
        topics = [(rng.choice(objects), rng.choice(purposes)) for _ in range(2)]
        for what, why in rng.choices(topics, k=CHOICES_PER_OWNER):
            choice = "opt_in" if rng.random() < 0.7 else "opt_out"
            rows.append((what, f"cust{owner}", why, choice, moment(rng)))
    tasks = {p: rng.sample(OBJECTS, 6) for p in PURPOSES}
    for name in ("dcp", "choices"):
        folder = root / name
        folder.mkdir()
        write(folder / "rcp.csv", "subject,action,object", [("ann", "*", "*")])
        write(folder / "uses.csv", "task,action,object", ((x, "read", x) for x in OBJECTS))
        write(folder / "cont.csv", "workflow,task", ((p, x) for p in tasks for x in tasks[p]))
        parts = ((x, f"category{i % 6}") for i, x in enumerate(OBJECTS))
        write(folder / "part_of.csv", "object,parent", parts)
        kinds = ((p, f"family{i % 4}") for i, p in enumerate(PURPOSES))
        write(folder / "subpurpose.csv", "purpose,parent", kinds)
    write(root / "dcp/dcp.csv", "object,owner,purpose", (row[:3] for row in rows))
    write(root / "choices/choices.csv", "object,owner,purpose,choice,from", rows)

    def event(case: int) -> tuple[str, ...]:
        """Most events use data that their owner has, at some time, made a choice about."""
        while True:
            what, owner, why, *_ = rng.choice(rows)
            purpose = why if why in tasks else rng.choice(PURPOSES)
            task = what if what in tasks[purpose] else rng.choice(tasks[purpose])
            if (purpose == why and what in (task, "*")) or rng.random() < 0.01:
                return (str(case), "ann", task, owner, purpose, "2026-06-01")

    write(root / "log.csv", "case,subject,task,owner,purpose,time", map(event, range(events)))


def audit_seconds(binary: str, policy: Path, log: Path) -> float:
    start = time.perf_counter()
    command = [binary, "audit", str(policy), str(log), "--format", "csv"]
    ran = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=False)
    if ran.returncode > 1:
        raise SystemExit(ran.stderr.decode())
    return time.perf_counter() - start


def change_seconds(binary: str, policy: Path, owners: int) -> list[float]:
    """Returns the round trip of each change. A tenth of the changes are for a new owner."""
    rng, seconds = random.Random(2), []
    pipe = subprocess.PIPE
    command = [binary, "monitor", str(policy)]
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as monitor:
        assert monitor.stdin and monitor.stdout
        for _ in range(LIVE_CHANGES + 1):
            owner = f"cust{rng.randrange(owners + owners // 10)}"
            names = ["*", owner, rng.choice(PURPOSES), rng.choice(["yes", "no"])]
            fact = {"relation": "choices", "names": names, "from": moment(rng)}
            start = time.perf_counter()
            monitor.stdin.write(json.dumps({"op": "change", "add": [fact]}).encode() + b"\n")
            monitor.stdin.flush()
            reply = monitor.stdout.readline()
            seconds.append(time.perf_counter() - start)
            assert json.loads(reply)["changed"], reply
    # The first reply waits for the policy to load.
    return sorted(seconds[1:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", default=str(WHEREFORE))
    parser.add_argument("--folder", type=Path, help="keep the generated files here, and reuse them")
    for name, default in dict(owners=1_000_000, events=1_000_000, rounds=5).items():
        parser.add_argument(f"--{name}", type=int, default=default)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        root = args.folder or Path(scratch)
        if not (root / "log.csv").exists():
            root.mkdir(exist_ok=True)
            generate(root, args.owners, args.events)
        for _ in range(args.rounds):
            plain, chosen = (
                audit_seconds(args.binary, root / name, root / "log.csv")
                for name in ("dcp", "choices")
            )
            print(f"dcp {plain:.2f} s, choices {chosen:.2f} s: {chosen / plain:.2f}x", flush=True)
        seconds = change_seconds(args.binary, root / "choices", args.owners)
    figures = statistics.median(seconds), seconds[len(seconds) * 99 // 100], seconds[-1]
    print(
        "one change: median {:.0f} µs, p99 {:.0f} µs, most {:.0f} µs".format(
            *(s * 1e6 for s in figures)
        )
    )


if __name__ == "__main__":
    main()
