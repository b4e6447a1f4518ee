"""Exit statuses, pipes and signals."""

import os
import signal
import subprocess
import threading
from pathlib import Path

import pytest
from running import COMMAND, hard_instance, run

import wherefore

AUDIT = ["audit", "facts/purchase-to-pay/policy", "facts/purchase-to-pay/log.csv"]


def test_exit_statuses(tmp_path: Path) -> None:
    (tmp_path / "hard.txt").write_text(hard_instance())
    assert run("--version").stdout == f"wherefore {wherefore.__version__}\n"
    assert run("serve", "--help").returncode == 0
    assert run(*AUDIT).returncode == 1
    assert run("audit").returncode == 2
    assert run("wsp", tmp_path / "hard.txt", "--timeout", "0.01").returncode == 3


def test_a_closed_pipe_leaves_the_status() -> None:
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([COMMAND, *AUDIT], stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")


def test_ctrl_c_ends_the_command() -> None:
    with subprocess.Popen(
        [COMMAND, "monitor", "facts/job-hunting/policy"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        # A shell starts its background jobs with the signal ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as monitor:
        assert monitor.stdin and monitor.stdout
        monitor.stdin.write(b'{"op":"status","case":"w1"}\n')
        monitor.stdin.flush()
        assert b"w1" in monitor.stdout.readline()
        monitor.send_signal(signal.SIGINT)
        assert monitor.wait(60) == -signal.SIGINT


def test_ctrl_c_stops_a_search() -> None:
    # The timer needs the GIL, and the call returns only when the search has ended.
    instance = hard_instance()
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        wherefore.solve(instance, timeout=3600)
    signal.signal(signal.SIGINT, before)
    assert wherefore.solve("facts/wsp/purchase.txt")
