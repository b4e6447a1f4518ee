"""Solves and exports workflow satisfiability instances, without a policy."""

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
    core: str | None = None
    """After `unsat`, if it was asked for: a minimal unsatisfiable core, in the text format."""

    def __bool__(self) -> bool:
        return self.answer == "sat"


def _problem(instance: Path) -> str | pathlib.Path:
    return instance if isinstance(instance, str) and "\n" in instance else pathlib.Path(instance)


def solve(
    instance: Path, *, core: bool = False, timeout: float = 60, threads: int | None = None
) -> Solution:
    """Solves an instance in the common text format: a path, or text of several lines.

    With `core`, also finds a minimal set of constraints that conflict, if there is no plan. That
    search gets `timeout` seconds of its own, and raises `UndecidedError` if it needs more.
    """
    outcome = json.loads(_native.solve(_problem(instance), core, Effort(timeout, threads)))
    plan = None
    if outcome["plan"] is not None:
        plan = {f"s{step + 1}": f"u{user + 1}" for step, user in enumerate(outcome["plan"])}
    return Solution(outcome["answer"], plan, outcome["nodes"], outcome["core"])


def export_formula(instance: Path, path: Path, *, format: Literal["dimacs", "opb"]) -> None:
    """Writes to `path` a formula that is satisfiable if and only if the instance is."""
    _native.export_formula(_problem(instance), path, format)
