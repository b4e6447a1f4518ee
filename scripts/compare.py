#!/usr/bin/env python3
"""Measure the release build beside its peers, in turns within one run, and check the answers.

See docs/performance.md for each comparison and what it needs.
"""

import argparse
import csv
import io
import itertools
import os
import random
import shlex
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
WHEREFORE = str(ROOT / "target/release/wherefore")
PEERS = ROOT / "scripts/peers"
Command = list[str | Path]
# A peer is timed without starting its process, so below this many seconds ratios mean nothing.
SHORTEST = 0.02


@dataclass
class Ran:
    seconds: float
    megabytes: float
    out: str
    err: str


def run(command: Command, keep: int = -1) -> Ran:
    """Runs a command, and keeps that many characters of its output."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        started = time.perf_counter()
        child = subprocess.Popen(command, stdout=out, stderr=err)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - started
        out.seek(0)
        err.seek(0)
        if os.waitstatus_to_exitcode(status) not in (0, 1):
            sys.exit(f"{command} failed: {err.read()}")
        return Ran(seconds, usage.ru_maxrss / 1024, out.read(keep), err.read())


def in_turns(commands: dict[str, Command], rounds: int) -> dict[str, Ran]:
    """Each command's median run. Taking turns spreads a machine's noise over all of them."""
    runs: dict[str, list[Ran]] = {name: [] for name in commands}
    for _ in range(rounds):
        for name, command in commands.items():
            # A child's peak memory starts from ours, so large outputs are not read.
            runs[name].append(run(command, keep=10_000))
    return {name: sorted(all, key=lambda r: r.seconds)[rounds // 2] for name, all in runs.items()}


def table(results: dict[str, Ran]) -> None:
    base = next(iter(results.values())).seconds
    for name, ran in results.items():
        print(f"{name:28} {ran.seconds:7.3f} s {ran.seconds / base:6.2f}x {ran.megabytes:6.0f} MB")


def best_peer(peers: list[str], file: Path, answers: set[str]) -> float:
    """The seconds of the quickest peer. Their answers are added to `answers`."""
    seconds = []
    for peer in peers:
        theirs = run([*shlex.split(peer), file])
        answers |= set(theirs.out.split()[:1]) - {"unknown"}
        seconds.append(float(theirs.err.split()[-1]))
    return min(seconds, default=0.0)


def wsp(args: argparse.Namespace) -> None:
    for family in args.families:
        ours = peer = worst = unsat_one = unsat_two = 0.0
        for file in sorted(family.glob("*.txt")):
            threads: dict[str, Command] = {
                n: [WHEREFORE, "wsp", file, "--threads", n] for n in "12"
            }
            one, two = in_turns(threads, args.rounds).values()
            answers = {one.out.split()[0], two.out.split()[0]}
            best = best_peer(args.peer, file, answers)
            if len(answers) > 1:
                sys.exit(f"{file}: the answers differ: {answers}")
            ours += one.seconds
            peer += best
            worst = max(worst, one.seconds / max(best, SHORTEST))
            if answers == {"unsat"}:
                unsat_one += one.seconds
                unsat_two += two.seconds
        print(
            f"{family.name}: ours {ours:.3f} s, best peer {peer:.3f} s, {peer / ours:.1f}x;",
            f"at worst {worst:.2f} of its time;",
            f"two threads on unsat {unsat_one / max(unsat_two, 1e-9):.2f}x",
            flush=True,
        )


def with_dated_consents(policy: Path, into: Path) -> None:
    """A copy of the policy in which every consent starts at another second of 2025."""
    into.mkdir()
    for entry in policy.resolve().iterdir():
        if entry.name != "dcp.csv":
            (into / entry.name).symlink_to(entry)
    with (policy / "dcp.csv").open() as rows, (into / "dcp.csv").open("w") as out:
        out.write(f"{next(rows).rstrip()},from\n")
        for number, row in enumerate(rows):
            start = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(1_735_689_600 + number))
            out.write(f"{row.rstrip()},{start}\n")


def audit(args: argparse.Namespace) -> None:
    policy, log = args.organisation / "policy", args.organisation / "log.csv"
    with tempfile.TemporaryDirectory() as scratch:
        dated, tenth = Path(scratch, "dated"), Path(scratch, "tenth.csv")
        with_dated_consents(policy, dated)
        with log.open() as rows, tenth.open("w") as out:
            keep = sum(1 for _ in rows) // 10
            rows.seek(0)
            out.writelines(row for _, row in zip(range(keep + 1), rows, strict=False))
        commands: dict[str, Command] = {
            "audit": [WHEREFORE, "audit", policy, log, "--format", "csv"],
            "DuckDB": [sys.executable, PEERS / "duckdb_audit.py", args.organisation],
            "Polars": [sys.executable, PEERS / "polars_audit.py", args.organisation],
            "audit, dated consents": [
                WHEREFORE,
                "audit",
                dated,
                log,
                "--format",
                "csv",
            ],
            "audit, a tenth of the log": [
                WHEREFORE,
                "audit",
                policy,
                tenth,
                "--format",
                "csv",
            ],
            "derive --count": [WHEREFORE, "derive", policy, "--count"],
            "check": [WHEREFORE, "check", policy, "--format", "csv"],
        }
        results = in_turns(commands, args.rounds)
    table(results)
    kinds = Counter(row["kind"] for row in csv.DictReader(io.StringIO(run(commands["audit"]).out)))
    for peer in ("DuckDB", "Polars"):
        theirs = {kind: int(count) for kind, count in csv.reader(io.StringIO(results[peer].out))}
        if not theirs or any(kinds[kind] != count for kind, count in theirs.items()):
            sys.exit(f"the counts differ: {kinds} and {theirs}")
    print(f"the counts agree: {theirs}")


COMPOUND = """
[[log]]
file = "compound.csv"
columns.case = ["book", "document"]
"""


def formats(args: argparse.Namespace) -> None:
    """One log as CSV, with its case in two columns, and as Parquet."""
    import polars as pl

    log = args.organisation / "log.csv"
    with tempfile.TemporaryDirectory() as scratch:
        policy, compound, parquet = (
            Path(scratch, name) for name in ("policy", "compound.csv", "log.parquet")
        )
        policy.mkdir()
        for entry in (args.organisation / "policy").resolve().iterdir():
            (policy / entry.name).symlink_to(entry)
        (policy / "wherefore.toml").write_text(COMPOUND)
        pl.scan_csv(log, try_parse_dates=True).sink_parquet(parquet)
        case = pl.col("case").str
        halves = pl.scan_csv(log).with_columns(book=case.head(8), document=case.slice(8))
        halves.drop("case").sink_csv(compound)
        logs = {"CSV": log, "CSV, compound key": compound, "Parquet": parquet}
        commands: dict[str, Command] = {
            name: [WHEREFORE, "audit", policy, file] for name, file in logs.items()
        }
        results = in_turns(commands, args.rounds)
    table(results)
    if len({ran.out.split(" findings")[0] for ran in results.values()}) > 1:
        sys.exit("the counts differ")


# Prints the count, and to stderr the seconds from reading the file on.
DUCKDB_GRAPH = """
import sys, time, duckdb
folder, threads, sql = sys.argv[1:]
duckdb.sql(f"set threads = {threads}; set enable_progress_bar = false")
started = time.perf_counter()
duckdb.read_csv(f"{folder}/edge.csv").to_table("edge")
print(duckdb.sql(sql).fetchall()[0][0])
print(time.perf_counter() - started, file=sys.stderr)
"""
CLOSURE = "path(X, Y) :- edge(X, Y).\npath(X, Z) :- edge(X, Y), path(Y, Z).\n"
CLOSURE_SQL = """
with recursive path(a, b) as (
    from edge union select edge.a, path.b from edge join path on edge.b = path.a
) select count(*) from path
"""
GENERATION = """
same(X, Y) :- edge(P, X), edge(P, Y), X != Y.
same(X, Y) :- edge(P, X), same(P, Q), edge(Q, Y).
"""
GENERATION_SQL = """
with recursive same(a, b) as (
    select x.b, y.b from edge x join edge y on x.a = y.a and x.b != y.b
    union select x.b, y.b from same join edge x on x.a = same.a join edge y on y.a = same.b
) select count(*) from same
"""
TRIANGLES = "edge(X, Y), edge(Y, Z), edge(Z, X)"
TRIANGLES_SQL = """
select count(*) from edge x join edge y on x.b = y.a join edge z on y.b = z.a and z.b = x.a
"""


@dataclass
class GraphJob:
    edges: set[tuple[int, int]]
    rules: str
    query: str
    sql: str

    def write(self, folder: Path) -> None:
        (folder / "rules").mkdir(parents=True)
        (folder / "rules/job.dl").write_text(self.rules)
        rows = "".join(f"{a},{b}\n" for a, b in sorted(self.edges))
        (folder / "edge.csv").write_text(f"a,b\n{rows}")


def graph_jobs() -> dict[str, GraphJob]:
    rng = random.Random(1)

    def scattered(nodes: int, edges: int) -> set[tuple[int, int]]:
        return {(rng.randrange(nodes), rng.randrange(nodes)) for _ in range(edges)}

    tree = {(rng.randrange(child), child) for child in range(1, 3300)}
    spokes = {edge for node in range(1, 10_001) for edge in [(0, node), (node, 0)]}
    hub = spokes | scattered(10_001, 10_000)
    return {
        "transitive closure": GraphJob(scattered(1070, 3200), CLOSURE, "path(X, Y)", CLOSURE_SQL),
        "same generation": GraphJob(tree, GENERATION, "same(X, Y)", GENERATION_SQL),
        "triangles": GraphJob(scattered(3000, 200_000), "", TRIANGLES, TRIANGLES_SQL),
        "triangles with a hub": GraphJob(hub, "", TRIANGLES, TRIANGLES_SQL),
    }


def rules(args: argparse.Namespace) -> None:
    """Our whole process against DuckDB's reading and query, on equal threads."""
    threads = str(args.threads)
    for name, job in graph_jobs().items():
        with tempfile.TemporaryDirectory() as scratch:
            job.write(Path(scratch))
            query = ["query", scratch, job.query, "--count", "--threads", threads]
            commands: dict[str, Command] = {
                "ours": [args.wherefore, *query],
                "DuckDB": [
                    sys.executable,
                    "-c",
                    DUCKDB_GRAPH,
                    scratch,
                    threads,
                    job.sql,
                ],
            }
            ours, theirs = in_turns(commands, args.rounds).values()
        if ours.out != theirs.out:
            sys.exit(f"{name}: the counts differ: {ours.out} and {theirs.out}")
        seconds = float(theirs.err.split()[-1])
        print(
            f"{name}, {ours.out.strip()} rows: ours {ours.seconds:.3f} s,",
            f"DuckDB {seconds:.3f} s, {seconds / ours.seconds:.1f}x",
            flush=True,
        )


