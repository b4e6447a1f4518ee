"""Measures `wherefore serve` against Cerbos on one role policy, and its journal under load.

Needs wrk, and Cerbos from `npm install cerbos`. All traffic stays on loopback.

    python3 scripts/compare_service.py \\
        --cerbos node_modules/@cerbos/cerbos-linux-x64/cerbos-linux-x64
"""

import argparse
import http.client
import json
import os
import random
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HOST = "127.0.0.1"
USERS, ROLES, TASKS, QUESTIONS = 1000, 20, 50, 500
EVALUATION = "/access/v1/evaluation"
CHECK = "/api/check/resources"

REPORT = """
done = function(summary, latency)
  local e = summary.errors
  print(string.format("RESULT %f %f %d", summary.requests / summary.duration * 1e6,
    latency:percentile(99) / 1000, e.connect + e.read + e.write + e.status + e.timeout))
end
"""

# Sends the lines of a file in turn.
REPLAY = """
local requests, n = {}, 0
init = function(args)
  for body in io.lines(args[1]) do
    table.insert(requests, wrk.format("POST", nil, {["Content-Type"] = "application/json"}, body))
  end
end
request = function() n = n % #requests + 1; return requests[n] end
"""

# Sends one request again and again, each time for a new case.
NEW_CASES = """
local body, n = nil, 0
init = function(args) body = args[1] end
request = function()
  n = n + 1
  return wrk.format("POST", nil, {["Content-Type"] = "application/json"}, body:format(n))
end
"""


@dataclass
class Roles:
    """Who holds which roles, and which tasks each role may do."""

    of_user: dict[str, list[str]]
    tasks: dict[str, list[str]]


@dataclass
class Load:
    """What wrk measured."""

    per_second: float
    p99_ms: float

    def __str__(self) -> str:
        return f"{self.per_second:9,.0f} a second, 99% within {self.p99_ms:7.2f} ms"


