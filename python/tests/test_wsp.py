from pathlib import Path

import pytest
from running import run

from wherefore import export_formula, solve

UNSAT = "facts/wsp/short-staffed.txt"


def test_a_core_is_the_commands_and_can_be_solved() -> None:
    core = solve(UNSAT, core=True).core
    assert core and run("wsp", UNSAT, "--core").stdout == f"unsat\n{core}"
    assert solve(core).answer == "unsat"
    assert solve(UNSAT).core is None
    assert solve("facts/wsp/purchase.txt", core=True).core is None


def test_a_formula_is_the_commands(tmp_path: Path) -> None:
    path = tmp_path / "formula"
    for form in ("dimacs", "opb"):
        export_formula(UNSAT, path, format=form)
        assert path.read_text() == run("wsp", UNSAT, "--export", form).stdout
    with pytest.raises(ValueError, match="dimacs"):
        export_formula(UNSAT, path, format="lp")  # type: ignore[arg-type]
    with pytest.raises(FileNotFoundError):
        export_formula(UNSAT, tmp_path / "missing" / "formula", format="opb")