DUCKDB = """
import os, sys, duckdb
os.chdir(sys.argv[1])
duckdb.sql('set enable_progress_bar = false')
duckdb.sql('''
    copy (
        with needed as (select task, count(*) as needs from 'uses.csv' group by task),
        can as materialized (
            select subject, task, list(distinct role order by role) as roles
            from 'has_role.csv' join 'role_grant.csv' using (role)
            join 'uses.csv' using (action, object) join needed using (task)
            group by subject, task, needs having count(distinct (action, object)) = needs
        ),
        sides as materialized (
            select subject, task, roles, "group" from can join 'group.csv' using (task)
        )
        select a.subject, control, severity, a.task as task1, b.task as task2,
            array_to_string(list_distinct(a.roles || b.roles), ';') as via
        from 'sod.csv' sod join 'controls.csv' using (control)
        join sides a on a."group" = sod.task1
        join sides b on b."group" = sod.task2 and b.subject = a.subject
    ) to '/dev/stdout' (header)
''')
"""


def write_access(folder: Path, subjects: int) -> None:
    """2,000 roles of five tasks, three roles a subject, and 300 rules between groups of ten."""
    rng = random.Random(1)
    groups, roles = 200, 2000
    tasks = range(groups * 10)
    risks = rng.sample(list(itertools.combinations(range(groups), 2)), 300)
    files = {
        "uses": ["task,action,object", *(f"t{task},run,o{task}" for task in tasks)],
        "group": ["group,task", *(f"g{task // 10},t{task}" for task in tasks)],
        "sod": ["workflow,task1,task2,control"],
        "controls": ["control,severity"],
        "role_grant": ["role,action,object"],
        "has_role": ["subject,role"],
    }
    for number, (first, second) in enumerate(risks):
        files["sod"].append(f"erp,g{first},g{second},R{number}")
        files["controls"].append(f"R{number},{rng.choice(['high', 'medium', 'low'])}")
    for role in range(roles):
        files["role_grant"] += [f"r{role},run,o{task}" for task in rng.sample(tasks, 5)]
    for subject in range(subjects):
        files["has_role"] += [f"u{subject},r{role}" for role in rng.sample(range(roles), 3)]
    for name, lines in files.items():
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")


