"""Solves workflow satisfiability instances, without a policy."""

import json
import pathlib
from dataclasses import dataclass
from typing import Literal

from . import _native
from ._inputs import Effort, Path


@dataclass(frozen=True)
class Solution:
    """The solver's answer. It is truthy only if there is a plan."""

    answer: Literal["sat", "unsat", "unknown"]
    plan: dict[str, str] | None
    """The user of each step, like `{"s1": "u3"}`."""
    nodes: int

    def __bool__(self) -> bool:
        return self.answer == "sat"


def solve(instance: Path, *, timeout: float = 60, threads: int | None = None) -> Solution:
    """Solves an instance in the common text format: a path, or text of several lines."""
    problem = instance if isinstance(instance, str) and "\n" in instance else pathlib.Path(instance)
    outcome = json.loads(_native.solve(problem, Effort(timeout, threads)))
    plan = None
    if outcome["plan"] is not None:
        plan = {f"s{step + 1}": f"u{user + 1}" for step, user in enumerate(outcome["plan"])}
    return Solution(outcome["answer"], plan, outcome["nodes"])
