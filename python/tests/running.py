"""Runs the command that the wheel has installed."""

import csv
import io
import subprocess
import sys
from pathlib import Path

COMMAND = Path(sys.executable).with_name("wherefore")


def run(*arguments: str | Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run([COMMAND, *arguments], capture_output=True, text=True, check=False)


def rows(*arguments: str | Path) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(run(*arguments, "--format", "csv").stdout)))


def hard_instance() -> str:
    """The Mycielski graph that needs nine colours, with eight users: no solver refutes it."""
    size, edges = 2, [(0, 1)]
    for _ in range(7):
        shadows = [(a, size + b) for x, y in edges for a, b in ((x, y), (y, x))]
        edges += shadows + [(size + node, 2 * size) for node in range(size)]
        size = 2 * size + 1
    duties = "".join(f"Separation-of-duty s{a + 1} s{b + 1}\n" for a, b in edges)
    return f"#Steps: {size}\n#Users: 8\n#Constraints: {len(edges)}\n{duties}"
