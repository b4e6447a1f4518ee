"""Sends random requests, intact and damaged, to Python's monitor and to the command's."""

import json
import os
import random
import subprocess
from pathlib import Path

from running import COMMAND

from wherefore import Error, Monitor

Attributes = dict[str, object]

REQUIREMENTS = """[requests]
attributes.amount = { type = "number" }
attributes.vendor = { type = "name" }
attributes.urgent = { type = "flag" }
"""
FORBIDDEN = [
    'attribute(E, "amount", A), A >= 5000',
    'attribute(E, "amount", A), A * 2 > 900, attribute(E, "urgent", "true")',
    'attribute(E, "vendor", "shady")',
    'attribute(E, "amount", A), !(A < 100), !attribute(E, "vendor", "acme")',
]


def write_policy(folder: Path, rng: random.Random, toml: str) -> None:
    rule = 'violation("c", E) :- event(E, _, _, "pay"), {}.\n'
    (folder / "controls").mkdir(parents=True)
    (folder / "controls/c.dl").write_text("".join(map(rule.format, rng.sample(FORBIDDEN, 2))))
    (folder / "controls.csv").write_text("control,enforce\nc,yes\n")
    (folder / "cont.csv").write_text("workflow,task\nw,pay\n")
    (folder / "subjects.csv").write_text("subject\nann\n")
    (folder / "wherefore.toml").write_text(toml)


def intact(rng: random.Random) -> Attributes:
    amount, vendor = rng.choice([10, 450, 451, 4999, 5000]), rng.choice(["acme", "shady", "other"])
    return {"amount": amount, "vendor": vendor, "urgent": rng.random() < 0.5}


def damage(rng: random.Random, attributes: Attributes) -> Attributes:
    key, value = rng.choice(list(attributes.items()))
    replacements: list[Attributes] = [{}, {key.upper(): value}]
    replacements += [{key: wrong} for wrong in (None, "", [value], {"value": value})]
    # Any other text in `vendor` would be another vendor, which no monitor can notice.
    if key != "vendor":
        other_type = 7 if key == "urgent" else True
        replacements += [{key: wrong} for wrong in (str(value).upper(), f"${value}", other_type)]
    return {name: it for name, it in attributes.items() if name != key} | rng.choice(replacements)


def outcomes(folder: Path, requests: list[Attributes]) -> list[str]:
    """Returns each reason for a denial, or `grant`, after checking that both monitors agree."""
    ours = []
    with Monitor(folder) as monitor:
        for case, attributes in enumerate(requests):
            try:
                ours.append(monitor.decide(case, "ann", "pay", attributes=attributes).reason)
            except Error:
                ours.append("error")
    lines = "".join(
        json.dumps({"case": case, "subject": "ann", "task": "pay", "attributes": attributes}) + "\n"
        for case, attributes in enumerate(requests)
    )
    command = [str(COMMAND), "monitor", str(folder), "--format", "json"]
    piped = subprocess.run(command, input=lines, capture_output=True, text=True, check=False)
    assert ours == [json.loads(reply)["reason"] for reply in piped.stdout.splitlines()]
    return [reason or "grant" for reason in ours]


def test_python_agrees_with_the_command_and_damage_never_earns_a_grant(tmp_path: Path) -> None:
    seen = set()
    for seed in range(6 * int(os.environ.get("WHEREFORE_SEEDS", "1"))):
        rng, folder, is_declared = random.Random(seed), tmp_path / str(seed), seed % 3 != 0
        write_policy(folder, rng, REQUIREMENTS if is_declared else "")
        originals = [intact(rng) for _ in range(50)]
        damaged = [damage(rng, it) for it in originals]
        before, after = outcomes(folder, originals), outcomes(folder, damaged)
        assert set(before) <= {"grant", "rule"}, seed
        if is_declared:
            assert ("rule", "grant") not in zip(before, after, strict=True), seed
        seen.update(after)
    assert seen == {"bad-request", "error", "grant", "rule"}
