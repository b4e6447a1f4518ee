#!/usr/bin/env python3
"""Check `wherefore wsp` on seeded instances, with CaDiCaL (python-sat) and CP-SAT (ortools).

Both solvers must give our answer on the exported formulas, and their models must be plans. They
must also find that each core is unsatisfiable, and satisfiable without any one of its constraints.
"""

import argparse
import json
import random
import subprocess
import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

from compare import WHEREFORE
from ortools.sat.python import cp_model
from pysat.solvers import Cadical195


@dataclass(frozen=True)
class Instance:
    steps: int
    users: int
    authorisations: list[str]
    others: list[str]

    def __str__(self) -> str:
        lines = self.authorisations + self.others
        header = [f"#Steps: {self.steps}", f"#Users: {self.users}", f"#Constraints: {len(lines)}"]
        return "\n".join(header + lines) + "\n"


def names(prefix: str, numbers: Iterable[int]) -> str:
    return " ".join(f"{prefix}{number + 1}" for number in numbers)


def random_instance(seed: int) -> Instance:
    """Draws every kind of constraint. A scope may be empty or repeat a step."""
    rng = random.Random(seed)
    steps, users = rng.randint(2, 12), rng.randint(2, 8)

    def share(prefix: str, count: int, chance: float) -> str:
        return names(prefix, (number for number in range(count) if rng.random() < chance))

    def constraint() -> str:
        pair = names("s", rng.sample(range(steps), 2))
        size = rng.randint(0, steps + 2)
        scope = names("s", rng.choices(range(steps), k=size))
        bound = rng.randint(0, size // 2 + 1)
        first, second = share("u", users, 0.6), share("u", users, 0.5)
        kinds = {
            f"Separation-of-duty {pair}": 8,
            f"Binding-of-duty {pair}": 1,
            f"At-most-k {bound + 1} {scope}": 2,
            f"At-least-k {bound} {scope}": 1,
            f"One-team {scope} ({first}) ({second})": 1,
            f"Super-users {bound} {scope} ({first})": 1,
            f"Assignment-dependent {pair} ({first}) ({second})": 2,
        }
        return rng.choices(list(kinds), list(kinds.values()))[0]

    listed = rng.choices(range(users), k=users)
    authorisations = [f"Authorisations u{user + 1} {share('s', steps, 0.75)}" for user in listed]
    others = [constraint() for _ in range(rng.randint(1, 2 * steps))]
    return Instance(steps, users, authorisations, others)


def cadical(lines: list[list[str]]) -> set[str] | None:
    """Returns the true variables of a model of a DIMACS formula, or `None` if there is no model."""
    clauses = [[int(word) for word in line[:-1]] for line in lines if line[0] not in ("c", "p")]
    with Cadical195(bootstrap_with=clauses) as solver:
        return {str(each) for each in solver.get_model() if each > 0} if solver.solve() else None


def cp_sat(lines: list[list[str]]) -> set[str] | None:
    """Returns the true variables of a model of an OPB formula, or `None` if there is no model."""
    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    variables = {f"x{n + 1}": model.new_bool_var("") for n in range(int(lines[0][2]))}
    for *terms, _, bound, _ in (line for line in lines if line[0] != "*"):
        pairs = zip(terms[::2], terms[1::2], strict=True)
        model.add(sum(int(factor) * variables[name] for factor, name in pairs) >= int(bound))
    solver.parameters.num_workers = 1
    if solver.solve(model) == cp_model.INFEASIBLE:
        return None
    return {name for name, variable in variables.items() if solver.value(variable)}


@dataclass(frozen=True)
class Checker:
    binary: str

    def wsp(self, instance: Instance, *flags: str) -> str:
        command = [self.binary, "wsp", "-", "--threads", "1", *flags]
        ran = subprocess.run(command, input=str(instance), capture_output=True, text=True)
        if ran.returncode not in (0, 1):
            sys.exit(f"{ran.stderr}\n{instance}")
        return ran.stdout

    def expect(self, answer: str, instance: Instance) -> None:
        """Exits unless both solvers give `answer`, and any model that they find is a plan."""
        for form, solve in (("dimacs", cadical), ("opb", cp_sat)):
            lines = [line.split() for line in self.wsp(instance, "--export", form).splitlines()]
            model = solve(lines)
            if answer != ("unsat" if model is None else "sat"):
                sys.exit(f"the {form} formula is not {answer}:\n{instance}")
            if model is not None:
                chosen = [line for line in lines if line[0] in ("c", "*") and line[1] in model]
                pins = [f"One-team {step} ({user})" for _, _, step, user in chosen]
                pinned = replace(instance, others=instance.others + pins)
                if len(pins) != instance.steps or not self.wsp(pinned).startswith("sat"):
                    sys.exit(f"the model of the {form} formula is not a plan:\n{pinned}")

    def check(self, instance: Instance) -> list[str]:
        """Checks one instance. Returns its answer, and the kind of each constraint in its core."""
        solution = json.loads(self.wsp(instance, "--core", "--format", "json"))
        self.expect(solution["answer"], instance)
        if solution["answer"] == "sat":
            return ["sat"]
        kept = solution["core"].splitlines()[3 + len(instance.authorisations) :]
        self.expect("unsat", replace(instance, others=kept))
        for index in range(len(kept)):
            self.expect("sat", replace(instance, others=kept[:index] + kept[index + 1 :]))
        return ["unsat", *(f"{line.split()[0]} in cores" for line in kept)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", default=WHEREFORE)
    parser.add_argument("--instances", type=int, default=300)
    args = parser.parse_args()
    checker, seen = Checker(args.binary), Counter[str]()
    for seed in range(args.instances):
        seen.update(checker.check(random_instance(seed)))
    for what, count in sorted(seen.items()):
        print(f"{count:6} {what}")


if __name__ == "__main__":
    main()
