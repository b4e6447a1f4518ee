"""Purpose-aware access control: audit logs, decide requests, and solve workflow satisfiability."""

from ._errors import Diagnostic, Error, InputWarning, UndecidedError
from ._monitor import Decision, Monitor
from ._native import __version__
from ._policy import Policy
from ._results import Answers, Audit, Checks, Conflicts, Explanation, Usage
from ._table import Table
from ._wsp import Solution, export_formula, solve

__all__ = [
    "Answers",
    "Audit",
    "Checks",
    "Conflicts",
    "Decision",
    "Diagnostic",
    "Error",
    "Explanation",
    "InputWarning",
    "Monitor",
    "Policy",
    "Solution",
    "Table",
    "UndecidedError",
    "Usage",
    "__version__",
    "export_formula",
    "solve",
]