def conflict_rows(command: Command) -> list[tuple[str, ...]]:
    """A review's rows in order, each with its roles in order."""
    return sorted(
        (
            row["subject"],
            row["control"],
            row["task1"],
            row["task2"],
            *sorted(row["via"].split(";")),
        )
        for row in csv.DictReader(io.StringIO(run(command).out))
    )


def conflicts(args: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        write_access(Path(scratch), args.subjects)
        commands: dict[str, Command] = {
            "conflicts": [args.wherefore, "conflicts", scratch, "--format", "csv"],
            "DuckDB": [sys.executable, "-c", DUCKDB, scratch],
            "conflicts, as text": [args.wherefore, "conflicts", scratch],
        }
        table(in_turns(commands, args.rounds))
        ours, theirs = (
            conflict_rows(commands["conflicts"]),
            conflict_rows(commands["DuckDB"]),
        )
    if not ours or ours != theirs:
        sys.exit(f"the rows differ: {len(ours)} and {len(theirs)}")
    print(f"the {len(ours)} rows agree")


CROSS_CASE = """
violation("cross", B) :-
    event(A, _, S, "{first}"), owner(A, O), time(A, T1),
    event(B, _, S, "{second}"), owner(B, O), time(B, T2),
    T1 <= T2, T2 - T1 <= days(30).
"""

CROSS_CASE_SQL = """
import sys, duckdb
log, first, second = sys.argv[1:]
duckdb.sql("set enable_progress_bar = false")
print(duckdb.execute('''
    with events as materialized (
        select subject, task, owner, time from read_csv($log) where task in ($first, $second)
    )
    select count(*) from events b where b.task = $second and exists (
        select 1 from events a
        where a.task = $first and a.subject = b.subject and a.owner = b.owner
            and a.time <= b.time and b.time <= a.time + interval 720 hours
    )
''', {"log": log, "first": first, "second": second}).fetchone()[0])
"""


def controls(args: argparse.Namespace) -> None:
    """One subject did a task and, within 30 days, another for the same owner, in any case."""
    original, log = args.organisation.resolve() / "policy", args.organisation / "log.csv"
    first, second = args.tasks
    with tempfile.TemporaryDirectory() as scratch:
        whole, alone, kept = (Path(scratch, name) for name in ("whole", "alone", "kept"))
        for policy in (whole, alone, kept):
            (policy / "controls").mkdir(parents=True)
            (policy / "controls/cross.dl").write_text(CROSS_CASE.format(first=first, second=second))
        for entry in original.iterdir():
            (whole / entry.name).symlink_to(entry)
        for policy in (alone, kept):
            (policy / "cont.csv").write_text(f"workflow,task\nall,{first}\nall,{second}\n")
        (kept / "wherefore.toml").write_text(f'[[log]]\nkeep.task = ["{first}", "{second}"]\n')
        ours: Command = [args.wherefore, "audit", "--format", "csv"]
        one_purpose: Command = ["--open-world", "--column", "purpose="]
        commands: dict[str, Command] = {
            "DuckDB": [sys.executable, "-c", CROSS_CASE_SQL, log, first, second],
            "the control, with a keep": [*ours, kept, log, *one_purpose],
            "the control alone": [*ours, alone, log, *one_purpose],
            "the whole audit with it": [*ours, whole, log],
            "the whole audit without it": [*ours, original, log],
        }
        results = in_turns(commands, args.rounds)
        table(results)
        theirs = int(results["DuckDB"].out)
        for name in ("the control, with a keep", "the control alone", "the whole audit with it"):
            rows = csv.DictReader(io.StringIO(run(commands[name]).out))
            found = sum(row["kind"] == "rule" for row in rows)
            if not found or found != theirs:
                sys.exit(f"{name}: the counts differ, or are nil: {found} and {theirs}")
    print(f"the counts agree: {theirs}")


def spark(args: argparse.Namespace) -> None:
    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    policy, log = (args.organisation.resolve() / name for name in ("policy", "log.csv"))
    cluster = [
        "--master",
        "local-cluster[2,1,2048]",
        "--conf",
        "spark.ui.enabled=false",
    ]
    cluster += ["--conf", "spark.driver.host=127.0.0.1"]
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "findings")
        job: Command = [
            ROOT / "examples/spark_audit.py",
            policy,
            log,
            out,
            "--partitions",
            "4",
        ]
        submit = Path(sys.executable).with_name("spark-submit")
        subprocess.run([submit, *cluster, *job], check=True)
        parts = [list(csv.reader(io.StringIO(part.read_text()))) for part in out.glob("*.csv")]
    alone = run([WHEREFORE, "audit", policy, log, "--format", "csv"]).out
    expected = sorted(list(csv.reader(io.StringIO(alone)))[1:])
    if sorted(row for part in parts for row in part[1:]) != expected:
        sys.exit("the findings differ")
    print(f"Spark and one process give the same {len(expected)} findings")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    parsers = {
        action: commands.add_parser(action.__name__)
        for action in (wsp, audit, formats, rules, conflicts, controls, spark)
    }
    for action, command in parsers.items():
        command.set_defaults(action=action)
    parsers[wsp].add_argument("families", type=Path, nargs="+", help="folders of instances")
    parsers[wsp].add_argument(
        "--peer",
        action="append",
        default=[],
        help="prints an answer, and seconds to stderr",
    )
    for command in parsers.values():
        command.add_argument("--rounds", type=int, default=5, help="how often to run our side")
    for action in (audit, formats, controls, spark):
        parsers[action].add_argument("organisation", type=Path, help="has policy/ and log.csv")
    parsers[conflicts].add_argument("--subjects", type=int, default=100_000)
    parsers[rules].add_argument("--threads", type=int, default=2, help="for both sides")
    for action in (rules, conflicts, controls):
        parsers[action].add_argument("--wherefore", default=WHEREFORE, help="another build")
    parsers[controls].add_argument("--tasks", nargs=2, default=["open_0", "close_0"])
    args = parser.parse_args()
    args.action(args)


if __name__ == "__main__":
    main()