def random_roles(rng: random.Random) -> Roles:
    roles = [f"role{n}" for n in range(ROLES)]
    tasks = [f"task{n}" for n in range(TASKS)]
    return Roles(
        of_user={f"user{n}": rng.sample(roles, 2) for n in range(USERS)},
        tasks={role: rng.sample(tasks, TASKS // 4) for role in roles},
    )


def write_policy(folder: Path, roles: Roles) -> None:
    tasks = [f"task{n}" for n in range(TASKS)]
    held = [f"{user},{role}" for user, own in roles.of_user.items() for role in own]
    grants = [f"{role},{task},document" for role, own in roles.tasks.items() for task in own]
    files = {
        "cont": ["workflow,task", *(f"work,{task}" for task in tasks)],
        "uses": ["task,action,object", *(f"{task},{task},document" for task in tasks)],
        "dcp": ["object,owner,purpose", "*,*,*"],
        "has_role": ["subject,role", *held],
        "role_grant": ["role,action,object", *grants],
    }
    folder.mkdir()
    for name, lines in files.items():
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")


@contextmanager
def wherefore(binary: Path, *args: str | Path) -> Iterator[int]:
    """Runs the service, and gives its port."""
    command: list[str | Path] = [binary, "serve", *args, "--listen", f"{HOST}:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            yield int(process.stdout.readline().rsplit(":", 1)[1])
        finally:
            process.terminate()


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


@contextmanager
def cerbos(binary: Path, folder: Path, roles: Roles) -> Iterator[int]:
    """Runs Cerbos with no telemetry, audit log or request log, and gives its port."""
    rules = [
        {"roles": [role], "actions": tasks, "effect": "EFFECT_ALLOW"}
        for role, tasks in roles.tasks.items()
    ]
    policy = {"version": "default", "resource": "document", "rules": rules}
    (folder / "policies").mkdir(parents=True)
    (folder / "policies/document.json").write_text(
        json.dumps({"apiVersion": "api.cerbos.dev/v1", "resourcePolicy": policy})
    )
    port = free_port()
    config = {
        "server": {"httpListenAddr": f"{HOST}:{port}", "grpcListenAddr": f"{HOST}:{free_port()}"},
        "storage": {"driver": "disk", "disk": {"directory": str(folder / "policies")}},
        "telemetry": {"disabled": True},
        "audit": {"enabled": False},
    }
    (folder / "config.yaml").write_text(json.dumps(config, indent=2))
    command = [str(binary), "server", f"--config={folder / 'config.yaml'}", "--log-level=error"]
    environment = {"CERBOS_NO_TELEMETRY": "1", "HOME": str(folder)}
    # It logs an error for each request that wrk leaves unfinished.
    log = folder / "log"
    with (
        log.open("w") as file,
        subprocess.Popen(command, env=environment, stdout=file, stderr=file) as process,
    ):
        try:
            if not becomes_healthy(process, port):
                sys.exit(f"Cerbos did not start:\n{log.read_text()}")
            yield port
        finally:
            process.terminate()


def becomes_healthy(process: subprocess.Popen[bytes], port: int) -> bool:
    for _ in range(300):
        if process.poll() is not None:
            break
        try:
            ask(port, "/_cerbos/health")
            return True
        except OSError:
            time.sleep(0.1)
    return False


def ask(port: int, route: str, body: object = None) -> bytes:
    connection = http.client.HTTPConnection(HOST, port, timeout=30)
    try:
        if body is None:
            connection.request("GET", route)
        else:
            connection.request(
                "POST", route, json.dumps(body), {"Content-Type": "application/json"}
            )
        response = connection.getresponse()
        if response.status != 200:
            raise OSError(f"{route}: {response.status} {response.read()!r}")
        return response.read()
    finally:
        connection.close()


def wrk(port: int, route: str, script: str, argument: str, clients: int, seconds: int) -> Load:
    with tempfile.NamedTemporaryFile("w", suffix=".lua") as file:
        file.write(script + REPORT)
        file.flush()
        options = ["-t1", f"-c{clients}", f"-d{seconds}s", "--timeout", "30s", "-s", file.name]
        command = ["wrk", *options, f"http://{HOST}:{port}{route}", "--", argument]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    per_second, p99_ms, errors = output.split("RESULT")[1].split()
    if int(errors):
        sys.exit(f"{errors} requests to {route} failed:\n{output}")
    return Load(float(per_second), float(p99_ms))


def replay(port: int, route: str, bodies: list[Any], args: argparse.Namespace) -> Load:
    with tempfile.NamedTemporaryFile("w") as file:
        file.writelines(json.dumps(body) + "\n" for body in bodies)
        file.flush()
        return wrk(port, route, REPLAY, file.name, args.clients, args.seconds)


def compare_evaluations(scratch: Path, roles: Roles, args: argparse.Namespace) -> None:
    rng = random.Random(2)
    expected, evaluations, checks = [], [], []
    for _ in range(QUESTIONS):
        user, task = f"user{rng.randrange(USERS)}", f"task{rng.randrange(TASKS)}"
        held = roles.of_user[user]
        expected.append(any(task in roles.tasks[role] for role in held))
        # Cerbos stores no users, so it is told their roles. We ignore that property.
        evaluations.append(
            {
                "subject": {"type": "user", "id": user, "properties": {"cerbos.roles": held}},
                "action": {"name": task},
                "resource": {"type": "document", "id": "d1"},
            }
        )
        resource = {"resource": {"kind": "document", "id": "d1"}, "actions": [task]}
        checks.append({"principal": {"id": user, "roles": held}, "resources": [resource]})

    def check_evaluations(name: str, port: int) -> None:
        answers = [json.loads(ask(port, EVALUATION, body))["decision"] for body in evaluations]
        if answers != expected:
            sys.exit(f"{name} disagrees with the roles")

    with wherefore(args.binary, scratch / "policy") as port:
        check_evaluations("Wherefore", port)
        ours = replay(port, EVALUATION, evaluations, args)
    with cerbos(args.cerbos, scratch / "cerbos", roles) as port:
        check_evaluations("Cerbos", port)
        if [b"EFFECT_ALLOW" in ask(port, CHECK, body) for body in checks] != expected:
            sys.exit("Cerbos's own API disagrees with the roles")
        theirs = replay(port, EVALUATION, evaluations, args)
        native = replay(port, CHECK, checks, args)
    print(f"All agree on {QUESTIONS} questions, of which {sum(expected)} are granted.")
    print(f"Wherefore, AuthZEN    {ours}")
    print(f"Cerbos, AuthZEN       {theirs}")
    print(f"Cerbos, its own API   {native}")
    best = max(theirs.per_second, native.per_second)
    print(f"Wherefore answers {ours.per_second / best:.1f} times as many as the faster of those.")


def compare_journal(scratch: Path, roles: Roles, args: argparse.Namespace) -> None:
    task = roles.tasks[roles.of_user["user0"][0]][0]
    request = {"case": "c%d", "subject": "user0", "task": task}
    rates = []
    for clients in (1, 64):
        journal = scratch / f"journal-{clients}.jsonl"
        with wherefore(args.binary, scratch / "policy", "--journal", journal) as port:
            load = wrk(port, "/v1/decide", NEW_CASES, json.dumps(request), clients, args.seconds)
            if b'decisions_total{outcome="deny"} 0\n' not in ask(port, "/metrics"):
                sys.exit("some requests were denied, so this did not measure grants")
        print(f"Journal, {clients:2} at once   {load}")
        rates.append(load.per_second)
    print(f"64 clients get {rates[1] / rates[0]:.1f} times the decisions of one.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default=Path("target/release/wherefore"))
    parser.add_argument("--cerbos", type=Path, help="its executable; without it, only the journal")
    parser.add_argument("--seconds", type=int, default=5, help="of each measurement")
    parser.add_argument("--clients", type=int, default=64, help="of the evaluations")
    parser.add_argument("--scratch", type=Path, help="a folder on the disk to measure")
    args = parser.parse_args()
    for variable in ("WHEREFORE_TOKEN", "WHEREFORE_ADMIN_TOKEN"):
        os.environ.pop(variable, None)
    roles = random_roles(random.Random(1))
    with tempfile.TemporaryDirectory(dir=args.scratch) as name:
        scratch = Path(name).resolve()
        write_policy(scratch / "policy", roles)
        if args.cerbos:
            compare_evaluations(scratch, roles, args)
        compare_journal(scratch, roles, args)


if __name__ == "__main__":
    main()
